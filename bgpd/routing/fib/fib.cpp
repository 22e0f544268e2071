#include "bgpd/routing/fib/fib.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

namespace pathseal::daemon {
namespace {

using Change = KernelRoutes::Change;

constexpr std::size_t kWordsPerBatch = 64;
// One being written, and enough to follow while the routing thread takes a turn at other work.
constexpr std::size_t kMaxBatches = 3;
constexpr std::size_t kNextHopsPerSlice = 512;
constexpr Seconds kFirstRetry{1};
constexpr Seconds kLongestRetry{60};
constexpr std::size_t kRetriesPerSecond = 20000;

std::set<Prefix> neighbor_addresses(const Config& config) {
  std::set<Prefix> all;
  for (const auto& neighbor : config.neighbors) all.insert(Prefix::host(neighbor->address.address));
  for (const DynamicRange& range : config.dynamic_ranges) all.insert(range.prefix);
  return all;
}

}  // namespace

void Fib::reconsider(const Prefix& prefix) {
  const auto id = table_->rib().find(prefix);
  if (!id) return;
  pending_.insert(*id);
  if (installed_.find(*id) != nullptr) urgent_.insert(*id);
}

// No index leads from a subnet to the prefixes in it, but a million of them are compared in a few
// milliseconds.
void Fib::reconsider_within(std::vector<Prefix> subnets) {
  std::erase_if(subnets, [](const Prefix& subnet) { return subnet == Prefix::host(subnet.address()); });
  for (const Family family : kFamilies) {
    if (std::ranges::count(subnets, family, &Prefix::family) == 0) continue;
    const bgp::PrefixCover cover(subnets);
    table_->ids_of(family).for_each([&](PrefixId id) {
      if (const Prefix prefix = table_->rib()[id].prefix(); cover.covers(prefix)) reconsider(prefix);
    });
  }
}

bool Fib::reconsider_around_next_hops() {
  for (std::size_t done = 0; done < kNextHopsPerSlice; ++done) {
    const auto touched = table_->next_hops().take_touched();
    if (!touched) return done != 0;
    for (unsigned length = 0; length <= touched->length(); ++length) reconsider({touched->address(), length});
  }
  return true;
}

void Fib::reconsider_all() {
  if (!config_->kernel.place.enabled) return;
  for (const Family family : kFamilies) pending_.merge(table_->ids_of(family));
}

void Fib::reconfigure(const Config& before) {
  // This may be a further commit, which those prefixes have not been through.
  passes_commit_.clear();
  if (before.kernel.place != config_->kernel.place && writer_ != nullptr) {
    ++moves_;
    writer_->move_to(config_->kernel.place);
  }
  if (before.kernel.announce_after_install != config_->kernel.announce_after_install) {
    table_->changes().kernel_answered.merge(refused_);
    table_->changes().kernel_answered.merge(std::exchange(awaited_, {}));
  }
  if (before.kernel != config_->kernel ||
      (config_->kernel.install_policy.tests().same_as &&
       before.summary.neighbor_addresses != config_->summary.neighbor_addresses))
    return reconsider_all();
  if (!config_->kernel.place.enabled || neighbor_addresses(before) == neighbor_addresses(*config_)) return;
  std::vector<Prefix> subnets;
  for (const auto& [prefix, state] : host_->prefixes()) {
    if (state.is_connected()) subnets.push_back(prefix);
  }
  reconsider_within(std::move(subnets));
}

void Fib::routes_changed(const Changes& changes) {
  if (!config_->kernel.place.enabled) return;
  pending_.merge(changes.any_path);
  urgent_.merge_common(changes.urgent, pending_);
  pending_.merge_common(changes.passes_commit, held_back_);
  passes_commit_.merge(changes.passes_commit);
  has_work_ = true;
  if (config_->kernel.install_policy.tests().any()) pending_.merge(changes.state);
}

void Fib::session_changed(const NeighborConfig& neighbor, bool up) {
  if (!neighbor.dynamic) return;
  rules_.set_dynamic_neighbor(neighbor.address.address, up);
  reconsider(Prefix::host(neighbor.address.address));
}

void Fib::doubt(const IdSet& ids) {
  doubtful_.merge(ids);
  pending_.merge(ids);
}

// A listing may have skipped a route, so one that it lacks is written again, and not taken for gone.
void Fib::adopt(const KernelRoutes& listing) {
  IdSet unlisted = installed_.ids();
  for (const KernelRoutes::Route& route : listing.routes) {
    const PrefixId id = table_->find_or_add_empty(route.prefix);
    const Gateways* known = installed_.find(id);
    unlisted.erase(id);
    if (known != nullptr && *known == listing.gateways[route.target]) continue;
    installed_.set(id, listing.gateways[route.target]);
    pending_.insert(id);
  }
  doubt(unlisted);
}

void Fib::host_changed(const HostChange& change, const HostDelta& delta) {
  if (change.moves != 0) {
    moves_ -= change.moves;
    installed_ = {};
    doubtful_ = {};
    IdSet(refused_).for_each([this](PrefixId id) { set_refusal(id, nullptr); });
    pending_ = urgent_ = {};
    reconsider_all();
  }
  if (!change.has_all_routes) return;
  if (change.listing) adopt(*change.listing);
  doubt(installed_.over(change.flushed));
  for (const Prefix& prefix : change.deleted) {
    const auto id = table_->rib().find(prefix);
    if (!id || installed_.find(*id) == nullptr) continue;
    doubtful_.insert(*id);
    pending_.insert(*id);
  }
  for (const Prefix& prefix : delta.prefixes) reconsider(prefix);
  reconsider_within(delta.subnets);
  // This may be what the kernel was missing.
  if (retry_at_ != bgp::kNever && (!delta.interfaces.empty() || !delta.prefixes.empty()))
    retry_at_ = std::min(
        retry_at_, last_retry_ + kFirstRetry * (1 + static_cast<int>(refused_count_ / kRetriesPerSecond)));
}

void Fib::set_refusal(PrefixId id, const std::string* reason) {
  if (refused_.contains(id)) {
    for (auto& [text, ids] : refusals_) ids.erase(id);
    refused_.erase(id);
    --refused_count_;
  }
  if (reason != nullptr) {
    refusals_[*reason].insert(id);
    refused_.insert(id);
    ++refused_count_;
  } else if (refused_count_ == 0 && !refusals_.empty()) {
    refusals_.clear();
    retry_at_ = bgp::kNever;
    back_off_ = Seconds(0);
  }
}

PerFamily<bool> Fib::families() const {
  PerFamily<bool> found;
  for (const Family family : kFamilies) {
    table_->ids_of(family).for_each_word([&](std::size_t index, std::uint64_t bits) {
      found[family] = found[family] || (bits & (installed_.ids().word(index) | in_flight_.word(index))) != 0;
    });
  }
  return found;
}

std::string_view Fib::refusal(PrefixId id) const {
  for (const auto& [reason, ids] : refusals_) {
    if (ids.contains(id)) return reason;
  }
  return {};
}

std::string Fib::describe(PrefixId id) const {
  if (refused_.contains(id)) return fmt::format("refused: {}", refusal(id));
  if (const Gateways* gateways = installed_.find(id)) {
    std::vector<std::string> addresses;
    const bool is_weighted =
        std::ranges::any_of(*gateways, [](const Gateway& gateway) { return gateway.weight != 1; });
    for (const Gateway& gateway : *gateways)
      addresses.push_back(gateway.address.to_string() +
                          (is_weighted ? fmt::format(" weight {}", gateway.weight) : ""));
    return gateways->empty() ? "installed as a blackhole"
                             : fmt::format("installed via {}", fmt::join(addresses, ", "));
  }
  Gateways unused;
  const FibVerdict verdict = rules_.decide(id, unused);
  using enum FibVerdict::Action;
  const bool is_decided = verdict.action == withhold || verdict.action == defer;
  return fmt::format("not installed: {}", is_decided ? verdict.why : "it is waiting for its turn");
}

bool Fib::is_awaited(const Prefix& prefix) {
  const auto id = table_->rib().find(prefix);
  if (!id || installed_.find(*id) != nullptr ||
      rules_.decide(*id, wanted_).action == FibVerdict::Action::withhold)
    return false;
  awaited_.insert(*id);
  return true;
}

void Fib::end_wait(PrefixId id) {
  if (awaited_.contains(id)) table_->changes().kernel_answered.insert(id);
  awaited_.erase(id);
}

void Fib::written(const Refusals& refusals, Time now) {
  const Batch batch = std::move(batches_.front());
  batches_.pop_front();
  for (std::size_t index = 0; index < batch.ids.size(); ++index) {
    const PrefixId id = batch.ids[index];
    const KernelRoutes::Route& route = batch.routes->routes[index];
    const auto refusal = refusals.find(index);
    const bool refused = refusal != refusals.end();
    in_flight_.erase(id);
    if (overtaken_.contains(id)) pending_.insert(id);
    overtaken_.erase(id);
    set_refusal(id, refused ? &refusal->second : nullptr);
    if (!refused) {
      route.change == Change::remove ? installed_.erase(id)
                                     : installed_.set(id, batch.routes->gateways[route.target]);
      end_wait(id);
    } else if (route.change != Change::remove) {
      installed_.erase(id);
      if (config_->kernel.announce_after_install && !awaited_.contains(id))
        table_->changes().kernel_answered.insert(id);
    }
  }
  if (refused_.empty() || retry_at_ != bgp::kNever) return;
  back_off_ = std::clamp(2 * back_off_, kFirstRetry, kLongestRetry);
  retry_at_ = now + back_off_;
}

void Fib::plan(PrefixId id, Batch& batch) {
  if (held_[table_->rib()[id].prefix().family()] && !passes_commit_.contains(id))
    return held_back_.insert(id);
  if (in_flight_.contains(id)) return overtaken_.insert(id);
  const FibVerdict verdict = rules_.decide(id, wanted_);
  if (verdict.action == FibVerdict::Action::wait) return;
  const bool wanted = verdict.action == FibVerdict::Action::install;
  const Gateways* present = installed_.find(id);
  const bool doubtful = doubtful_.contains(id);
  doubtful_.erase(id);
  if (present == nullptr ? !wanted : wanted && !doubtful && *present == wanted_) {
    set_refusal(id, nullptr);
    return end_wait(id);
  }
  const Change write = present != nullptr ? Change::replace : Change::add;
  batch.routes->add(table_->rib()[id].prefix(), wanted ? write : Change::remove, wanted ? wanted_ : *present);
  batch.ids.push_back(id);
  in_flight_.insert(id);
}

bool Fib::write_some(Time now) {
  if (retry_at_ <= now) {
    pending_.merge(refused_);
    last_retry_ = now;
    retry_at_ = bgp::kNever;
  }
  const PerFamily<bool> held = holds_->commit ? PerFamily<bool>{true, true} : holds_->kernel;
  if (std::exchange(held_, held) != held) pending_.merge(std::exchange(held_back_, {}));
  if (any(holds_->kernel) || !holds_->commit) passes_commit_.clear();
  passes_commit_.for_each_word([&](std::size_t index, std::uint64_t bits) {
    passes_commit_.set_word(index, bits & pending_.word(index));
  });
  urgent_.merge(passes_commit_);
  const bool reconsidered = reconsider_around_next_hops();
  if (moves_ != 0 || batches_.size() >= kMaxBatches || pending_.empty()) return reconsidered;
  Batch batch;
  for (std::size_t done = 0; done < kWordsPerBatch && !pending_.empty(); ++done) {
    const bool is_urgent = !urgent_.empty();
    const std::size_t index = is_urgent ? urgent_.next_word(0) : pending_.next_word_around(cursor_);
    const std::uint64_t bits = is_urgent ? urgent_.word(index) : pending_.word(index);
    urgent_.set_word(index, 0);
    pending_.set_word(index, pending_.word(index) & ~bits);
    IdSet::for_each_in(index, bits, [&](PrefixId id) { plan(id, batch); });
    // Linux removes IPv4 routes several times faster when they are scattered than in the order of a table.
    const bool removes = !batch.ids.empty() && batch.routes->routes.back().change == Change::remove;
    if (!is_urgent) cursor_ = removes ? scatter_() % (table_->rib().id_limit() / 64 + 1) : index + 1;
  }
  if (batch.ids.empty()) return true;
  writer_->write(batch.routes);
  batches_.push_back(std::move(batch));
  return true;
}

}  // namespace pathseal::daemon
