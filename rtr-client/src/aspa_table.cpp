#include "pathseal/rtr/aspa_table.hpp"

#include <boost/container/small_vector.hpp>

namespace pathseal::rtr {
namespace {

using bgp::Asn;
using bgp::AspaState;

struct Ramp {
  std::size_t min;
  std::size_t max;
};

// Climbs from `begin` for as long as each AS may be a provider of the one before it.
template <typename Iterator>
Ramp climb(const AspaTable& table, Iterator begin, std::size_t length) {
  Ramp ramp{length, length};
  for (std::size_t hop = 1; hop < length; ++hop, ++begin) {
    const Aspa* record = table.find(*begin);
    if (record != nullptr && std::ranges::binary_search(record->providers, *std::next(begin))) continue;
    ramp.min = std::min(ramp.min, hop);
    if (record != nullptr) {
      ramp.max = hop;
      break;
    }
  }
  return ramp;
}

}  // namespace

AspaTable::AspaTable(std::vector<Aspa> records) {
  std::ranges::sort(records, {}, &Aspa::customer);
  for (Aspa& record : records) {
    if (records_.empty() || records_.back().customer != record.customer) {
      records_.push_back(std::move(record));
    } else {
      auto& providers = records_.back().providers;
      providers.insert(providers.end(), record.providers.begin(), record.providers.end());
    }
  }
  for (Aspa& record : records_) {
    auto& providers = record.providers;
    std::ranges::sort(providers);
    providers.erase(std::unique(providers.begin(), providers.end()), providers.end());
    std::erase(providers, 0);
    if (providers.empty()) providers.push_back(0);
  }
}

const Aspa* AspaTable::find(Asn customer) const {
  const auto found = std::ranges::lower_bound(records_, customer, {}, &Aspa::customer);
  return found != records_.end() && found->customer == customer ? &*found : nullptr;
}

AspaVerdict AspaTable::verify(const bgp::AsPath& path, Direction direction,
                              std::optional<Asn> neighbor) const {
  if (path.empty() || path.has(bgp::SegmentType::set) || (neighbor && path.first() != neighbor)) return {};
  boost::container::small_vector<Asn, 16> hops;
  path.for_each_number([&](bgp::SegmentType, Asn asn) {
    if (hops.empty() || hops.back() != asn) hops.push_back(asn);
  });
  const std::size_t length = hops.size();
  const Ramp up = climb(*this, hops.rbegin(), length);
  const Ramp down = direction == Direction::downstream ? climb(*this, hops.begin(), length) : Ramp{0, 0};
  if (up.max + down.max < length)
    return {AspaState::invalid, hops[length - up.max], hops[length - up.max - 1]};
  return {up.min + down.min < length ? AspaState::unknown : AspaState::valid};
}

std::vector<Asn> AspaTable::difference(const AspaTable& other) const {
  std::vector<Asn> changed;
  for (const Aspa& record : records_) {
    const Aspa* theirs = other.find(record.customer);
    if (theirs == nullptr || *theirs != record) changed.push_back(record.customer);
  }
  for (const Aspa& record : other.records_) {
    if (find(record.customer) == nullptr) changed.push_back(record.customer);
  }
  std::ranges::sort(changed);
  return changed;
}

}  // namespace pathseal::rtr
