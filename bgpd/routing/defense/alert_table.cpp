#include "bgpd/routing/defense/alert_table.hpp"

namespace pathseal::daemon {
namespace {

constexpr std::size_t kAlertQuota = 512;
constexpr std::chrono::hours kRemembered{24};
// An active alert has the length of its prefix as its rank.
constexpr unsigned kRankEndUnreported = 255;
constexpr unsigned kRankOver = 256;

}  // namespace

template <typename Table>
auto AlertTable::alerts_of(Table& alerts, const Prefix& prefix) {
  return std::pair(alerts.lower_bound({prefix, kAlertTypes.front()}),
                   alerts.upper_bound({prefix, kAlertTypes.back()}));
}

bool AlertTable::any_within(const Prefix& prefix,
                            const std::function<bool(const Tracked&)>& is_wanted) const {
  for (auto item = alerts_of(alerts_, prefix).first;
       item != alerts_.end() && prefix.contains(item->first.first); ++item) {
    if (is_wanted(item->second)) return true;
  }
  return false;
}

bool AlertTable::has_room(const Quota& quota, const Prefix& prefix) {
  return quota.by_rank.size() < kAlertQuota || quota.by_rank.rbegin()->first > prefix.length();
}

void AlertTable::refuse(const Prefix& protected_prefix, const Prefix& prefix) {
  Quota& quota = quotas_[protected_prefix];
  quota.refused.emplace(prefix.length(), prefix);
  if (quota.refused.size() > kAlertQuota) quota.refused.erase(std::prev(quota.refused.end()));
  ++counters_.alerts_dropped;
  quota.log.write(log::Level::warning, [&] {
    return fmt::format("{} has {} alerts, and those for the longest prefixes are only counted",
                       protected_prefix.to_string(), kAlertQuota);
  });
}

bool AlertTable::make_room(const Prefix& protected_prefix, const Prefix& prefix,
                           std::vector<Prefix>& evicted) {
  Quota& quota = quotas_[protected_prefix];
  if (!has_room(quota, prefix)) {
    refuse(protected_prefix, prefix);
    return false;
  }
  quota.refused.erase({prefix.length(), prefix});
  if (quota.by_rank.size() < kAlertQuota) return true;
  const auto last = alerts_.find(quota.by_rank.rbegin()->second);
  const Alert& alert = last->second.alert;
  report_change(last->second);
  if (alert.active) {
    --counters_.active.at(static_cast<std::size_t>(alert.type));
    refuse(protected_prefix, alert.prefix);
  }
  evicted.push_back(alert.prefix);
  erase(last);
  return true;
}

void AlertTable::update_rank(Tracked& tracked) {
  const Alert& alert = tracked.alert;
  const unsigned rank_when_over = tracked.reported_active ? kRankEndUnreported : kRankOver;
  auto& by_rank = quotas_.at(alert.protected_prefix).by_rank;
  by_rank.erase({tracked.rank, {alert.prefix, alert.type}});
  tracked.rank = alert.active ? alert.prefix.length() : rank_when_over;
  by_rank.emplace(tracked.rank, Key{alert.prefix, alert.type});
}

void AlertTable::leave_quota(const Alerts::value_type& item) {
  const auto quota = quotas_.find(item.second.alert.protected_prefix);
  quota->second.by_rank.erase({item.second.rank, item.first});
  if (quota->second.by_rank.empty()) quotas_.erase(quota);
}

AlertTable::Alerts::iterator AlertTable::erase(Alerts::iterator item) {
  leave_quota(*item);
  return alerts_.erase(item);
}

void AlertTable::set_active(Tracked& tracked, bool active, Time now) {
  Alert& alert = tracked.alert;
  if (active || alert.active) alert.last_seen = std::time(nullptr);
  if (std::exchange(alert.active, active) == active) return;
  const auto type = static_cast<std::size_t>(alert.type);
  if (active) {
    ++counters_.active.at(type);
    ++counters_.raised.at(type);
    if (++alert.occurrences == 1) alert.first_seen = alert.last_seen;
    if (now - tracked.ended > config_->hold_down) tracked.recent_endings = 0;
  } else {
    --counters_.active.at(type);
    ++tracked.recent_endings;
    tracked.ended = now;
  }
  update_rank(tracked);
}

std::vector<Prefix> AlertTable::record(const Prefix& protected_prefix, const Prefix& prefix,
                                       Findings findings, Time now) {
  for (auto [item, end] = alerts_of(alerts_, prefix); item != end; ++item)
    set_active(item->second, findings.contains(item->first.second), now);
  std::vector<Prefix> evicted;
  for (auto& [type, found] : findings) {
    if (!alerts_.contains({prefix, type}) && !make_room(protected_prefix, prefix, evicted)) continue;
    const auto [item, is_new] = alerts_.try_emplace({prefix, type});
    Alert& alert = item->second.alert;
    if (is_new) {
      alert.type = type;
      alert.prefix = prefix;
      alert.protected_prefix = protected_prefix;
      set_active(item->second, true, now);
    } else if (alert.protected_prefix != protected_prefix) {
      leave_quota(*item);
      alert.protected_prefix = protected_prefix;
      quotas_.try_emplace(protected_prefix);
      update_rank(item->second);
    }
    alert.as_path = std::move(found.as_path);
    alert.neighbors = std::move(found.neighbors);
    alert.vantage_points = std::move(found.vantage_points);
    alert.vantage_point_count = found.vantage_point_count;
    item->second.has_news = item->second.has_news || alert.detail != found.detail;
    alert.detail = std::move(found.detail);
  }
  offer_room(protected_prefix);
  return evicted;
}

void AlertTable::offer_room(const Prefix& protected_prefix) {
  const auto quota = quotas_.find(protected_prefix);
  if (quota == quotas_.end()) return;
  auto& refused = quota->second.refused;
  if (!refused.empty() && has_room(quota->second, refused.begin()->second))
    queue_->insert(refused.extract(refused.begin()).value().second);
}

void AlertTable::record_mitigation(const Prefix& prefix, Mitigation wanted, const MitigationReport& done) {
  for (auto [item, end] = alerts_of(alerts_, prefix); item != end; ++item) {
    Alert& alert = item->second.alert;
    if (!is_hijack(alert.type)) continue;
    // What only the feeds have seen has no path here to reject.
    const Mitigation rejection = alert.neighbors.empty() ? Mitigation::none : Mitigation::local;
    if (alert.active) alert.action = done.routes.empty() ? std::min(wanted, rejection) : Mitigation::announce;
    item->second.has_news = item->second.has_news || alert.action > item->second.reported_action;
    alert.routes = done.routes;
    alert.warning = done.warning;
  }
}

void AlertTable::report_change(Tracked& tracked) {
  const Alert& alert = tracked.alert;
  const bool has_news = std::exchange(tracked.has_news, false) && alert.active;
  if (std::exchange(tracked.reported_active, alert.active) == alert.active && !has_news) return;
  quotas_.at(alert.protected_prefix).log.write(alert.active ? log::Level::warning : log::Level::info, [&] {
    return "alert: " + alert.to_string();
  });
  events_->publish({alert});
  tracked.reported_action = alert.action;
  update_rank(tracked);
}

Time AlertTable::publish(const Prefix& prefix, Time now) {
  Time next = bgp::kNever;
  for (auto [item, end] = alerts_of(alerts_, prefix); item != end;) {
    Tracked& tracked = item->second;
    // The first end is reported at once. If it flaps, the next waits until it has been over for the
    // hold-down.
    Time due = tracked.ended + (tracked.recent_endings > 1 ? config_->hold_down : Seconds(0));
    if (tracked.alert.active || !tracked.reported_active || due <= now) {
      report_change(tracked);
      due = tracked.alert.active ? bgp::kNever : tracked.ended + kRemembered;
    }
    if (due > now) next = std::min(next, due);
    item = due > now ? std::next(item) : erase(item);
  }
  return next;
}

bool AlertTable::contains(const Prefix& prefix) const {
  const auto [first, end] = alerts_of(alerts_, prefix);
  return first != end;
}

std::vector<const Alert*> AlertTable::active_hijacks(const Prefix& prefix) const {
  std::vector<const Alert*> found;
  for (auto [item, end] = alerts_of(alerts_, prefix); item != end; ++item) {
    if (const Alert& alert = item->second.alert; alert.active && is_hijack(alert.type))
      found.push_back(&alert);
  }
  return found;
}

bool AlertTable::has_reported_hijack_within(const Prefix& prefix) const {
  return any_within(prefix, [&](const Tracked& tracked) {
    return tracked.reported_active && tracked.alert.justifies_mitigation(config_->evidence);
  });
}

bool AlertTable::has_active_within(const Prefix& prefix) const {
  return any_within(prefix, [](const Tracked& tracked) { return tracked.alert.active; });
}

std::vector<Alert> AlertTable::report() const {
  std::vector<Alert> all;
  all.reserve(alerts_.size());
  for (const auto& [key, tracked] : alerts_) {
    Alert& alert = all.emplace_back(tracked.alert);
    if (alert.active) alert.last_seen = std::time(nullptr);
  }
  return all;
}

}  // namespace pathseal::daemon
