// What one BMP station has yet to hear. Changes only set bits; messages are made when the station can take
// them, from the table as it is then (RFC 7854 section 5). So a slow station costs no more than its bits.
#pragma once

#include "bgpd/model/bmp_messages.hpp"
#include "bgpd/routing/inspect/feed.hpp"

namespace pathseal::daemon {

class BmpFeed : public Feed {
 public:
  BmpFeed(BmpConfig settings, const Config& config, const RouteTable& table);

  FeedChunk take() override;

  void routes_changed(const Changes& changes) override;
  void path_changed(PrefixId id, const Neighbor& neighbor) override;
  void session_up(const std::shared_ptr<Neighbor>& neighbor) override;
  void session_down(Neighbor& neighbor, const bgp::action::SessionDown& ending) override;
  [[nodiscard]] std::uint64_t pinned_word(std::size_t index) const override;

 private:
  /// A neighbor's routes before or after policy, or Loc-RIB.
  struct Stream {
    bmp::Peer peer;
    const Neighbor* neighbor = nullptr;
    PerFamily<bool> add_path = {};
    IdSet pending = {};
    std::size_t cursor = 0;
    IdSet sent = {};
    /// Only with ADD-PATH.
    std::map<PrefixId, std::set<std::uint32_t>> sent_paths = {};
    /// What is left of the first table, and the families whose End-of-RIB follows it.
    IdSet first = {};
    PerFamily<bool> end_due = {};
    /// The time of its latest change, for routes that have none of their own.
    std::uint32_t changed_at = 0;
  };
  struct Monitored {
    bmp::Peer peer;
    bool announced = false;
    std::vector<Stream> streams = {};
  };
  struct Route {
    bgp::AttributesId attributes;
    bgp::Nlri nlri;
    std::uint32_t time;
  };

  void begin(Stream& stream, PerFamily<bool> families) const;
  void advance(Stream& stream);
  [[nodiscard]] bgp::AttributesId shown(const Stream& stream, const bgp::Path& path) const;
  void collect(Stream& stream, PrefixId id, std::vector<Route>& routes) const;
  void encode(const Stream& stream, std::vector<Route>& routes);

  BmpConfig settings_;
  const RouteTable* table_;
  std::map<const Neighbor*, Monitored> monitored_;
  Stream loc_rib_;
  const Neighbor* last_served_ = nullptr;
  bgp::Buffer output_;
};

}  // namespace pathseal::daemon
