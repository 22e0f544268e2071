// What the router does with the kernel's own routes: it resolves next hops by them, and redistributes them.
#include "bgpd/engine/router.hpp"

namespace pathseal::daemon {

void Router::set_kernel_view(std::shared_ptr<const KernelView> view) {
  fib_.view_changed(table_.next_hops().view().get(), view.get());
  if (table_.next_hops().set_view(std::move(view), config_.kernel.resolve_via_default))
    next_review().next_hops = true;
  redistribute();
}

void Router::redistribute() {
  std::set<Prefix> gone = std::exchange(redistributed_, {});
  static const KernelView nothing;
  bgp::Attributes plain;
  plain.set_origin(bgp::Origin::incomplete);
  plain.set_as_path({});
  bgp::Attributes edited;
  for (const auto& [prefix, route] :
       (table_.next_hops().view() ? *table_.next_hops().view() : nothing).routes) {
    const Address& address = prefix.address();
    const bgp::PolicyChain& policy = route.kind == ForeignRoute::Kind::connected
                                         ? config_.kernel.connected_policy
                                         : config_.kernel.static_policy;
    if (route.kind == ForeignRoute::Kind::other || policy.empty() || address.is_ipv6_link_local() ||
        address.is_multicast() || address.is_loopback())
      continue;
    bgp::Validation validation;
    validation.origin = rpki_.data.vrps->validate(prefix, config_.asn);
    const bgp::PolicyVerdict verdict =
        policy.evaluate({prefix, plain.as_view(), validation, bgp::SourceKind::local}, edited);
    if (!verdict.accepted) continue;
    local_.originate(prefix, LocalRoutes::kRedistributed, verdict.edited ? edited : plain);
    redistributed_.insert(prefix);
    gone.erase(prefix);
  }
  for (const Prefix& prefix : gone) local_.withdraw(prefix, LocalRoutes::kRedistributed);
}

}  // namespace pathseal::daemon
