#include "bgpd/routing/fib/next_hop_tracker.hpp"

namespace pathseal::daemon {

void NextHopTracker::start(const RouteTable& table, const HostView* host, ResolveOptions options) {
  *this = {};
  host_ = host;
  table_ = &table;
  options_ = options;
}

Resolution NextHopTracker::work_out(const ScopedNextHop& hop) const {
  return options_.via_bgp ? resolve_recursively(*table_, *host_, hop, options_)
                          : resolve_next_hop(*host_, hop, options_.via_default);
}

void NextHopTracker::classify(const ScopedNextHop& hop) {
  if (options_.via_bgp && !is_direct(*host_, hop)) {
    indirect_.insert(hop);
  } else {
    indirect_.erase(hop);
  }
}

void NextHopTracker::track(const ScopedNextHop& hop) {
  if (entry_of(hop).paths.empty()) unused_.insert(hop);
}

const Resolution& NextHopTracker::resolve(const ScopedNextHop& hop) const {
  const auto found = entries_.find(hop);
  return found != entries_.end() ? found->second.resolution : untracked_ = work_out(hop);
}

void NextHopTracker::count_in(const Resolution& resolution, bool add) {
  const auto step = [&](auto& counts, const auto& key, const Prefix& concerned) {
    const std::size_t count = add ? ++counts[key] : --counts[key];
    if (count == 0) counts.erase(key);
    if (count == (add ? 1 : 0)) touched_.insert(concerned);
  };
  if (resolution.over) step(resolving_, *resolution.over, *resolution.over);
  for (const Gateway& gateway : resolution.gateways) {
    if (!gateway.address.is_ipv6_link_local())
      step(gateways_, std::pair(gateway.address, gateway.interface), Prefix::host(gateway.address));
  }
}

NextHopTracker::Entry& NextHopTracker::entry_of(const ScopedNextHop& hop) {
  const auto [slot, is_new] = entries_.try_emplace(hop);
  if (is_new) {
    slot->second.resolution = work_out(hop);
    count_in(slot->second.resolution, true);
    classify(hop);
  }
  return slot->second;
}

void NextHopTracker::add_path(const ScopedNextHop& hop, bgp::SourceId source) {
  ++entry_of(hop).paths[source];
}

void NextHopTracker::remove_path(const ScopedNextHop& hop, bgp::SourceId source) {
  auto& paths = entries_.at(hop).paths;
  if (--paths.at(source) == 0) paths.erase(source);
  if (paths.empty()) unused_.insert(hop);
}

void NextHopTracker::move_source(bgp::SourceId source, std::uint32_t interface) {
  for (auto& [hop, entry] : entries_) {
    if (hop.interface == interface) continue;
    const auto paths = entry.paths.extract(source);
    if (!paths) continue;
    const ScopedNextHop moved{hop.global, hop.link_local, interface};
    entry_of(moved).paths[source] += paths.mapped();
    unused_.insert(hop);
    changed_.insert(moved);
    affected_.insert(source);
    is_outdated_ = options_.via_bgp;
  }
}

void NextHopTracker::forget_unused() {
  for (const ScopedNextHop& hop : std::exchange(unused_, {})) {
    const auto found = entries_.find(hop);
    if (!found->second.paths.empty()) continue;
    count_in(found->second.resolution, false);
    entries_.erase(found);
    indirect_.erase(hop);
  }
}

void NextHopTracker::resolve_again(Entries::value_type& item) {
  auto& [hop, entry] = item;
  Resolution fresh = work_out(hop);
  classify(hop);
  if (fresh == entry.resolution) return;
  count_in(fresh, true);
  count_in(std::exchange(entry.resolution, std::move(fresh)), false);
  changed_.insert(hop);
  for (const auto& [source, count] : entry.paths) affected_.insert(source);
}

void NextHopTracker::resolve_again(const ScopedNextHop& hop) {
  if (const auto found = entries_.find(hop); found != entries_.end()) resolve_again(*found);
}

void NextHopTracker::route_changed(const Prefix& prefix) {
  const auto first = indirect_.lower_bound({prefix.address()});
  is_outdated_ = is_outdated_ || (first != indirect_.end() && prefix.contains(first->global));
}

void NextHopTracker::resolve_indirect() {
  constexpr std::size_t kHopsPerSlice = 128;
  if (!cursor_ && std::exchange(is_outdated_, false)) cursor_.emplace();
  for (std::size_t done = 0; cursor_ && done < kHopsPerSlice; ++done) {
    const auto next = indirect_.upper_bound(*cursor_);
    if (next == indirect_.end()) return cursor_.reset();
    resolve_again(cursor_.emplace(*next));
  }
}

void NextHopTracker::host_changed(const HostDelta& delta) {
  is_outdated_ = options_.via_bgp;
  // How the kernel reaches a gateway concerns the next hops behind it, wherever they are.
  const bool around_gateway = std::ranges::any_of(delta.prefixes, [&](const Prefix& prefix) {
    const auto first = gateways_.lower_bound({prefix.address(), 0});
    return first != gateways_.end() && prefix.contains(first->first.first);
  });
  if (around_gateway || !delta.interfaces.empty()) {
    for (auto& item : entries_) resolve_again(item);
    return;
  }
  for (const Prefix& prefix : delta.prefixes) {
    for (auto item = entries_.lower_bound({prefix.address()});
         item != entries_.end() && prefix.contains(item->first.global); ++item)
      resolve_again(*item);
  }
}

void NextHopTracker::set_options(ResolveOptions options) {
  // The options of the decision may have changed too.
  is_outdated_ = options.via_bgp;
  if (std::exchange(options_, options) == options) return;
  for (auto& item : entries_) resolve_again(item);
}

bool NextHopTracker::has_changed(const ScopedNextHop& hop) const { return changed_.contains(hop); }

void NextHopTracker::settle() { changed_.clear(); }

}  // namespace pathseal::daemon
