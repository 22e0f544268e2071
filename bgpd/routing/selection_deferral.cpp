#include "bgpd/routing/selection_deferral.hpp"

#include "bgpd/routing/instance.hpp"

namespace pathseal::daemon {

SelectionDeferral::SelectionDeferral(RoutingInstance& instance, RouterIo& io, const Restart& restart,
                                     Time now)
    : instance_(&instance), io_(&io), deferring_(restart.forwarding_kept) {
  if (restart.graceful) relearn_until_ = now + instance.config.selection_deferral;
  if (instance.config.rpki.startup_wait > Seconds(0)) rpki_until_ = now + instance.config.rpki.startup_wait;
}

void SelectionDeferral::reconfigure() {
  if (instance_->config.rpki.startup_wait == Seconds(0)) rpki_until_ = bgp::kNever;
}

bool SelectionDeferral::has_relearned() const {
  const auto is_awaited = [](const NeighborConfig& config) {
    return config.enabled && config.restart_mode == RestartMode::full;
  };
  // Dynamic neighbors cannot be counted, so with them only the timer ends the wait.
  if (std::ranges::any_of(instance_->config.dynamic_ranges, is_awaited, &DynamicRange::settings))
    return false;
  return std::ranges::all_of(instance_->neighbors.all(), [&](const auto& item) {
    const Neighbor& neighbor = *item.second;
    if (!neighbor.session) return !is_awaited(*neighbor.config);
    const bgp::Negotiated& agreed = neighbor.session->negotiated;
    if (!agreed.graceful_restart || agreed.graceful_restart->restarted) return true;
    return std::ranges::all_of(kFamilies, [&](Family family) {
      const bool awaits_rules = agreed.graceful_restart->flowspec[family];
      return (!agreed.families[family] || neighbor.families[family].end_of_rib) &&
             (!awaits_rules || neighbor.flowspec[family].counts.end_of_rib);
    });
  });
}

void SelectionDeferral::end_waits(Time now) {
  using bgp::kNever;
  const Config& config = instance_->config;
  if (install_until_ <= now || instance_->fib.idle()) install_until_ = kNever;
  if (rpki_until_ != kNever &&
      (rpki_until_ <= now || (instance_->rpki.loaded && !instance_->is_converging()))) {
    if (!instance_->rpki.loaded)
      log::warning("no RPKI data came within the start-up wait; announcing routes without it");
    rpki_until_ = kNever;
  }
  if (relearn_until_ == kNever || (relearn_until_ > now && (instance_->is_converging() || !has_relearned())))
    return;
  if (any(deferring_)) {
    log::info("graceful restart: {}; announcing routes",
              relearn_until_ <= now ? "the selection deferral time is up" : "the table has been relearnt");
  }
  // Otherwise End-of-RIB would pass the routes that wait for the kernel, and neighbors would drop them.
  if (any(deferring_) && config.kernel.announce_after_install)
    install_until_ = now + config.selection_deferral;
  relearn_until_ = kNever;
  deferring_ = {};
  io_->restart_finished();
}

void SelectionDeferral::work(Time now) {
  end_waits(now);
  const bool in_commit = instance_->is_in_commit();
  if (in_commit || instance_->holds.commit) instance_->flow_importer.join_commit();
  const bool all_held = rpki_until_ != bgp::kNever;
  // Until the kernel's routes are known, nobody can say which next hops are reachable.
  const bool awaits_host = instance_->config.kernel.place.enabled && !instance_->table.next_hops().is_on();
  const auto depends_on_others = [this](const Prefix& prefix) {
    return instance_->local.depends_on_others(prefix);
  };
  instance_->holds = {
      .announcements = all_held || any(deferring_) || install_until_ != bgp::kNever || awaits_host,
      .kernel = {all_held || deferring_.ipv4, all_held || deferring_.ipv6},
      .commit = in_commit,
      .regrouping = (in_commit || instance_->local.has_work()) &&
                    std::ranges::any_of(instance_->config.summary.watched_routes, depends_on_others),
      .unsettled = instance_->revalidation.has_work() || instance_->next_hop_revalidation.has_work() ||
                   instance_->table.has_dead_paths(),
      .rpki = all_held,
      .flows = in_commit || instance_->flow_importer.is_in_commit()};
}

std::string SelectionDeferral::reason() const {
  if (rpki_until_ != bgp::kNever) return "waiting for RPKI data";
  if (any(deferring_)) return "relearning the table after a restart";
  return install_until_ != bgp::kNever ? "installing the table after a restart" : "";
}

}  // namespace pathseal::daemon
