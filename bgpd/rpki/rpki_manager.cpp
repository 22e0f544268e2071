#include "bgpd/rpki/rpki_manager.hpp"

#include "bgpd/base/log.hpp"
#include "bgpd/base/system.hpp"

namespace pathseal::daemon {
namespace {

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

RpkiManager::RpkiManager(std::shared_ptr<const Config> config, Publish publish)
    : config_(std::move(config)),
      publish_(std::move(publish)),
      static_(rtr::Dataset::from(config_->rpki.local)) {
  const RpkiConfig& rpki = config_->rpki;
  status_.caches.resize(rpki.caches.size());
  status_.caches_in_use.resize(rpki.caches.size());
  status_.files.resize(rpki.files.size());
  status_.slurm.rules = std::make_shared<const rtr::Slurm>(rpki.slurm);
  combine();

  threads_.emplace_back([this](const std::stop_token& stop) { run(stop); });
  for (std::size_t i = 0; i < rpki.caches.size(); ++i) {
    threads_.emplace_back([&, i](const std::stop_token& stop) {
      run_cache(rpki.caches[i], report_into(status_.caches[i]), stop);
    });
  }
  for (std::size_t i = 0; i < rpki.files.size(); ++i) {
    threads_.emplace_back([&, i](const std::stop_token& stop) {
      run_file(rpki.files[i], report_into(status_.files[i]), stop);
    });
  }
  if (!rpki.slurm_files.empty()) {
    threads_.emplace_back(
        [&](const std::stop_token& stop) { run_slurm(rpki, report_into(status_.slurm), stop); });
  }
}

RpkiStatus RpkiManager::status() const {
  const std::lock_guard lock(mutex_);
  return status_;
}

void RpkiManager::run(const std::stop_token& stop) {
  name_this_thread("rpki");
  std::unique_lock lock(mutex_);
  while (wake_.wait(lock, stop, [this] { return std::exchange(dirty_, false); }) && !stop.stop_requested()) {
    lock.unlock();
    combine();
    lock.lock();
  }
}

std::optional<VrpDrop> RpkiManager::judge_drop(std::optional<VrpDrop> standing, std::size_t before,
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
  const bool loaded = (caches.empty() ? !inputs.empty() : from_cache) &&
                      std::ranges::all_of(seen.files, [&](const FileState& file) {
                        return file.data || (from_cache && file.broken);
                      });
  inputs.push_back(static_);

  RpkiView view = seen.view;
  std::optional<VrpDrop> drop = seen.drop;
  if (!std::ranges::equal(inputs, inputs_, same_parts) || seen.slurm.rules != applied_slurm_ ||
      loaded != view.loaded) {
    view.data = seen.slurm.rules->apply(rtr::Dataset::unite(inputs));
    view.keys = make_key_table(view.data, seen.view);
    view.loaded = loaded;
    drop = judge_drop(drop, seen.view.data.vrps->size(), view.data.vrps->size());
    publish_(view, RpkiChange::between(seen.view, view));
    inputs_ = std::move(inputs);
    applied_slurm_ = seen.slurm.rules;
  }
  const std::lock_guard lock(mutex_);
  status_.caches_in_use = chosen;
  status_.view = std::move(view);
  status_.drop = drop;
}

}  // namespace pathseal::daemon
