#include "bgpd/routing/defense/defense.hpp"

namespace pathseal::daemon {
namespace {

using bgp::kNever;

constexpr std::size_t kPrefixesPerSlice = 2048;
constexpr std::size_t kMaxNeighborsNamed = 16;
constexpr std::size_t kMaxPathShown = 64;

}  // namespace

Defense::Defense(const Config& config, RouteTable& table, Importer& importer, LocalRoutes& local,
                 EventHub& events, Reimport reimport, Time now)
    : config_(&config),
      table_(&table),
      importer_(&importer),
      reimport_(std::move(reimport)),
      queue_(config.defense),
      alerts_(config.defense, events, queue_),
      mitigator_(config, table, local, queue_, echoes_),
      outside_(config, table, queue_,
               [this](const Prefix& prefix, const PathEnd& path) {
                 return echo_until(config_->defense.find(prefix), prefix, path);
               }),
      feeds_(config.defense, queue_),
      roas_(config, queue_) {
  reconfigure(now);
}

void Defense::reconfigure(Time now) {
  outside_.reconfigure();
  feeds_.reconfigure(now);
  roas_.reconfigure();
  std::erase_if(importer_->orders,
                [&](const auto& order) { return config_->defense.find(order.first) == nullptr; });
  for (const auto& [prefix, watched] : watched_) queue_.insert(prefix);
  if (!config_->defense.space) return;
  for (const Protection& protection : config_->defense.space->all()) queue_.insert(protection.prefix);
}

// A batch is examined before its feed may send the next, so that a flood cannot fill the queue.
std::shared_ptr<const Subscriptions> Defense::hear(const message::FeedHeard& news, Time now) {
  if (feeds_.hear(news.feed, news.status, news.is_alive, now)) {
    for (const Prefix& prefix : outside_.hear(news.feed, news.observations, now)) examine(prefix, now);
  }
  return outside_.subscriptions();
}

// A dynamic neighbor may be on the owner's path.
void Defense::neighbors_changed(const Neighbor& neighbor) {
  if (neighbor.config->dynamic) mitigator_.queue_all();
}

// The common case, which needs no examination. A timer that is set finds the prefix visible, and lapses.
bool Defense::is_quiet(const Protection& protection, const Prefix& prefix, PrefixId id) const {
  const auto is_authorized = [&](const bgp::Path& path) {
    const Source& source = table_->source(path);
    return source.state != Source::State::dead && path.validation.origin != bgp::OriginState::invalid &&
           !find_hijack(protection, prefix, table_->attributes().view(path.received).as_path(),
                        source.sender.kind);
  };
  const auto paths = table_->paths(id);
  return mitigator_.is_idle() && echoes_.knows_none() && importer_->orders.empty() && !paths.empty() &&
         std::ranges::all_of(paths, is_authorized) && !alerts_.contains(prefix);
}

void Defense::note_appearance(const Prefix& prefix, PrefixId id) {
  if (!appeared_.contains(id)) return;
  appeared_.erase(id);
  if (const auto watched = watched_.find(prefix); watched != watched_.end())
    watched->second.missing_since = kNever;
}

void Defense::routes_changed(const Changes& changes) {
  outside_.routes_changed(changes);
  if (!config_->defense.space) return;
  changes.touched.for_each([&](PrefixId id) {
    const Prefix& prefix = table_->rib()[id].prefix();
    const Protection* protection = config_->defense.find(prefix);
    if (protection == nullptr) return;
    if (is_quiet(*protection, prefix, id)) return appeared_.insert(id);
    note_appearance(prefix, id);
    // What came and went unexamined leaves the queue, which thus never outgrows the table.
    if (table_->paths(id).empty() && prefix != protection->prefix && !watched_.contains(prefix) &&
        !outside_.knows(prefix)) {
      queue_.erase(prefix);
      alerts_.offer_room(protection->prefix);
    } else {
      queue_.insert(prefix);
    }
    mitigator_.route_changed(*protection, prefix);
  });
}

void Defense::order(const Prefix& prefix, bool start, Time now) {
  if (config_->defense.find(prefix) == nullptr)
    throw std::runtime_error(prefix.to_string() + " is not within a protected prefix");
  bool any =
      std::erase_if(importer_->orders, [&](const auto& order) { return prefix.contains(order.first); }) != 0;
  std::set<Prefix> affected{prefix};
  for (auto item = watched_.lower_bound(prefix); item != watched_.end() && prefix.contains(item->first);
       ++item) {
    any = std::exchange(item->second.mitigate_until, Time::min()) > now || any;
    affected.insert(item->first);
  }
  if (!start && !any && !alerts_.has_active_within(prefix))
    throw std::runtime_error("nothing is being mitigated within " + prefix.to_string());
  importer_->orders[prefix] = start;
  log::warning("mitigation for {} is {} by hand", prefix.to_string(), start ? "started" : "stopped");
  reimport_(prefix);
  for (const Prefix& item : affected) examine(item, now);
}

Time Defense::echo_until(const Protection* protection, const Prefix& prefix, const PathEnd& path) const {
  if (!config_->originates_as(path.origin)) return Time::min();
  // The path that raised the alert was there before our route, whatever its origin claims.
  const bool raised_alert = std::ranges::any_of(alerts_.active_hijacks(prefix), [&](const Alert* alert) {
    return PathEnd::of(alert->as_path) == path;
  });
  if (raised_alert) return Time::min();
  if (mitigator_.announces(prefix)) return kNever;
  const bool is_forged =
      protection != nullptr && find_hijack(*protection, prefix, path) == AlertType::wrong_upstream;
  return std::max(echoes_.known_until(prefix),
                  is_forged ? Time::min() : echoes_.possible_until(group_of(protection)));
}

AlertTable::Findings Defense::find_faults(const Protection& protection, const Prefix& prefix,
                                          Watched& watched, Time now) const {
  AlertTable::Findings found;
  bool visible = false;
  bool has_foreign_hijack = false;
  const auto id = table_->rib().find(prefix);
  for (const bgp::Path& path : id ? table_->rib()[*id].paths() : std::span<const bgp::Path>()) {
    const Source& source = table_->source(path);
    const bgp::AsPath as_path = table_->attributes().view(path.received).as_path().without_confederation();
    if (source.state == Source::State::dead || table_->is_mitigation(path)) continue;
    if (const Time until = echo_until(&protection, prefix, PathEnd::of(as_path)); until > now) {
      watched.echo_until = until;
      continue;
    }
    visible = true;
    auto type = find_hijack(protection, prefix, as_path, source.sender.kind);
    if (!type && path.validation.origin == bgp::OriginState::invalid) type = AlertType::rpki_invalid;
    if (!type) continue;
    has_foreign_hijack =
        has_foreign_hijack || (is_hijack(*type) && !config_->originates_as(as_path.origin().value_or(0)));
    Alert& alert = found[*type];
    if (alert.neighbors.empty()) {
      const std::vector<Asn> numbers = as_path.numbers();
      alert.as_path.assign(
          numbers.end() - static_cast<std::ptrdiff_t>(std::min(numbers.size(), kMaxPathShown)),
          numbers.end());
    }
    if (alert.neighbors.size() < kMaxNeighborsNamed &&
        std::ranges::count(alert.neighbors, source.neighbor->name) == 0)
      alert.neighbors.push_back(source.neighbor->name);
  }
  watched.may_be_own_route = !has_foreign_hijack;
  watched.missing_since =
      visible || prefix != protection.prefix ? kNever : std::min(watched.missing_since, now);
  if (watched.missing_since <= now - config_->defense.visibility_time) found[AlertType::not_visible];
  return found;
}

bool Defense::is_hijacked(const Prefix& prefix) const {
  return std::ranges::any_of(alerts_.active_hijacks(prefix), [&](const Alert* alert) {
    return alert->justifies_mitigation(config_->defense.evidence);
  });
}

void Defense::mitigate(const Prefix& prefix, Watched& watched, Time now) {
  const Protection* protection = config_->defense.find(prefix);
  const Mitigation wanted =
      protection != nullptr ? mitigation_for(*protection, prefix, importer_->orders) : Mitigation::none;
  const bool hijacked = is_hijacked(prefix);
  const bool by_hand = importer_->orders.contains(prefix);
  if (wanted != Mitigation::announce) {
    watched.mitigate_until = Time::min();
  } else if (hijacked || by_hand) {
    watched.mitigate_until = kNever;
  } else if (watched.mitigate_until == kNever) {
    // Only routes of ours can be hiding the hijack.
    watched.mitigate_until = mitigator_.has_routes(prefix) ? now + config_->defense.hold_down : Time::min();
  }
  const bool may_feed_itself =
      hijacked && !by_hand && watched.may_be_own_route && wanted == Mitigation::announce;
  if (!may_feed_itself) watched.probe.stop();
  MitigationReport done = mitigator_.update(watched.mitigate_until > now ? protection : nullptr, prefix, now,
                                            watched.probe.is_pausing(now));
  if (may_feed_itself && done.routes == std::vector{prefix}) watched.probe.start(now);
  const bool in_hold_down = watched.mitigate_until > now && watched.mitigate_until != kNever;
  if (in_hold_down && done.routes.empty() && !alerts_.contains(prefix)) {
    watched.mitigate_until = Time::min();
    done = mitigator_.update(nullptr, prefix, now);
  }
  alerts_.record_mitigation(prefix, wanted, done);
}

// An order to stop lasts as long as the hijacks that it was about.
void Defense::lift_order_to_stop(const Prefix& prefix) {
  std::erase_if(importer_->orders, [&](const auto& order) {
    if (order.second || !order.first.contains(prefix) || alerts_.has_reported_hijack_within(order.first))
      return false;
    reimport_(order.first);
    return true;
  });
}

void Defense::set_timer(const Prefix& prefix, Watched& watched, Time when) {
  if (const Time before = std::exchange(watched.timer, when); before != kNever)
    timers_.erase({before, prefix});
  if (when != kNever) timers_.emplace(when, prefix);
}

void Defense::respond(const Prefix& prefix, Time now) {
  Watched& watched = watched_[prefix];
  mitigate(prefix, watched, now);
  Time next = alerts_.publish(prefix, now);
  const auto look_again = [&](Time when) { next = when > now ? std::min(next, when) : next; };
  look_again(watched.mitigate_until);
  look_again(watched.echo_until);
  look_again(watched.findings_change);
  look_again(watched.probe.next_change(now));
  if (watched.missing_since != kNever) look_again(watched.missing_since + config_->defense.visibility_time);
  set_timer(prefix, watched, next);
  if (next == kNever && !alerts_.contains(prefix) && watched.mitigate_until <= now &&
      watched.missing_since == kNever)
    watched_.erase(prefix);
}

void Defense::examine(const Prefix& prefix, Time now) {
  const Protection* protection = config_->defense.find(prefix);
  Watched& watched = watched_[prefix];
  if (const auto id = table_->rib().find(prefix)) note_appearance(prefix, *id);
  watched.echo_until = Time::min();
  AlertTable::Findings findings;
  if (protection != nullptr) {
    findings = find_faults(*protection, prefix, watched, now);
  } else {
    watched.missing_since = kNever;
  }
  feeds_.find_faults(prefix, findings);
  watched.findings_change =
      std::min(outside_.find_faults(prefix, findings, now), roas_.find_faults(prefix, findings, now));
  for (const auto& [type, alert] : findings) {
    if (is_hijack(type) && !config_->originates_as(PathEnd::of(alert.as_path).origin))
      watched.may_be_own_route = false;
  }
  for (const Prefix& evicted : alerts_.record(group_of(protection), prefix, std::move(findings), now))
    respond(evicted, now);
  respond(prefix, now);
  lift_order_to_stop(prefix);
}

void Defense::work(Time now) {
  echoes_.forget_expired(now);
  outside_.work(now);
  feeds_.work(now);
  while (!timers_.empty() && timers_.begin()->first <= now)
    queue_.insert(timers_.extract(timers_.begin()).value().second);
  for (std::size_t done = 0; done < kPrefixesPerSlice && !queue_.empty();) {
    const Prefix prefix = queue_.take();
    // Hundreds of vantage points may have seen it, and each takes about as long as a prefix.
    done += 1 + outside_.sightings().count(prefix);
    examine(prefix, now);
  }
}

DefenseReport Defense::report(Time now) const {
  DefenseReport report{alerts_.report(), {}, feeds_.report()};
  for (const auto& [prefix, watched] : watched_) {
    if (watched.mitigate_until <= now) continue;
    MitigationReport& mitigation = report.mitigations.emplace_back(mitigator_.report(prefix));
    mitigation.by_hand = importer_->orders.contains(prefix);
    mitigation.until = watched.mitigate_until;
  }
  return report;
}

DefenseCounters Defense::counters() const {
  DefenseCounters counters = alerts_.counters();
  counters.mitigation_routes = mitigator_.route_count();
  counters.feeds = feeds_.report();
  counters.sightings = outside_.sightings().size();
  counters.sightings_dropped = outside_.sightings().dropped();
  return counters;
}

}  // namespace pathseal::daemon
