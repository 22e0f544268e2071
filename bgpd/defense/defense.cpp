#include "bgpd/defense/defense.hpp"

namespace pathseal::daemon {
namespace {

using bgp::kNever;

constexpr std::size_t kPrefixesPerSlice = 2048;
// For each protected prefix, so that a flood within one cannot hide a hijack of another.
constexpr std::size_t kMaxAlerts = 512;
constexpr std::size_t kMaxNeighborsNamed = 16;
constexpr std::size_t kMaxPathShown = 64;
constexpr std::chrono::hours kRemembered{24};

}  // namespace

Defense::Defense(const Config& config, RouteTable& table, Importer& importer, LocalRoutes& local,
                 EventHub& events, Reimport reimport)
    : config_(&config),
      table_(&table),
      importer_(&importer),
      events_(&events),
      reimport_(std::move(reimport)),
      mitigator_(config, table, local) {
  reconfigure();
}

void Defense::reconfigure() {
  std::erase_if(importer_->orders,
                [&](const auto& order) { return config_->defense.find(order.first) == nullptr; });
  for (const auto& [prefix, watched] : watched_) changed_.insert(prefix);
  if (!config_->defense.space) return;
  for (const Protection& protection : config_->defense.space->all()) changed_.insert(protection.prefix);
}

// The common case, which needs no examination. A timer that is set finds the prefix visible, and lapses.
bool Defense::is_quiet(const Protection& protection, const Prefix& prefix, PrefixId id) const {
  const auto is_lawful = [&](const bgp::Path& path) {
    const Source& source = table_->source(path);
    return source.state != Source::State::dead && path.validation.origin != bgp::OriginState::invalid &&
           !find_hijack(protection, prefix, table_->attributes().view(path.received).as_path(),
                        source.sender.kind);
  };
  const auto paths = table_->paths(id);
  return mitigator_.is_idle() && importer_->orders.empty() && !paths.empty() &&
         std::ranges::all_of(paths, is_lawful) && !alerted_.contains(prefix);
}

void Defense::note_appearance(const Prefix& prefix, PrefixId id) {
  if (!appeared_.contains(id)) return;
  appeared_.erase(id);
  if (const auto watched = watched_.find(prefix); watched != watched_.end())
    watched->second.missing_since = kNever;
}

void Defense::routes_changed(const Changes& changes) {
  if (!config_->defense.space) return;
  changes.touched.for_each([&](PrefixId id) {
    const Prefix& prefix = table_->rib()[id].prefix();
    const Protection* protection = config_->defense.find(prefix);
    if (protection == nullptr) return;
    if (is_quiet(*protection, prefix, id)) return appeared_.insert(id);
    note_appearance(prefix, id);
    changed_.insert(prefix);
    mitigator_.list_within(prefix, changed_);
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
    any = any || item->second.mitigate_until > now ||
          std::ranges::any_of(item->second.alerts, [](const auto& alert) { return alert.second.active; });
    item->second.mitigate_until = Time::min();
    affected.insert(item->first);
  }
  if (!start && !any) throw std::runtime_error("nothing is being mitigated within " + prefix.to_string());
  importer_->orders[prefix] = start;
  log::warning("mitigation for {} is {} by hand", prefix.to_string(), start ? "started" : "stopped");
  reimport_(prefix);
  for (const Prefix& item : affected) examine(item, now);
}

// The path that raised the alert was there before our route, whatever its origin claims.
bool Defense::is_echo(const Prefix& prefix, const bgp::AsPath& path, const Watched& watched, Time now) const {
  if (!mitigator_.is_echo(prefix, path, now)) return false;
  const auto before_us = [](const std::vector<Asn>& numbers) {
    const auto found =
        std::find_if(numbers.rbegin(), numbers.rend(), [&](Asn asn) { return asn != numbers.back(); });
    return found == numbers.rend() ? 0 : *found;
  };
  return std::ranges::none_of(watched.alerts, [&](const auto& item) {
    const Alert& alert = item.second;
    return alert.active && is_hijack(alert.type) && !alert.as_path.empty() &&
           alert.as_path.back() == path.origin() && before_us(alert.as_path) == before_us(path.numbers());
  });
}

Defense::Sightings Defense::find_faults(const Protection& protection, const Prefix& prefix, Watched& watched,
                                        Time now) const {
  Sightings found;
  bool visible = false;
  const auto id = table_->rib().find(prefix);
  for (const bgp::Path& path : id ? table_->rib()[*id].paths() : std::span<const bgp::Path>()) {
    const Source& source = table_->source(path);
    const bgp::AsPath as_path = table_->attributes().view(path.received).as_path();
    const bool is_mitigation = source.sender.kind == bgp::SourceKind::local
                                   ? path.path_id == LocalRoutes::kMitigation
                                   : is_echo(prefix, as_path, watched, now);
    if (source.state == Source::State::dead || is_mitigation) continue;
    visible = true;
    auto type = find_hijack(protection, prefix, as_path, source.sender.kind);
    if (!type && path.validation.origin == bgp::OriginState::invalid) type = AlertType::rpki_invalid;
    if (!type) continue;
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
  watched.missing_since =
      visible || prefix != protection.prefix ? kNever : std::min(watched.missing_since, now);
  if (watched.missing_since <= now - config_->defense.visibility_time) found[AlertType::not_visible];
  return found;
}

void Defense::refuse(const Prefix& protected_prefix, const Prefix& prefix) {
  auto& waiting = refused_[protected_prefix];
  waiting.emplace(prefix.length(), prefix);
  if (waiting.size() > kMaxAlerts) waiting.erase(std::prev(waiting.end()));
  ++counters_.alerts_dropped;
  log_.write(log::Level::warning, [&] {
    return fmt::format("{} has {} alerts, and those for the longest prefixes are only counted",
                       protected_prefix.to_string(), kMaxAlerts);
  });
}

// An alert that is over makes way, or else the one for the longest prefix, if that is longer.
bool Defense::make_room(const Prefix& protected_prefix, const Prefix& prefix) {
  if (alert_counts_[protected_prefix] < kMaxAlerts) return ++alert_counts_[protected_prefix] != 0;
  const auto weakness = [](const Tracked& alert) {
    return alert.active ? alert.prefix.length() : 256 - (alert.told_active ? 1 : 0);
  };
  const Tracked* weakest = nullptr;
  for (auto item = watched_.lower_bound(protected_prefix);
       item != watched_.end() && protected_prefix.contains(item->first); ++item) {
    for (const auto& [type, alert] : item->second.alerts) {
      if (alert.protected_prefix == protected_prefix &&
          weakness(alert) > (weakest != nullptr ? weakness(*weakest) : prefix.length()))
        weakest = &alert;
    }
  }
  if (weakest == nullptr) {
    refuse(protected_prefix, prefix);
    return false;
  }
  if (weakest->active) --counters_.active.at(static_cast<std::size_t>(weakest->type));
  changed_.insert(weakest->prefix);
  watched_[weakest->prefix].alerts.erase(AlertType{weakest->type});
  return true;
}

void Defense::track(const Protection* protection, const Prefix& prefix, Sightings sightings, Watched& watched,
                    Time now) {
  const std::int64_t clock = std::time(nullptr);
  for (const AlertType type : kAlertTypes) {
    const auto seen = sightings.find(type);
    const bool active = seen != sightings.end();
    if (!watched.alerts.contains(type) && (!active || !make_room(protection->prefix, prefix))) continue;
    Tracked& alert = watched.alerts[type];
    if (alert.occurrences == 0) {
      alert.type = type;
      alert.prefix = prefix;
      alert.protected_prefix = protection->prefix;
      alert.first_seen = clock;
    }
    if (active || alert.active) alert.last_seen = clock;
    if (active) {
      alert.as_path = std::move(seen->second.as_path);
      alert.neighbors = std::move(seen->second.neighbors);
    }
    if (std::exchange(alert.active, active) == active) continue;
    std::uint64_t& active_count = counters_.active.at(static_cast<std::size_t>(type));
    if (active) {
      ++active_count;
      ++alert.occurrences;
      ++counters_.raised.at(static_cast<std::size_t>(type));
      if (now - alert.ended > config_->defense.hold_down) alert.recent_endings = 0;
    } else {
      --active_count;
      ++alert.recent_endings;
      alert.ended = now;
      if (const auto waiting = refused_.extract(alert.protected_prefix)) {
        for (const auto& [length, refused] : waiting.mapped()) changed_.insert(refused);
      }
    }
  }
}

void Defense::mitigate(const Protection* protection, const Prefix& prefix, Watched& watched, Time now) {
  const Mitigation wanted =
      protection != nullptr ? mitigation_for(*protection, prefix, importer_->orders) : Mitigation::none;
  const bool hijacked = std::ranges::any_of(
      watched.alerts, [](const auto& alert) { return alert.second.active && is_hijack(alert.first); });
  const bool by_hand = importer_->orders.contains(prefix);
  if (wanted != Mitigation::announce) {
    watched.mitigate_until = Time::min();
  } else if (hijacked || by_hand) {
    watched.mitigate_until = kNever;
  } else if (watched.mitigate_until == kNever) {
    watched.mitigate_until = now + config_->defense.hold_down;
  }
  const MitigationReport done =
      mitigator_.update(watched.mitigate_until > now ? protection : nullptr, prefix, now, changed_);
  counters_.mitigation_routes = mitigator_.route_count();
  for (auto& [type, alert] : watched.alerts) {
    if (!is_hijack(type)) continue;
    if (alert.active)
      alert.action = done.routes.empty() ? std::min(wanted, Mitigation::local) : Mitigation::announce;
    alert.routes = done.routes;
    alert.warning = done.warning;
  }
}

// The first ending is told at once. If it flaps, the next waits until it has been quiet for the hold-down.
Time Defense::tell(Tracked& alert, Time now) {
  const Time quiet = alert.ended + (alert.recent_endings > 1 ? config_->defense.hold_down : Seconds(0));
  if (!alert.active && alert.told_active && now < quiet) return quiet;
  if (std::exchange(alert.told_active, alert.active) != alert.active) {
    log_.write(alert.active ? log::Level::warning : log::Level::info,
               [&] { return "alert: " + alert.to_string(); });
    events_->publish({Alert(alert)});  // NOLINT(cppcoreguidelines-slicing)
  }
  return alert.active ? kNever : alert.ended + kRemembered;
}

// An order to stop lasts as long as the hijacks that it was about.
void Defense::lift_order_to_stop(const Prefix& prefix) {
  std::erase_if(importer_->orders, [&](const auto& order) {
    if (order.second || !order.first.contains(prefix)) return false;
    for (auto item = watched_.lower_bound(order.first);
         item != watched_.end() && order.first.contains(item->first); ++item) {
      for (const auto& [type, alert] : item->second.alerts) {
        if (is_hijack(type) && alert.told_active) return false;
      }
    }
    reimport_(order.first);
    return true;
  });
}

void Defense::set_timer(const Prefix& prefix, Watched& watched, Time when) {
  if (const Time before = std::exchange(watched.timer, when); before != kNever)
    timers_.erase({before, prefix});
  if (when != kNever) timers_.emplace(when, prefix);
}

void Defense::examine(const Prefix& prefix, Time now) {
  const Protection* protection = config_->defense.find(prefix);
  const auto slot = watched_.try_emplace(prefix).first;
  Watched& watched = slot->second;
  if (protection == nullptr) watched.missing_since = kNever;
  if (const auto id = table_->rib().find(prefix)) note_appearance(prefix, *id);
  track(protection, prefix,
        protection != nullptr ? find_faults(*protection, prefix, watched, now) : Sightings(), watched, now);
  mitigate(protection, prefix, watched, now);

  Time next = kNever;
  const auto look_again = [&](Time when) { next = when > now ? std::min(next, when) : next; };
  for (auto item = watched.alerts.begin(); item != watched.alerts.end();) {
    const Time when = tell(item->second, now);
    look_again(when);
    if (when <= now) --alert_counts_[item->second.protected_prefix];
    item = when <= now ? watched.alerts.erase(item) : std::next(item);
  }
  if (watched.alerts.empty()) {
    alerted_.erase(prefix);
  } else {
    alerted_.insert(prefix);
  }
  look_again(watched.mitigate_until);
  look_again(mitigator_.echo_until(prefix, now));
  if (watched.missing_since != kNever) look_again(watched.missing_since + config_->defense.visibility_time);
  set_timer(prefix, watched, next);
  if (next == kNever && watched.alerts.empty() && watched.mitigate_until <= now &&
      watched.missing_since == kNever)
    watched_.erase(slot);
  lift_order_to_stop(prefix);
}

void Defense::work(Time now) {
  while (next_deadline() <= now) changed_.insert(timers_.extract(timers_.begin()).value().second);
  for (std::size_t done = 0; done < kPrefixesPerSlice && !changed_.empty(); ++done)
    examine(changed_.extract(changed_.begin()).value(), now);
}

DefenseReport Defense::report(Time now) const {
  DefenseReport report;
  for (const auto& [prefix, watched] : watched_) {
    for (const auto& [type, alert] : watched.alerts) {
      report.alerts.push_back(alert);  // NOLINT(cppcoreguidelines-slicing)
      if (alert.active) report.alerts.back().last_seen = std::time(nullptr);
    }
    if (watched.mitigate_until <= now) continue;
    MitigationReport& mitigation = report.mitigations.emplace_back(mitigator_.report(prefix));
    mitigation.by_hand = importer_->orders.contains(prefix);
    mitigation.until = watched.mitigate_until;
  }
  return report;
}

}  // namespace pathseal::daemon
