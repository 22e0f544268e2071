// Decodes a session's messages a few ahead of their use.
//
// Nearly every lookup in the RIB and the VRP table misses the cache, and most UPDATEs have one or two
// prefixes. Only across UPDATEs are there enough lookups to wait for together.
#pragma once

#include "bgpd/model/rpki_view.hpp"
#include "pathseal/bgp/rib.hpp"
#include "pathseal/bgp/update.hpp"

namespace pathseal::daemon {

class UpdateReader {
 public:
  struct Decoded {
    bgp::Message message{};
    /// Only for an UPDATE.
    bgp::Update update;
  };

  UpdateReader(const bgp::Rib& rib, const RpkiView& rpki) : rib_(&rib), rpki_(&rpki) {}

  /// Takes some whole messages off the front. The result lasts until the next call.
  std::span<Decoded> read_some(bgp::Bytes& messages, const bgp::DecodeOptions& options);

 private:
  const bgp::Rib* rib_;
  const RpkiView* rpki_;
  std::array<Decoded, 16> decoded_;
  std::vector<bgp::Prefix> prefixes_;
};

}  // namespace pathseal::daemon
