#include "pathseal/rtr/transfer.hpp"

#include <fmt/core.h>

#include <map>

namespace pathseal::rtr {
namespace {

std::optional<ErrorReport> check_limit(std::size_t count, std::size_t limit, std::string_view what) {
  if (count <= limit) return std::nullopt;
  return ErrorReport{ErrorCode::internal_error, fmt::format("more than the limit of {} {}", limit, what)};
}

std::string describe(const Vrp& vrp) { return vrp.to_string(); }
std::string describe(const bgp::RouterKey& key) {
  return fmt::format("key {} of AS{}", bgp::to_hex(key.ski), key.asn);
}
std::string describe(const Aspa& aspa) { return fmt::format("the ASPA of AS{}", aspa.customer); }

template <typename Record>
ErrorReport conflict(std::uint8_t version, const Change<Record>& change) {
  return {change.announce ? ErrorCode::duplicate_announcement : ErrorCode::unknown_withdrawal,
          describe(change.record) +
              (change.announce ? " is announced twice" : " is withdrawn but was not announced"),
          encode(version, change)};
}

// The changes to one record count in the order in which they came. One that conflicts is left out.
template <typename Record, typename OnConflict>
std::vector<Record> apply_changes(std::span<const Record> base, std::deque<Change<Record>> changes,
                                  OnConflict on_conflict) {
  std::ranges::stable_sort(changes, {}, &Change<Record>::record);
  std::vector<Record> result;
  result.reserve(base.size() + std::ranges::count(changes, true, &Change<Record>::announce));
  auto untouched = base.begin();
  for (; !changes.empty(); changes.pop_front()) {
    const Change<Record>& change = changes.front();
    while (untouched != base.end() && *untouched <= change.record) result.push_back(*untouched++);
    if (change.announce == (!result.empty() && result.back() == change.record)) {
      on_conflict(change);
    } else if (change.announce) {
      result.push_back(change.record);
    } else {
      result.pop_back();
    }
  }
  result.insert(result.end(), untouched, base.end());
  return result;
}

}  // namespace

// Every record that is held may be withdrawn, on top of the limit.
std::optional<ErrorReport> Transfer::add(const Change<Vrp>& change) {
  vrp_changes_.push_back(change);
  return check_limit(vrp_changes_.size() - std::min(vrp_changes_.size(), base_.vrps->size()), limits_.vrps,
                     "VRPs");
}

void Transfer::note_fault(const std::string& text) {
  if (faults_.count++ == 0) faults_.first = text;
}

std::optional<ErrorReport> Transfer::check_keys(std::size_t count, std::size_t octets) {
  auto report = check_limit(octets, limits_.router_key_octets, "octets of router keys");
  if (!report) report = check_limit(count, limits_.router_keys, "router keys");
  if (report) version_that_fits_ = 0;
  return report;
}

std::optional<ErrorReport> Transfer::check_aspas(std::size_t count, std::size_t providers) {
  auto report = check_limit(providers, limits_.aspa_providers, "ASPA providers");
  if (!report) report = check_limit(count, limits_.aspas, "ASPAs");
  if (report) version_that_fits_ = 1;
  return report;
}

std::optional<ErrorReport> Transfer::add(Change<bgp::RouterKey> change) {
  key_octets_ += change.record.public_key.size();
  key_changes_.push_back(std::move(change));
  return check_keys(key_changes_.size(), key_octets_);
}

std::optional<ErrorReport> Transfer::add(Change<Aspa> change) {
  providers_ += change.record.providers.size();
  aspa_changes_.push_back(std::move(change));
  return check_aspas(aspa_changes_.size(), providers_);
}

std::optional<ErrorReport> Transfer::discard_aspa(bgp::Asn customer) {
  discarded_customers_.insert(customer);
  return check_aspas(discarded_customers_.size(), providers_);
}

std::optional<ErrorReport> Transfer::apply_keys(Dataset& result) {
  std::vector<bgp::RouterKey> keys =
      apply_changes(std::span(*base_.keys), std::move(key_changes_),
                    [this](const auto& change) { note_fault(conflict(version_, change).text); });
  std::size_t octets = 0;
  for (const bgp::RouterKey& key : keys) octets += key.public_key.size();
  result.keys = std::make_shared<const std::vector<bgp::RouterKey>>(std::move(keys));
  return check_keys(result.keys->size(), octets);
}

std::optional<ErrorReport> Transfer::apply_aspas(Dataset& result) {
  struct State {
    Aspa record;
    bool announced_now;
  };
  std::map<bgp::Asn, State> by_customer;
  for (const Aspa& record : base_.aspas->all()) by_customer[record.customer] = {record, false};
  for (const Change<Aspa>& change : aspa_changes_) {
    const auto found = by_customer.find(change.record.customer);
    const bool present = found != by_customer.end();
    // An announcement replaces an older record, but a transfer names each customer once.
    const bool repeats = change.announce && present && found->second.announced_now;
    if (repeats || (!change.announce && !present)) note_fault(conflict(version_, change).text);
    if (repeats) {
      // Two ASPAs for one customer are merged, so that a path which either one allows stays valid.
      std::ranges::copy(change.record.providers, std::back_inserter(found->second.record.providers));
    } else if (change.announce) {
      by_customer[change.record.customer] = {change.record, true};
    } else {
      by_customer.erase(change.record.customer);
    }
  }
  for (const bgp::Asn customer : discarded_customers_) by_customer.erase(customer);
  std::vector<Aspa> records;
  std::size_t providers = 0;
  for (auto& [customer, state] : by_customer) {
    providers += state.record.providers.size();
    records.push_back(std::move(state.record));
  }
  result.aspas = std::make_shared<const AspaTable>(std::move(records));
  return check_aspas(result.aspas->size(), providers);
}

std::variant<Dataset, ErrorReport> Transfer::finish() && {
  Dataset result = base_;
  if (!vrp_changes_.empty()) {
    std::optional<ErrorReport> first_conflict;
    std::vector<Vrp> vrps =
        apply_changes(base_.vrps->all(), std::move(vrp_changes_), [&](const Change<Vrp>& change) {
          if (!first_conflict) first_conflict = conflict(version_, change);
        });
    if (first_conflict) return *first_conflict;
    if (auto report = check_limit(vrps.size(), limits_.vrps, "VRPs")) return *report;
    result.vrps = std::make_shared<const VrpTable>(std::move(vrps));
  }
  if (!key_changes_.empty()) {
    if (auto report = apply_keys(result)) return *report;
  }
  if (!aspa_changes_.empty() || !discarded_customers_.empty()) {
    if (auto report = apply_aspas(result)) return *report;
  }
  return result;
}

}  // namespace pathseal::rtr
