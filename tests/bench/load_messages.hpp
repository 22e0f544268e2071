// The addresses of the benchmarks, the UPDATEs of their feeds, and what a receiver has made of ours.
#pragma once

#include "pathseal/bgp/rib.hpp"
#include "tests/bench/load_tables.hpp"

namespace pathseal::bench {

constexpr bgp::Asn neighbor_as(std::size_t index) { return static_cast<bgp::Asn>(kRouterAs + 1 + index); }
bgp::Address neighbor_address(std::size_t index, bgp::Family family);
bgp::Address router_address(bgp::Family family);

void save(const std::filesystem::path& file, const bgp::Buffer& bytes);
void append_updates(bgp::Buffer& out, const bgp::AttributesView& attributes,
                    std::span<const bgp::Nlri> routes);

/// Of the AS path, origin, MED, communities and next hop.
std::uint64_t fingerprint(const bgp::AttributesView& attributes, const bgp::Address& next_hop);

struct Recording {
  /// By prefix, the sum of its paths' fingerprints. One more stands for all prefixes that nobody sent.
  std::vector<std::uint64_t> held;
  std::size_t updates = 0;

  /// Prints how many prefixes are wrong, how many should be held, and the number of UPDATEs.
  void report(std::size_t wrong, std::size_t wanted) const;
};

Recording replay(const std::filesystem::path& file, const bgp::Rib& ids, std::size_t receiver,
                 const bgp::DecodeOptions& options);

}  // namespace pathseal::bench
