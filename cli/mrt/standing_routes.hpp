// One path for each prefix out of all that an MRT file holds, as the file goes on.
#pragma once

#include <map>

#include "pathseal/bgp/attribute_store.hpp"
#include "pathseal/bgp/mrt.hpp"

namespace pathseal::cli {

/// The oldest path that still stands is the chosen one. When it goes, the next takes its place.
class StandingRoutes {
 public:
  /// `attributes` is null once the prefix has no path.
  using Changed = std::function<void(const bgp::Prefix&, const bgp::AttributesView* attributes)>;

  StandingRoutes(std::optional<bgp::Address> only_peer, Changed changed);

  /// It refers to this object.
  bgp::MrtReader::Sink sink();

 private:
  struct Path {
    std::uint32_t peer;
    std::uint32_t id;
    bgp::AttributesId attributes;
  };
  using Table = std::map<bgp::Prefix, std::vector<Path>>;
  struct Peer {
    std::uint32_t number;
    /// Spares a walk of the table for each failed attempt to connect.
    bool may_have_paths = false;
  };

  Peer& peer_of(const bgp::MrtPeer& peer);
  void announce(const bgp::MrtPeer& peer, const bgp::Nlri& route, const bgp::AttributesView& attributes);
  /// Returns the next entry.
  Table::iterator remove(Table::iterator entry, const std::function<bool(const Path&)>& goes);
  void remove_all(bgp::Family family, const std::function<bool(const Path&)>& goes);

  std::optional<bgp::Address> only_peer_;
  Changed changed_;
  bgp::AttributeStore store_;
  std::map<std::pair<bgp::Address, bgp::Asn>, Peer> peers_;
  bgp::PerFamily<Table> paths_;
};

}  // namespace pathseal::cli
