#include "bgpd/routing/fib/host_view.hpp"

namespace pathseal::daemon {

const HostPrefix* HostView::find(const Prefix& prefix) const {
  const auto found = prefixes_.find(prefix);
  return found == prefixes_.end() ? nullptr : &found->second;
}

const Interface* HostView::interface(std::uint32_t index) const {
  const auto found = interfaces_.find(index);
  return found == interfaces_.end() ? nullptr : &found->second;
}

bool HostView::can_listen_on(const Address& address) const {
  const auto is_it = [&](const InterfaceAddress& item) { return item.usable && item.address == address; };
  return address.is_unspecified() || address.is_loopback() ||
         std::ranges::any_of(interfaces_, [&](const auto& item) {
           return std::ranges::any_of(item.second.addresses, is_it);
         });
}

void HostView::set(const Prefix& prefix, HostPrefix state, HostDelta& delta) {
  const HostPrefix nothing;
  const HostPrefix* known = find(prefix);
  const HostPrefix& before = known != nullptr ? *known : nothing;
  if (state == before) return;
  delta.prefixes.push_back(prefix);
  if (state.on_link != before.on_link || state.is_connected() != before.is_connected())
    delta.subnets.push_back(prefix);
  Lengths& lengths = lengths_[prefix.family()];
  if (state == nothing) {
    prefixes_.erase(prefix);
    if (--lengths[prefix.length()] == 0) lengths.erase(prefix.length());
    return;
  }
  if (known == nullptr) ++lengths[prefix.length()];
  prefixes_[prefix] = std::move(state);
}

HostDelta HostView::apply(HostChange& change) {
  HostDelta delta;
  has_all_routes_ = change.has_all_routes;
  for (auto& [index, state] : std::exchange(change.interfaces, {})) {
    const Interface* known = interface(index);
    if (known != nullptr ? state == *known : !state) continue;
    delta.interfaces.insert(index);
    interfaces_.erase(index);
    if (state) interfaces_.emplace(index, std::move(*state));
  }
  for (auto& [prefix, state] : std::exchange(change.prefixes, {})) set(prefix, std::move(state), delta);
  return delta;
}

}  // namespace pathseal::daemon
