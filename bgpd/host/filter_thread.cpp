#include "bgpd/host/filter_thread.hpp"

#include "bgpd/base/system.hpp"

namespace pathseal::daemon {
namespace {

// How soon a table that someone has flushed is put back, and a failure is tried again.
constexpr Seconds kFilterCheckInterval{1};
// So many leave a heap that is worth returning.
constexpr std::size_t kManyRules = 1000;

}  // namespace

void FilterThread::prepare(const std::shared_ptr<const Config>& next) {
  spares_ = SpareThreads(next->kernel.flowspec && !thread_.joinable() ? 1 : 0);
}

void FilterThread::commit(const std::shared_ptr<const Config>& next) {
  if (next->kernel.flowspec && !thread_.joinable())
    thread_ = spares_.start([this](const std::stop_token& stop) { run(stop); });
  const std::lock_guard lock(mutex_);
  config_ = next;
  if (!next->kernel.flowspec) rules_.reset();
  status_.busy = has_news_ = thread_.joinable();
  wake_.notify_one();
}

void FilterThread::set_rules(std::vector<FilterRule> rules, bool are_complete) {
  auto shared = std::make_shared<const std::vector<FilterRule>>(std::move(rules));
  const std::lock_guard lock(mutex_);
  rules_.swap(shared);
  are_complete_ = are_complete;
  status_.busy = has_news_ = true;
  wake_.notify_one();
}

bool FilterThread::remove_table() {
  const std::lock_guard lock(kernel_mutex_);
  places_.clear();
  enforced_ = 0;
  try {
    nftables_.remove();
    return true;
  } catch (const std::runtime_error& error) {
    log::error("Flowspec: cannot remove our table: {}", error.what());
    return false;
  }
}

// It has the neighbors' rules, which we have yet to learn again.
bool FilterThread::can_keep_last_run(const Config& config, std::span<const FilterRule> rules) const {
  const std::lock_guard lock(kernel_mutex_);
  try {
    return !nftables_.is_in_place() && nftables_.read_mark().starts_with(own_signature(config, rules));
  } catch (const std::runtime_error&) {
    return false;
  }
}

std::string FilterThread::install(const Config& config, std::span<const FilterRule> rules, bool has_changed) {
  const std::lock_guard lock(kernel_mutex_);
  try {
    if (!has_changed && nftables_.is_in_place()) return {};
    if (!has_changed)
      log_.write(log::Level::warning, [] {
        return std::string("Flowspec: our nftables table was flushed or replaced, and is put back");
      });
    FlowRuleset ruleset = build_ruleset(config, rules, hash_);
    nftables_.replace(std::move(ruleset.table));
    for (const auto& item : ruleset.places) {
      const auto old = places_.find(item.first);
      if (item.second.why_not.empty() || (old != places_.end() && old->second.why_not == item.second.why_not))
        continue;
      log_.write(log::Level::warning, [&] {
        return fmt::format("Flowspec: {} is not enforced: {}", item.first.to_string(), item.second.why_not);
      });
    }
    places_ = std::move(ruleset.places);
    enforced_ = ruleset.enforced;
    if (enforced_ >= kManyRules) return_free_memory();
    return {};
  } catch (const std::runtime_error& error) {
    return error.what();
  }
}

void FilterThread::run(const std::stop_token& stop) {
  name_this_thread("nftables");
  bool was_enabled = false;
  std::string error;
  for (std::unique_lock lock(mutex_); !stop.stop_requested();) {
    const bool has_news = std::exchange(has_news_, false);
    const auto config = config_;
    auto rules = rules_;
    const bool are_complete = are_complete_;
    lock.unlock();
    const bool is_enabled = config && config->kernel.flowspec;
    if (std::exchange(was_enabled, is_enabled) && !is_enabled) remove_table();
    if (is_enabled && rules && !are_complete && can_keep_last_run(*config, *rules)) rules.reset();
    const std::string failure =
        is_enabled && rules ? install(*config, *rules, has_news || !error.empty()) : "";
    if (std::exchange(error, failure) != failure && !failure.empty())
      log_.write(log::Level::error, [&] { return "Flowspec: the rules are not enforced: " + failure; });
    lock.lock();
    const std::size_t wanted = is_enabled && rules ? rules->size() : 0;
    const std::size_t enforced = failure.empty() ? enforced_ : 0;
    status_ = {enforced, wanted - std::min(wanted, enforced), failure, has_news_};
    wake_.wait_for(lock, stop, kFilterCheckInterval, [this] { return has_news_; });
  }
}

FilterStatus FilterThread::status() const {
  const std::lock_guard lock(mutex_);
  return status_;
}

std::map<bgp::Flow, Enforcement> FilterThread::enforcement() const {
  const std::lock_guard lock(kernel_mutex_);
  std::map<std::string, NftCounter> counters = nftables_.read_counters();
  std::map<bgp::Flow, Enforcement> all;
  for (const auto& [flow, place] : places_) {
    if (place.why_not.empty() && !counters.contains(place.matched)) continue;
    const NftCounter matched = counters[place.matched];
    const NftCounter dropped = counters[place.dropped];
    all.emplace_hint(all.end(), flow,
                     Enforcement{place.actions, place.why_not, matched.packets, matched.bytes,
                                 dropped.packets, dropped.bytes});
  }
  return all;
}

}  // namespace pathseal::daemon
