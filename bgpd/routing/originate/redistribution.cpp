#include "bgpd/routing/originate/redistribution.hpp"

namespace pathseal::daemon {

const bgp::PolicyChain& Redistribution::policy_for(const HostRoute& route) const {
  return route.kind == HostRoute::Kind::connected ? config_->kernel.connected_policy
                                                  : config_->kernel.static_policy;
}

const HostRoute* Redistribution::find_route(const Prefix& prefix) const {
  const HostPrefix* state = host_->has_all_routes() ? host_->find(prefix) : nullptr;
  if (state == nullptr || !state->route || prefix.address().is_loopback()) return nullptr;
  const HostRoute& route = *state->route;
  return route.kind == HostRoute::Kind::igp || policy_for(route).empty() ? nullptr : &route;
}

void Redistribution::update(const Prefix& prefix) {
  if (const HostRoute* route = find_route(prefix)) {
    bgp::Attributes plain;
    plain.set_origin(bgp::Origin::incomplete);
    plain.set_as_path({});
    bgp::Validation validation;
    validation.origin = rpki_->data.vrps->validate(prefix, config_->asn);
    bgp::Attributes edited;
    const bgp::PolicyVerdict verdict =
        policy_for(*route).evaluate({prefix, plain.as_view(), validation, bgp::SourceKind::local}, edited);
    if (verdict.accepted) {
      local_->originate(prefix, LocalRoutes::kRedistributed, verdict.edited ? edited : plain);
      originated_.insert(prefix);
      return;
    }
  }
  if (originated_.erase(prefix) != 0) local_->withdraw(prefix, LocalRoutes::kRedistributed);
}

void Redistribution::update_all() {
  for (const Prefix& prefix : std::set(originated_)) {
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
