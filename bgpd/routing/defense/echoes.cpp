#include "bgpd/routing/defense/echoes.hpp"

namespace pathseal::daemon {
namespace {

constexpr std::size_t kMaxRoutes = 4096;

Time time_of(const std::map<Prefix, Time>& times, const Prefix& prefix) {
  const auto found = times.find(prefix);
  return found != times.end() ? found->second : Time::min();
}

}  // namespace

void Echoes::withdrawn(const Prefix& protected_prefix, const Prefix& route, Time now) {
  if (const auto earlier = routes_.extract(route)) by_expiry_.erase({earlier.mapped(), route});
  if (routes_.size() < kMaxRoutes) {
    routes_[route] = now + kLifetime;
    by_expiry_.emplace(now + kLifetime, route);
  } else {
    overflowed_[protected_prefix] = now + kLifetime;
  }
}

void Echoes::forget_expired(Time now) {
  while (!by_expiry_.empty() && by_expiry_.begin()->first <= now)
    routes_.erase(by_expiry_.extract(by_expiry_.begin()).value().second);
  if (routes_.empty()) std::erase_if(overflowed_, [&](const auto& item) { return item.second <= now; });
}

Time Echoes::known_until(const Prefix& route) const { return time_of(routes_, route); }

Time Echoes::possible_until(const Prefix& protected_prefix) const {
  return std::max(after_restart_, time_of(overflowed_, protected_prefix));
}

}  // namespace pathseal::daemon
