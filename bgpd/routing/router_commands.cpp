// What the operator asks of the router: commands, and a new configuration.
#include "bgpd/model/config_changes.hpp"
#include "bgpd/routing/router.hpp"

namespace pathseal::daemon {

bool Router::reconfigure_neighbor(const Config& before, const std::shared_ptr<Neighbor>& neighbor,
                                  bool& reflection_changed) {
  const std::shared_ptr<const NeighborConfig> old = neighbor->config;
  const auto settings = config_.settings_for(old->address, old->dynamic);
  if (effect_on_session(before, old.get(), config_, settings.get()).ends_session()) {
    for (const Family family : kFamilies)
      stale_routes_.drop(*neighbor, family, "its configuration has changed");
  }
  if (!settings) return false;
  neighbor->config = settings;
  // A drain that was ordered through the API stays until the leaf itself changes.
  const bool drain_changed = old->graceful_shutdown != settings->graceful_shutdown;
  if (drain_changed) neighbor->draining = settings->graceful_shutdown;
  if (drain_changed || import_differs(*old, *settings) ||
      (settings->internal && before.cluster_id != config_.cluster_id))
    next_review().neighbors.insert(neighbor);
  reflection_changed = reflection_changed || old->route_reflector_client != settings->route_reflector_client;
  if (auto& session = neighbor->session; session && !session->stopping) {
    if (const auto reason = receiver_.check_limit(*neighbor, *session)) stop(*session, *reason);
  }
  return true;
}

void Router::reconfigure(const Config& next) {
  const Config before = std::exchange(config_, next);
  bool reflection_changed = before.cluster_id != config_.cluster_id;
  std::erase_if(neighbors_, [&](const auto& item) {
    return !reconfigure_neighbor(before, item.second, reflection_changed);
  });
  for (const auto& settings : config_.neighbors) {
    if (auto& neighbor = neighbors_[settings->address]; !neighbor)
      neighbor = std::make_shared<Neighbor>(settings);
  }
  std::erase_if(drain_orders_, [&](const auto& order) {
    const auto old = before.settings_for(order.first, true);
    const auto settings = config_.settings_for(order.first, true);
    return !old || !settings || !settings->dynamic || old->graceful_shutdown != settings->graceful_shutdown;
  });
  receiver_.reconfigure();
  local_.reconfigure();
  fib_.reconfigure(before);
  update_tracking();
  if (before.kernel != config_.kernel || before.asn != config_.asn) redistribution_.update_all();
  if (before.defense != config_.defense || before.aggregates != config_.aggregates) defense_.reconfigure();
  if (before.defense.space != config_.defense.space) {
    std::vector<Prefix> prefixes;
    for (const auto& space : {before.defense.space, config_.defense.space}) {
      if (space) std::ranges::transform(space->all(), std::back_inserter(prefixes), &Protection::prefix);
    }
    next_review().prefixes.merge(bgp::PrefixCover(std::move(prefixes)));
  }
  if (review_ || next_review_) next_review().completes_commit = true;
  expecting_commit_ = false;
  exporter_.regroup();
  for (const auto& [id, neighbor] : sessions_) {
    if (reflection_changed && neighbor->config->internal) exporter_.reconsider(neighbor->session.value());
  }
  // A new key in the same file waits for a rollover, which checks that the RPKI has it.
  if (before.bgpsec.key_file != config_.bgpsec.key_file)
    exporter_.set_signing_key(config_.bgpsec.signing_key);
  check_signing_key();
  if (config_.rpki.startup_wait == Seconds(0)) rpki_hold_ = bgp::kNever;
}

void Router::set_signing_key(const bgpsec::SigningKey& key) {
  exporter_.set_signing_key(key);
  check_signing_key();
}

void Router::check_signing_key() {
  const auto& key = exporter_.signing_key();
  // While a cache or file is still to deliver, or there is no RPKI data at all, we cannot tell.
  const bool has_sources = !config_.rpki.caches.empty() || !config_.rpki.files.empty();
  const bool can_tell = has_sources ? rpki_.loaded : rpki_.keys->size() != 0;
  std::string warning;
  if (key && can_tell && !rpki_.keys->contains({config_.asn, key->ski()}, key->public_key())) {
    warning = fmt::format(
        "the RPKI does not have our signing key {} for AS{}, so neighbors that validate drop the routes that "
        "we sign",
        bgp::to_hex(key->ski()), config_.asn);
  }
  if (std::exchange(signing_key_warning_, warning) != warning && !warning.empty())
    log::warning("{}", warning);
}

Session& Router::session_of(const ScopedAddress& address) {
  const auto found = neighbors_.find(address);
  if (found == neighbors_.end() || !found->second->session) {
    throw std::runtime_error(fmt::format("the session with {} is not established", address.to_string()));
  }
  return found->second->session.value();
}

void Router::request_routes(const ScopedAddress& address) {
  Session& session = session_of(address);
  if (!session.negotiated.route_refresh) {
    throw std::runtime_error(fmt::format("{} does not support route refresh", address.to_string()));
  }
  for (const Family family : kFamilies) {
    if (session.negotiated.families[family]) exporter_.send(session, encode(bgp::RouteRefresh{family}));
  }
}

void Router::resend_routes(const ScopedAddress& address) {
  Session& session = session_of(address);
  for (const Family family : kFamilies) {
    if (session.negotiated.families[family]) Exporter::refresh(session, family);
  }
}

void Router::set_draining(const ScopedAddress& address, bool draining) {
  const auto found = neighbors_.find(address);
  if (found == neighbors_.end())
    throw std::runtime_error(fmt::format("the session with {} is not established", address.to_string()));
  const std::shared_ptr<Neighbor>& neighbor = found->second;
  if (neighbor->config->dynamic) drain_orders_[address] = draining;
  if (std::exchange(neighbor->draining, draining) == draining) return;
  next_review().neighbors.insert(neighbor);
  exporter_.regroup();
}

void Router::drop_stale_routes(const ScopedAddress& address) {
  const auto found = neighbors_.find(address);
  if (found == neighbors_.end()) return;
  for (const Family family : kFamilies)
    stale_routes_.drop(*found->second, family, "the operator ended the session");
}

}  // namespace pathseal::daemon
