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

// Leaves the outcome in `announced`. Each record must end up present once, or not at all.
template <typename Record>
std::optional<ErrorReport> apply(std::span<const Record> base, std::vector<Record>& announced,
                                 std::vector<Record>& withdrawn, std::uint8_t version) {
  if (!std::is_sorted(announced.begin(), announced.end())) std::sort(announced.begin(), announced.end());
  std::sort(withdrawn.begin(), withdrawn.end());
  if (!base.empty()) {
    std::vector<Record> all;
    all.reserve(base.size() + announced.size());
    std::ranges::merge(base, announced, std::back_inserter(all));
    announced = std::move(all);
  }
  auto next_withdrawn = withdrawn.begin();
  std::erase_if(announced, [&](const Record& record) {
    if (next_withdrawn == withdrawn.end() || *next_withdrawn != record) return false;
    ++next_withdrawn;
    return true;
  });
  if (next_withdrawn != withdrawn.end()) return conflict(version, Change<Record>{false, *next_withdrawn});
  const auto twice = std::ranges::adjacent_find(announced);
  if (twice != announced.end()) return conflict(version, Change<Record>{true, *twice});
  return std::nullopt;
}

}  // namespace

std::optional<ErrorReport> Transfer::add(const Change<Vrp>& change) {
  auto& list = change.announce ? announced_vrps_ : withdrawn_vrps_;
  if (auto report = check_limit(list.size() + 1, limits_.vrps, "VRPs")) return report;
  list.push_back(change.record);
  return std::nullopt;
}

std::optional<ErrorReport> Transfer::add(Change<bgp::RouterKey> change) {
  auto& list = change.announce ? announced_keys_ : withdrawn_keys_;
  list.push_back(std::move(change.record));
  return check_limit(list.size(), limits_.router_keys, "router keys");
}

std::optional<ErrorReport> Transfer::add(Change<Aspa> change) {
  providers_ += change.record.providers.size();
  aspa_changes_.push_back(std::move(change));
  if (auto report = check_limit(providers_, limits_.aspa_providers, "ASPA providers")) return report;
  return check_limit(aspa_changes_.size(), limits_.aspas, "ASPAs");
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
    if (change.announce ? present && found->second.announced_now : !present)
      return conflict(version_, change);
    if (change.announce) {
      by_customer[change.record.customer] = {change.record, true};
    } else {
      by_customer.erase(found);
    }
  }
  std::vector<Aspa> records;
  std::size_t providers = 0;
  for (auto& [customer, state] : by_customer) {
    providers += state.record.providers.size();
    records.push_back(std::move(state.record));
  }
  result.aspas = std::make_shared<const AspaTable>(std::move(records));
  if (auto report = check_limit(providers, limits_.aspa_providers, "ASPA providers")) return report;
  return check_limit(result.aspas->size(), limits_.aspas, "ASPAs");
}

std::variant<Dataset, ErrorReport> Transfer::finish() && {
  Dataset result = base_;
  if (!announced_vrps_.empty() || !withdrawn_vrps_.empty()) {
    if (auto report = apply(base_.vrps->all(), announced_vrps_, withdrawn_vrps_, version_)) return *report;
    if (auto report = check_limit(announced_vrps_.size(), limits_.vrps, "VRPs")) return *report;
    result.vrps = std::make_shared<const VrpTable>(std::move(announced_vrps_));
  }
  if (!announced_keys_.empty() || !withdrawn_keys_.empty()) {
    if (auto report = apply(std::span(*base_.keys), announced_keys_, withdrawn_keys_, version_))
      return *report;
    if (auto report = check_limit(announced_keys_.size(), limits_.router_keys, "router keys")) return *report;
    result.keys = std::make_shared<const std::vector<bgp::RouterKey>>(std::move(announced_keys_));
  }
  if (!aspa_changes_.empty()) {
    if (auto report = apply_aspas(result)) return *report;
  }
  return result;
}

}  // namespace pathseal::rtr
