#include "bgpd/routing/originate/redistribution.hpp"

#include "bgpd/routing/policy_route.hpp"

namespace pathseal::daemon {

const bgp::PolicyChain& Redistribution::policy_for(const HostRoute& route) const {
  return route.kind == HostRoute::Kind::connected ? config_->kernel.connected_policy
                                                  : config_->kernel.static_policy;
}

const HostRoute* Redistribution::find_route(const Prefix& prefix) const {
  const HostPrefix* state = host_->has_all_routes() ? host_->find(prefix) : nullptr;
  if (state == nullptr || !state->route || prefix.address().is_loopback() || prefix.address().is_multicast())
    return nullptr;
  const HostRoute& route = *state->route;
  return route.kind == HostRoute::Kind::igp || policy_for(route).empty() ? nullptr : &route;
}

// The kernel prefers our route to a static one with a worse metric, and so must the decision. But IPv6 gives
// 1024 without anyone asking for it, and a blackhole is there to be originated.
bool Redistribution::is_backup(const Prefix& prefix, const HostRoute& route) const {
  constexpr std::uint32_t kDefaultIpv6Metric = 1024;
  const bool has_own_metric = prefix.family() == Family::ipv4 || route.metric != kDefaultIpv6Metric;
  return route.kind == HostRoute::Kind::static_route && !route.gateways.empty() && has_own_metric &&
         route.metric > config_->kernel.place.metric;
}

std::optional<LocalRoutes::Kind> Redistribution::originate(const Prefix& prefix, const HostRoute& route) {
  const auto kind = is_backup(prefix, route) ? LocalRoutes::kBackup : LocalRoutes::kRedistributed;
  bgp::Attributes plain = local_attributes(bgp::Origin::incomplete);
  // So that our other routers go back to the main route too.
  if (kind == LocalRoutes::kBackup) plain.set_number(bgp::AttributeType::local_pref, 0);
  bgp::Validation validation;
  validation.origin = rpki_->data.vrps->validate(prefix, config_->public_as());
  bgp::Attributes edited;
  bgp::PolicyRoute candidate{prefix, plain.as_view(), validation, bgp::SourceKind::local};
  candidate.invalid_length = is_invalid_length(policy_for(route), *rpki_, candidate, config_->public_as());
  const bgp::PolicyVerdict verdict = policy_for(route).evaluate(candidate, edited);
  if (!verdict.accepted) return std::nullopt;
  local_->originate(prefix, kind, verdict.edited ? edited : plain);
  return kind;
}

void Redistribution::update(const Prefix& prefix) {
  const HostRoute* route = find_route(prefix);
  if (route == nullptr || !is_backup(prefix, *route)) damper_.forget(prefix);
  const auto kind = route != nullptr && !damper_.sits_out(prefix) ? originate(prefix, *route) : std::nullopt;
  const auto is = [&](auto wanted) { return kind.has_value() && *kind == wanted; };
  if (const auto id = table_->rib().find(prefix))
    is(LocalRoutes::kBackup) ? backups_.insert(*id) : backups_.erase(*id);
  if (const auto before = originated_.extract(prefix); before && !is(before.mapped()))
    local_->withdraw(prefix, before.mapped());
  if (kind) originated_[prefix] = *kind;
}

void Redistribution::routes_changed(const Changes& changes) {
  if (backups_.empty()) return;
  changes.best.for_each_word([&](std::size_t index, std::uint64_t bits) {
    turned_.set_word(index, turned_.word(index) | (bits & backups_.word(index)));
  });
}

void Redistribution::work(Time now) {
  std::exchange(turned_, {}).for_each([&](PrefixId id) {
    const bgp::Path* best = table_->rib()[id].best();
    const Prefix prefix = table_->rib()[id].prefix();
    if (backups_.contains(id) && damper_.note(prefix, best != nullptr && table_->is_backup(*best), now))
      update(prefix);
  });
  while (const auto prefix = damper_.take_returning(now)) update(*prefix);
}

void Redistribution::update_all() {
  for (const auto& [prefix, kind] : std::map(originated_)) {
    if (find_route(prefix) == nullptr) update(prefix);
  }
  if (config_->kernel.connected_policy.empty() && config_->kernel.static_policy.empty()) return;
  for (const auto& [prefix, state] : host_->prefixes()) update(prefix);
}

void Redistribution::rpki_changed(const RpkiChange& change) {
  if (!config_->kernel.connected_policy.tests().origin && !config_->kernel.static_policy.tests().origin)
    return;
  for (const auto& [prefix, state] : host_->prefixes()) {
    if (change.prefixes.covers(prefix)) update(prefix);
  }
}

}  // namespace pathseal::daemon
