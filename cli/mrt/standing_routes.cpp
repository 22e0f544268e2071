#include "cli/mrt/standing_routes.hpp"

#include <random>

namespace pathseal::cli {

StandingRoutes::StandingRoutes(std::optional<bgp::Address> only_peer, Changed changed)
    : only_peer_(only_peer),
      changed_(std::move(changed)),
      store_({std::random_device()(), std::random_device()()}) {}

StandingRoutes::Peer& StandingRoutes::peer_of(const bgp::MrtPeer& peer) {
  return peers_.try_emplace({peer.address, peer.asn}, Peer{static_cast<std::uint32_t>(peers_.size())})
      .first->second;
}

void StandingRoutes::announce(const bgp::MrtPeer& from, const bgp::Nlri& route,
                              const bgp::AttributesView& attributes) {
  Peer& peer = peer_of(from);
  peer.may_have_paths = true;
  std::vector<Path>& paths = paths_[route.prefix.family()][route.prefix];
  auto path = std::ranges::find_if(
      paths, [&](const Path& item) { return item.peer == peer.number && item.id == route.path_id; });
  if (path == paths.end()) path = paths.insert(path, {peer.number, route.path_id, bgp::kNoAttributes});
  store_.release(std::exchange(path->attributes, store_.intern(attributes)));
  if (path == paths.begin()) changed_(route.prefix, &attributes);
}

StandingRoutes::Table::iterator StandingRoutes::remove(Table::iterator entry,
                                                       const std::function<bool(const Path&)>& goes) {
  auto& [prefix, paths] = *entry;
  const bool was_chosen = goes(paths.front());
  for (const Path& path : paths) {
    if (goes(path)) store_.release(path.attributes);
  }
  std::erase_if(paths, goes);
  if (paths.empty()) {
    changed_(prefix, nullptr);
    return paths_[prefix.family()].erase(entry);
  }
  const bgp::AttributesView next = store_.view(paths.front().attributes);
  if (was_chosen) changed_(prefix, &next);
  return ++entry;
}

void StandingRoutes::remove_all(bgp::Family family, const std::function<bool(const Path&)>& goes) {
  for (auto entry = paths_[family].begin(); entry != paths_[family].end();) entry = remove(entry, goes);
}

bgp::MrtReader::Sink StandingRoutes::sink() {
  const auto announced = [this](const bgp::MrtPeer& peer, std::span<const bgp::Nlri> routes,
                                const bgp::AttributesView& attributes) {
    if (only_peer_.value_or(peer.address) != peer.address) return;
    for (const bgp::Nlri& route : routes) announce(peer, route, attributes);
  };
  const auto withdrawn = [this](const bgp::MrtPeer& peer, std::span<const bgp::Nlri> routes) {
    const std::uint32_t number = peer_of(peer).number;
    for (const bgp::Nlri& route : routes) {
      Table& table = paths_[route.prefix.family()];
      if (const auto entry = table.find(route.prefix); entry != table.end())
        remove(entry, [&](const Path& path) { return path.peer == number && path.id == route.path_id; });
    }
  };
  const auto lost = [this](const bgp::MrtPeer& from) {
    Peer& peer = peer_of(from);
    if (!std::exchange(peer.may_have_paths, false)) return;
    for (const bgp::Family family : bgp::kFamilies)
      remove_all(family, [&](const Path& path) { return path.peer == peer.number; });
  };
  return {announced, withdrawn, lost,
          [this](bgp::Family family) { remove_all(family, [](const Path&) { return true; }); }};
}

}  // namespace pathseal::cli
