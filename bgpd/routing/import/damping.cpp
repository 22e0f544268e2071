#include "bgpd/routing/import/damping.hpp"

namespace pathseal::daemon {
namespace {

constexpr std::size_t kExpiriesPerSlice = 4096;
// Routes whose times lie close together come back in one UPDATE.
constexpr std::chrono::milliseconds kReuseInterval{250};

}  // namespace

void Damping::add_penalty(PrefixId id, const bgp::Path& path, unsigned penalty, Time now) {
  const Source& source = table_->source(path);
  Neighbor& neighbor = *source.neighbor;
  const bgp::Nlri route{table_->rib()[id].prefix(), path.path_id};
  // A route that we reject anyway disturbs nobody, and what changes across a restart or a refresh is no flap.
  const bool matters =
      path.accepted != bgp::kNoAttributes || (neighbor.flaps && neighbor.flaps->is_damped(route));
  if (!matters || source.state != Source::State::current) return;
  if (!neighbor.flaps) {
    neighbor.flaps = std::make_shared<FlapHistory>(neighbor.config->damping);
    std::erase_if(neighbors_,
                  [&](const auto& other) { return other.expired() || other.lock() == source.neighbor; });
    neighbors_.push_back(source.neighbor);
  }
  if (!neighbor.flaps->add_penalty(route, penalty, now)) {
    neighbor.log.write(log::Level::warning, [&] {
      return fmt::format("neighbor {}: {} of its routes are damped, and no more can be", neighbor.name,
                         FlapHistory::kMaxRoutes);
    });
  }
  deadline_ = std::min(deadline_, neighbor.flaps->next_deadline());
}

bool Damping::work(Time now) {
  if (deadline_ > now) return false;
  deadline_ = bgp::kNever;
  std::size_t done = 0;
  bool has_returns = false;
  std::erase_if(neighbors_, [&](const std::weak_ptr<Neighbor>& known) {
    const auto neighbor = known.lock();
    if (!neighbor || !neighbor->flaps) return true;
    for (; done < kExpiriesPerSlice && neighbor->flaps->next_deadline() <= now; ++done) {
      const auto route = neighbor->flaps->expire_one();
      const auto id = route ? table_->rib().find(route->prefix) : std::nullopt;
      if (bgp::Path* path = id ? table_->find_path(*id, *neighbor, route->path_id) : nullptr) {
        importer_->reimport(*id, *path);
        has_returns = true;
      }
    }
    const Time next = neighbor->flaps->next_deadline();
    deadline_ = std::min(deadline_, next <= now ? now : std::max(next, now + kReuseInterval));
    if (neighbor->flaps->size() == 0) neighbor->flaps.reset();
    return !neighbor->flaps;
  });
  return has_returns;
}

}  // namespace pathseal::daemon
