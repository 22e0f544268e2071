// What a BMP station believes that each neighbor of a rig holds from us.
#pragma once

#include "tests/unit/routing/router_rig.hpp"

namespace pathseal::test {

class BmpStation {
 public:
  using Routes = decltype(RouterRig::Peer::holds);

  explicit BmpStation(RouterRig& rig)
      : rig_(&rig),
        feed_(rig, message::OpenBmpFeed{{},
                                        {.name = "",
                                         .station = {},
                                         .pre_policy = false,
                                         .post_policy = false,
                                         .loc_rib = false,
                                         .adj_rib_out = true}}) {}

  /// Returns whether there may be more.
  bool read_some() {
    const daemon::FeedChunk chunk = feed_.ask<message::ReadFeed>();
    for (bgp::Reader reader(chunk.bytes); !reader.empty();) {
      reader.u8();
      const std::uint32_t size = reader.u32();
      const std::uint8_t type = reader.u8();
      apply(type, bgp::Reader(reader.take(size - 6)));
    }
    return chunk.has_more || !chunk.bytes.empty();
  }
  const Routes& held_by(std::size_t index) { return routes_[index]; }

 private:
  void apply(std::uint8_t type, bgp::Reader body) {
    body.take(30);
    const std::size_t index = body.u32() % 256 - 2;  // By its router ID.
    body.take(8);
    Routes& routes = routes_[index];
    if (type != 0) return routes.clear();
    const NeighborConfig& neighbor = *rig_->config->neighbors.at(index);
    bgp::Update update;
    bgp::decode_update(body.rest().subspan(bgp::kHeaderSize),
                       {.add_path = {neighbor.add_path.send, neighbor.add_path.send},
                        .internal = !neighbor.is_outside(),
                        .allow_confederations = true},
                       update);
    for (const bgp::Nlri& route : update.withdrawn) routes.erase({route.prefix, route.path_id});
    for (const bgp::Announcement* part : {&update.classic, &update.multiprotocol}) {
      update.attributes.set_next_hop(part->next_hop);
      for (const bgp::Nlri& route : part->routes) routes[{route.prefix, route.path_id}] = update.attributes;
    }
  }

  RouterRig* rig_;
  daemon::OpenHandle feed_;
  std::map<std::size_t, Routes> routes_;
};

}  // namespace pathseal::test
