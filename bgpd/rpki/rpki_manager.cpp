#include "bgpd/rpki/rpki_manager.hpp"

#include "bgpd/base/log.hpp"
#include "bgpd/base/system.hpp"

namespace pathseal::daemon {
namespace {

constexpr Seconds kMaxBridgeTime{120};

// The working caches of the best preference. When none works, those in use stay so until their data
// expires, and then the freshest other: there is no gap, and no return to older data.
std::vector<bool> choose_caches(const std::vector<CacheConfig>& configs,
                                const std::vector<CacheState>& states, const std::vector<bool>& in_use) {
  using Rank = std::pair<int, std::int64_t>;
  std::vector<std::optional<Rank>> ranks(states.size());
  std::optional<Rank> best;
  for (std::size_t i = 0; i < states.size(); ++i) {
    if (!states[i].data) continue;
    ranks[i] = in_use[i] ? Rank(1, 0) : Rank(2, -states[i].updated);
    if (states[i].current) ranks[i] = Rank(0, configs[i].preference);
    if (!best || ranks[i] < best) best = ranks[i];
  }
  std::vector<bool> chosen(states.size());
  for (std::size_t i = 0; i < states.size(); ++i) chosen[i] = best && ranks[i] == best;
  return chosen;
}

bool same_parts(const rtr::Dataset& left, const rtr::Dataset& right) {
  return left.vrps == right.vrps && left.aspas == right.aspas && left.keys == right.keys;
}

std::shared_ptr<const bgpsec::KeyTable> make_key_table(const rtr::Dataset& data, const RpkiView& before) {
  if (data.keys == before.data.keys || *data.keys == *before.data.keys) return before.keys;
  auto table = std::make_shared<const bgpsec::KeyTable>(*data.keys);
  if (!table->refused().empty() && table->refused() != before.keys->refused()) {
    const bgpsec::KeyName& first = table->refused().front();
    log::warning(
        "{} router keys are refused, as not being points of P-256 or being too many for one SKI; the first "
        "is AS{} {}",
        table->refused().size(), first.asn, bgp::to_hex(first.ski));
  }
  return table;
}

}  // namespace

template <typename State>
Report<State> RpkiManager::report_into(State& slot) {
  return [this, &slot](const State& state) {
    const std::lock_guard lock(mutex_);
    slot = state;
    dirty_ = true;
    wake_.notify_one();
  };
}

RpkiManager::RpkiManager(const std::shared_ptr<const Config>& config, Publish publish)
    : publish_(std::move(publish)) {
  commit(config);
  combiner_ = std::jthread([this](const std::stop_token& stop) { run(stop); });
}

template <typename AnyRunner, typename Run>
void RpkiManager::start(AnyRunner& runner, Run run_source) {
  runner.thread = spares_.start([this, &runner, run_source](const std::stop_token& stop) {
    run_source(runner.settings, report_into(runner.state), stop);
    const std::lock_guard lock(mutex_);
    runner.finished = dirty_ = true;
    wake_.notify_one();
  });
}

template <typename Runners>
void RpkiManager::retire(Runners& runners) {
  for (auto& runner : runners) runner.finished = !runner.thread.request_stop();
  auto& retired = std::get<Runners>(retired_);
  retired.splice(retired.end(), runners);
}

template <typename Runners, typename Settings, typename Run>
bool RpkiManager::keep_running(Runners& runners, const std::vector<Settings>& wanted, Run run_source) {
  Runners old = std::exchange(runners, {});
  bool started = false;
  for (const Settings& settings : wanted) {
    const auto same =
        std::ranges::find_if(old, [&](const auto& runner) { return runner.settings == settings; });
    if (same != old.end()) {
      runners.splice(runners.end(), old, same);
      continue;
    }
    start(runners.emplace_back(typename Runners::value_type{settings}), run_source);
    started = true;
  }
  for (const auto& runner : old) {
    if (runner.in_use && runner.state.data) bridge_.push_back(*runner.state.data);
  }
  retire(old);
  return started;
}

std::size_t RpkiManager::threads_needed(const RpkiConfig& config) const {
  const std::lock_guard lock(mutex_);
  const RpkiConfig& old = config_->rpki;
  const auto count_new = [](const auto& wanted, const auto& running) {
    return std::ranges::count_if(wanted,
                                 [&](const auto& item) { return std::ranges::count(running, item) == 0; });
  };
  return count_new(config.caches, old.caches) + count_new(config.files, old.files) +
         (config.slurm_files != old.slurm_files && !config.slurm_files.empty() ? 1 : 0);
}

void RpkiManager::commit(const std::shared_ptr<const Config>& config) {
  const RpkiConfig& rpki = config->rpki;
  const std::lock_guard combining(combining_);
  {
    const std::lock_guard lock(mutex_);
    if (!config_ || config_->rpki.local != rpki.local) static_ = rtr::Dataset::from(rpki.local);
    config_ = config;
    const bool new_caches = keep_running(caches_, rpki.caches, run_cache);
    const bool new_files = keep_running(files_, rpki.files, run_file);
    if ((new_caches || new_files) && !bridge_.empty())
      bridge_until_ = std::chrono::steady_clock::now() + kMaxBridgeTime;
    if (bridge_until_ == bgp::kNever || (caches_.empty() && files_.empty())) bridge_.clear();
    if (slurm_.empty() || slurm_.front().settings.slurm_files != rpki.slurm_files) {
      retire(slurm_);
      slurm_.emplace_back(Slurms::value_type{rpki, {std::make_shared<const rtr::Slurm>(rpki.slurm), ""}});
      if (!rpki.slurm_files.empty()) start(slurm_.front(), run_slurm);
    }
    dirty_ = true;
    wake_.notify_one();
  }
  spares_ = {};
  combine();
}

RpkiStatus RpkiManager::status() const {
  const std::lock_guard lock(mutex_);
  RpkiStatus status{config_, {}, {}, {}, slurm_.front().state, view_, drop_};
  for (const auto& cache : caches_) {
    status.caches.push_back(cache.state);
    status.caches_in_use.push_back(cache.in_use);
  }
  for (const auto& file : files_) status.files.push_back(file.state);
  return status;
}

RpkiOutlook RpkiManager::foresee(const RpkiConfig& config) const {
  RpkiStatus seen = status();
  const RpkiConfig& old = seen.config->rpki;
  const auto is_in = [](const auto& list) {
    return [&list](const auto& item) { return std::ranges::count(list, item) != 0; };
  };
  const bool has_new = !std::ranges::all_of(config.caches, is_in(old.caches)) ||
                       !std::ranges::all_of(config.files, is_in(old.files));
  std::vector<rtr::Dataset> inputs{rtr::Dataset::from(config.local)};
  for (std::size_t i = 0; i < old.caches.size(); ++i) {
    if (!has_new && !is_in(config.caches)(old.caches[i])) seen.caches[i].data.reset();
  }
  const std::vector<bool> chosen = choose_caches(old.caches, seen.caches, seen.caches_in_use);
  for (std::size_t i = 0; i < chosen.size(); ++i) {
    if (chosen[i]) inputs.push_back(seen.caches[i].data.value());
  }
  for (std::size_t i = 0; i < old.files.size(); ++i) {
    if (seen.files[i].data && (has_new || is_in(config.files)(old.files[i])))
      inputs.push_back(*seen.files[i].data);
  }
  const rtr::Slurm& rules = config.slurm_files == old.slurm_files ? *seen.slurm.rules : config.slurm;
  seen.view.data = rules.apply(rtr::Dataset::unite(inputs));
  return {seen.view, has_new};
}

void RpkiManager::run(const std::stop_token& stop) {
  name_this_thread("rpki");
  while (true) {
    {
      std::unique_lock lock(mutex_);
      const Time deadline = std::min(bridge_until_, std::chrono::steady_clock::now() + std::chrono::hours(1));
      wake_.wait_until(lock, stop, deadline, [this] { return std::exchange(dirty_, false); });
      const auto has_finished = [](const auto& runner) { return runner.finished; };
      std::apply([&](auto&... runners) { (runners.remove_if(has_finished), ...); }, retired_);
    }
    if (stop.stop_requested()) return;
    const std::lock_guard combining(combining_);
    const auto before = status().view.data.vrps.get();
    combine();
    if (status().view.data.vrps.get() != before) return_free_memory();
  }
}

std::optional<VrpDrop> RpkiManager::assess_drop(std::optional<VrpDrop> standing, std::size_t before,
                                                std::size_t after) const {
  const auto is_far_below = [&](std::size_t level) {
    return after < level && (level - after) * 100 >= level * config_->rpki.drop_warning_percent;
  };
  if (is_far_below(before)) {
    log::warning("the number of VRPs has dropped from {} to {}", before, after);
    return VrpDrop{standing ? std::max(standing->before, before) : before, after, unix_now()};
  }
  return standing && is_far_below(standing->before) ? standing : std::nullopt;
}

void RpkiManager::combine() {
  const RpkiStatus seen = status();
  const std::vector<CacheConfig>& caches = config_->rpki.caches;
  const std::vector<bool> chosen = choose_caches(caches, seen.caches, seen.caches_in_use);
  std::vector<rtr::Dataset> inputs;
  for (std::size_t i = 0; i < chosen.size(); ++i) {
    if (const auto& data = seen.caches[i].data; chosen[i] && data) inputs.push_back(*data);
    if (chosen.size() > 1 && chosen[i] && !seen.caches_in_use[i])
      log::info("cache {} is now in use", caches[i].name);
  }
  const bool from_cache = !inputs.empty();
  for (const FileState& file : seen.files) {
    if (file.data) inputs.push_back(*file.data);
  }
  // Beside a cache, a broken file does not hold everything up.
  const bool delivered = (caches.empty() ? !inputs.empty() : from_cache) &&
                         std::ranges::all_of(seen.files, [&](const FileState& file) {
                           return file.data || (from_cache && file.broken);
                         });
  if (delivered || bridge_until_ <= std::chrono::steady_clock::now()) bridge_.clear();
  const bool loaded = delivered || !bridge_.empty();
  inputs.insert(inputs.end(), bridge_.begin(), bridge_.end());
  inputs.push_back(static_);

  RpkiView view = seen.view;
  std::optional<VrpDrop> drop = seen.drop;
  if (!std::ranges::equal(inputs, inputs_, same_parts) || seen.slurm.rules != applied_slurm_ ||
      loaded != view.loaded) {
    view.data = seen.slurm.rules->apply(rtr::Dataset::unite(inputs));
    view.keys = make_key_table(view.data, seen.view);
    view.loaded = loaded;
    drop = assess_drop(drop, seen.view.data.vrps->size(), view.data.vrps->size());
    publish_(view, RpkiChange::between(seen.view, view));
    inputs_ = std::move(inputs);
    applied_slurm_ = seen.slurm.rules;
  }
  const std::lock_guard lock(mutex_);
  auto is_chosen = chosen.begin();
  for (auto& cache : caches_) cache.in_use = *is_chosen++;
  for (auto& file : files_) file.in_use = true;
  if (bridge_.empty()) bridge_until_ = bgp::kNever;
  view_ = std::move(view);
  drop_ = drop;
}

}  // namespace pathseal::daemon
