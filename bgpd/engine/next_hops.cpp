#include "bgpd/engine/next_hops.hpp"

namespace pathseal::daemon {
namespace {

constexpr std::size_t kMaxKnown = 65536;

}  // namespace

bool NextHops::set_view(std::shared_ptr<const KernelView> view, bool via_default) {
  const bool switched = (view == nullptr) != (view_ == nullptr);
  view_ = std::move(view);
  via_default_ = via_default;
  if (!view_) known_.clear();
  bool differs = std::exchange(overflowed_, false) || switched;
  for (auto& [key, resolution] : known_) {
    Resolution fresh = look_up(key);
    differs = differs || fresh != resolution;
    resolution = std::move(fresh);
  }
  return differs;
}

const Resolution& NextHops::resolve(const bgp::AttributesView& attributes, std::uint32_t interface) const {
  const bgp::NextHop hop = attributes.next_hop().value_or(bgp::NextHop{});
  const Key key{hop.global, hop.link_local, interface};
  if (const auto found = known_.find(key); found != known_.end()) return found->second;
  if (known_.size() == kMaxKnown) {
    known_.clear();
    overflowed_ = true;
  }
  return known_[key] = look_up(key);
}

// RFC 4271 section 9.1.2.1. BGP routes never resolve a next hop, so none can depend on itself.
Resolution NextHops::look_up(const Key& key) const {
  const auto& [global, link_local, interface] = key;
  Resolution resolution;
  if (view_->own.contains(global) && !global.is_ipv6_link_local()) return resolution;
  for (int length = address_bits(global.family());
       length >= (via_default_ ? 0 : 1) && !global.is_unspecified(); --length) {
    const auto found = view_->routes.find(Prefix(global, length));
    if (found == view_->routes.end()) continue;
    const ForeignRoute& route = found->second;
    resolution = {!route.refuses, route.kind == ForeignRoute::Kind::connected ? 0 : route.metric,
                  route.gateways};
    for (Gateway& gateway : resolution.gateways) {
      if (gateway.address.is_unspecified()) gateway.address = global;
    }
    if (route.kind == ForeignRoute::Kind::connected && !global.is_ipv6_link_local()) return resolution;
    break;
  }
  const auto on_link = global.is_ipv6_link_local() ? global : link_local;
  if (on_link && view_->links_up.contains(interface)) return {true, 0, {{*on_link, interface}}};
  return global.is_ipv6_link_local() ? Resolution() : resolution;
}

}  // namespace pathseal::daemon
