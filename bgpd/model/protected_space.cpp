#include <numeric>

#include "bgpd/model/operations_config.hpp"

namespace pathseal::daemon {

ProtectedSpace::ProtectedSpace(std::vector<Protection> protections) : protections_(std::move(protections)) {
  std::ranges::sort(protections_, {}, &Protection::prefix);
  starts_.resize(buckets_.size() / kGroupSize + 1);
  std::vector<std::size_t> around;
  for (const Protection& protection : protections_) {
    const bgp::Prefix& prefix = prefixes_.emplace_back(protection.prefix);
    while (!around.empty() && !protections_[around.back()].prefix.contains(prefix)) around.pop_back();
    parents_.push_back(around.empty() ? parents_.size() : around.back());
    around.push_back(parents_.size() - 1);
    std::fill_n(buckets_.begin() + static_cast<std::ptrdiff_t>(bucket_of(prefix)),
                std::size_t{1} << (kBucketBits - std::min<unsigned>(prefix.length(), kBucketBits)), true);
    ++starts_[bucket_of(prefix) / kGroupSize + 1];
  }
  std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
}

const Protection* ProtectedSpace::search(const bgp::Prefix& prefix) const {
  const std::size_t group = bucket_of(prefix) / kGroupSize;
  const auto first = prefixes_.begin();
  std::size_t index = std::upper_bound(first + starts_[group], first + starts_[group + 1], prefix) - first;
  if (index-- == 0) return nullptr;
  while (!prefixes_[index].contains(prefix)) {
    if (std::exchange(index, parents_[index]) == index) return nullptr;
  }
  return &protections_[index];
}

}  // namespace pathseal::daemon
