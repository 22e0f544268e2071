#include "bgpd/config/operations.hpp"

namespace pathseal::daemon {

ProtectedSpace::ProtectedSpace(std::vector<Protection> protections) : protections_(std::move(protections)) {
  std::ranges::sort(protections_, {}, &Protection::prefix);
  std::vector<std::size_t> around;
  for (const Protection& protection : protections_) {
    const bgp::Prefix& prefix = protection.prefix;
    while (!around.empty() && !protections_[around.back()].prefix.contains(prefix)) around.pop_back();
    parents_.push_back(around.empty() ? parents_.size() : around.back());
    around.push_back(parents_.size() - 1);
    std::fill_n(buckets_.begin() + static_cast<std::ptrdiff_t>(bucket_of(prefix)),
                std::size_t{1} << (kBucketBits - std::min<unsigned>(prefix.length(), kBucketBits)), true);
  }
}

const Protection* ProtectedSpace::search(const bgp::Prefix& prefix) const {
  std::size_t index =
      std::ranges::upper_bound(protections_, prefix, {}, &Protection::prefix) - protections_.begin();
  if (index-- == 0) return nullptr;
  while (!protections_[index].prefix.contains(prefix)) {
    if (std::exchange(index, parents_[index]) == index) return nullptr;
  }
  return &protections_[index];
}

}  // namespace pathseal::daemon
