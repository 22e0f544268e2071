#include "bgpd/routing/rib/flap_history.hpp"

#include <cmath>

namespace pathseal::daemon {

double FlapHistory::penalty_of(const Record& record, Time now) const {
  return config_.reuse * std::exp2(std::chrono::duration<double>(record.reusable - now) / config_.half_life);
}

FlapHistory::Records::iterator FlapHistory::erase(Records::iterator item) {
  queue_of(item->second).erase({item->second.reusable, &*item});
  return records_.erase(item);
}

bool FlapHistory::add_penalty(const bgp::Nlri& route, unsigned penalty, Time now) {
  if (records_.size() >= kMaxRoutes && !knows(route)) {
    if (fading_.empty()) return false;
    erase(records_.find(fading_.begin()->second->first));
  }
  const auto [item, is_new] = records_.try_emplace(key_of(route));
  Record& record = item->second;
  if (!is_new) queue_of(record).erase({record.reusable, &*item});
  const double total = penalty + (is_new ? 0 : penalty_of(record, now));
  const auto decay = std::chrono::duration<double>(config_.half_life) * std::log2(total / config_.reuse);
  record.reusable =
      now + std::min<Time::duration>(std::chrono::round<Time::duration>(decay), config_.max_suppress_time);
  record.damped = record.damped || std::round(total) > config_.suppress;
  ++record.flaps;
  queue_of(record).emplace(record.reusable, &*item);
  return true;
}

bool FlapHistory::is_damped(const bgp::Nlri& route) const {
  const auto found = damped_.empty() ? records_.end() : records_.find(key_of(route));
  return found != records_.end() && found->second.damped;
}

Time FlapHistory::next_deadline() const {
  return std::min(damped_.empty() ? bgp::kNever : damped_.begin()->first,
                  fading_.empty() ? bgp::kNever : fading_.begin()->first + config_.half_life);
}

std::optional<bgp::Nlri> FlapHistory::expire_one() {
  if (damped_.empty() || damped_.begin()->first != next_deadline()) {
    erase(records_.find(fading_.begin()->second->first));
    return std::nullopt;
  }
  auto& [key, record] = *damped_.begin()->second;
  record.damped = false;
  fading_.insert(damped_.extract(damped_.begin()));
  return bgp::Nlri{key.first, key.second};
}

std::size_t FlapHistory::forget(const std::optional<Prefix>& within) {
  const std::size_t before = damped();
  auto item = within ? records_.lower_bound({*within, 0}) : records_.begin();
  while (item != records_.end() && (!within || within->contains(item->first.first))) item = erase(item);
  return before - damped();
}

FlapReport FlapHistory::report_of(const Records::value_type& item, Time now) const {
  const auto& [key, record] = item;
  const Seconds left = std::max(Seconds(0), std::chrono::ceil<Seconds>(record.reusable - now));
  return {{},
          key.first,
          key.second,
          record.flaps,
          static_cast<std::uint32_t>(std::min(penalty_of(record, now) + 0.5, 1e9)),
          record.damped ? std::optional(left) : std::nullopt};
}

std::vector<FlapReport> FlapHistory::report(const Prefix& prefix, Time now) const {
  std::vector<FlapReport> reports;
  for (auto item = records_.lower_bound({prefix, 0}); item != records_.end() && item->first.first == prefix;
       ++item)
    reports.push_back(report_of(*item, now));
  return reports;
}

void FlapHistory::list_damped(const std::optional<Prefix>& within, std::size_t most, Time now,
                              FlapList& list) const {
  for (const auto& [reusable, item] : damped_) {
    if (within && !within->contains(item->first.first)) continue;
    if (list.flaps.size() < most) {
      list.flaps.push_back(report_of(*item, now));
    } else {
      ++list.omitted;
    }
  }
}

}  // namespace pathseal::daemon
