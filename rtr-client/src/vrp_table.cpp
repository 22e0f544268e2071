#include "pathseal/rtr/vrp_table.hpp"

#include <fmt/core.h>

#include <numeric>

namespace pathseal::rtr {
namespace {

using bgp::Prefix;

constexpr std::uint32_t kNone = 0xffffffff;
constexpr std::size_t kBuckets = std::size_t{2} << 16U;
constexpr std::size_t kLargeTable = 4096;
constexpr std::size_t kMostListed = 100'000;

std::size_t bucket_of(const Prefix& prefix) {
  return static_cast<std::size_t>(prefix.family()) << 16U | prefix.address().high() >> 48U;
}

std::uint16_t key_of(const Prefix& prefix) {
  return static_cast<std::uint16_t>(prefix.address().high() >> 32U);
}

}  // namespace

std::string Vrp::to_string() const { return fmt::format("{}-{} AS{}", prefix.to_string(), max_length, asn); }

VrpTable::VrpTable(std::vector<Vrp> vrps) : vrps_(std::move(vrps)) {
  if (!std::is_sorted(vrps_.begin(), vrps_.end())) std::sort(vrps_.begin(), vrps_.end());
  vrps_.erase(std::unique(vrps_.begin(), vrps_.end()), vrps_.end());

  parents_.resize(vrps_.size(), kNone);
  for (std::uint32_t i = 1; i < vrps_.size(); ++i) {
    std::uint32_t parent = i - 1;
    if (vrps_[parent].prefix == vrps_[i].prefix) parent = parents_[parent];
    while (parent != kNone && !vrps_[parent].prefix.contains(vrps_[i].prefix)) parent = parents_[parent];
    parents_[i] = parent;
  }
  if (vrps_.size() < kLargeTable) return;
  buckets_.resize(kBuckets + 1);
  keys_.reserve(vrps_.size());
  for (const Vrp& vrp : vrps_) {
    ++buckets_[bucket_of(vrp.prefix) + 1];
    keys_.push_back(key_of(vrp.prefix));
  }
  std::partial_sum(buckets_.begin(), buckets_.end(), buckets_.begin());
}

// A binary search without branches on the keys, which the CPU would guess wrong half the time.
std::uint32_t VrpTable::end_of_leading_bits(const Prefix& prefix) const {
  const std::uint16_t key = key_of(prefix);
  std::uint32_t first = buckets_[bucket_of(prefix)];
  std::uint32_t count = buckets_[bucket_of(prefix) + 1] - first;
  if (count == 0) return first;
  for (; count > 1; count -= count / 2) first += keys_[first + count / 2] <= key ? count / 2 : 0;
  return first + (keys_[first] <= key ? 1 : 0);
}

// Each pass fetches what the next one reads.
void VrpTable::prefetch(std::span<const Prefix> prefixes) const {
  if (buckets_.empty()) return;
  for (const Prefix& prefix : prefixes) __builtin_prefetch(&buckets_[bucket_of(prefix)]);
  for (const Prefix& prefix : prefixes)
    __builtin_prefetch(keys_.data() + (buckets_[bucket_of(prefix)] + buckets_[bucket_of(prefix) + 1]) / 2);
  for (const Prefix& prefix : prefixes) {
    const std::uint32_t last = std::max(end_of_leading_bits(prefix), 1U) - 1;
    __builtin_prefetch(&vrps_[last].asn);
    __builtin_prefetch(&vrps_[std::max(last, 1U) - 1]);
    __builtin_prefetch(&parents_[last]);
  }
}

std::uint32_t VrpTable::innermost(const Prefix& prefix) const {
  auto begin = vrps_.begin();
  auto end = vrps_.end();
  if (!buckets_.empty()) {
    // What is sought is mostly the last of these, and seldom far before it.
    end = begin + end_of_leading_bits(prefix);
    std::ptrdiff_t reach = 1;
    while (reach <= end - begin && prefix < end[-reach].prefix) reach *= 2;
    begin = end - std::min(reach - 1, end - begin);
  }
  const auto after = std::upper_bound(
      begin, end, prefix, [](const Prefix& wanted, const Vrp& vrp) { return wanted < vrp.prefix; });
  // Whatever covers the prefix also covers the VRP just before it, or is that VRP.
  std::uint32_t index =
      after == vrps_.begin() ? kNone : static_cast<std::uint32_t>(after - vrps_.begin() - 1);
  while (index != kNone && !vrps_[index].prefix.contains(prefix)) index = parents_[index];
  return index;
}

std::span<const Vrp> VrpTable::group_ending_at(std::uint32_t last) const {
  const Prefix& prefix = vrps_[last].prefix;
  std::size_t reach = 1;
  while (reach <= last && vrps_[last - reach].prefix == prefix) reach *= 2;
  const std::span<const Vrp> near =
      std::span(vrps_).first(last + 1).last(std::min<std::size_t>(reach, last + 1));
  return {std::ranges::lower_bound(near, prefix, {}, &Vrp::prefix), near.end()};
}

bgp::OriginState VrpTable::validate(const Prefix& prefix, bgp::Asn origin) const {
  std::uint32_t index = innermost(prefix);
  if (index == kNone) return bgp::OriginState::not_found;
  for (; index != kNone && origin != 0; index = parents_[index]) {
    const std::span<const Vrp> group = group_ending_at(index);
    // The last VRP of an AS has its greatest maximum length.
    const auto after = std::ranges::upper_bound(group, origin, {}, &Vrp::asn);
    if (after == group.begin()) continue;
    const Vrp& candidate = *std::prev(after);
    if (candidate.asn == origin && candidate.max_length >= prefix.length()) return bgp::OriginState::valid;
  }
  return bgp::OriginState::invalid;
}

bool VrpTable::authorizes_origin(const Prefix& prefix, bgp::Asn origin) const {
  for (std::uint32_t index = innermost(prefix); index != kNone && origin != 0; index = parents_[index]) {
    if (std::ranges::binary_search(group_ending_at(index), origin, {}, &Vrp::asn)) return true;
  }
  return false;
}

std::vector<Vrp> VrpTable::covering(const Prefix& prefix) const {
  std::vector<Vrp> found;
  for (std::uint32_t index = innermost(prefix); index != kNone; index = parents_[index]) {
    const std::span<const Vrp> group = group_ending_at(index);
    found.insert(found.end(), group.begin(), group.end());
  }
  return found;
}

bgp::PrefixCover VrpTable::difference(const VrpTable& other) const {
  std::vector<Prefix> changed;
  auto ours = vrps_.begin();
  auto theirs = other.vrps_.begin();
  while (ours != vrps_.end() || theirs != other.vrps_.end()) {
    if (ours != vrps_.end() && theirs != other.vrps_.end() && *ours == *theirs) {
      ++ours;
      ++theirs;
      continue;
    }
    const bool take_ours = theirs == other.vrps_.end() || (ours != vrps_.end() && *ours < *theirs);
    const Prefix& prefix = (take_ours ? ours++ : theirs++)->prefix;
    if (changed.empty() || !changed.back().contains(prefix)) changed.push_back(prefix);
    // Listing it all would cost more than looking at every route.
    if (changed.size() > kMostListed)
      return bgp::PrefixCover(
          {Prefix::default_route(bgp::Family::ipv4), Prefix::default_route(bgp::Family::ipv6)});
  }
  return bgp::PrefixCover(std::move(changed));
}

std::size_t VrpTable::size(bgp::Family family) const {
  return std::ranges::equal_range(vrps_, family, {}, [](const Vrp& vrp) { return vrp.prefix.family(); })
      .size();
}

}  // namespace pathseal::rtr
