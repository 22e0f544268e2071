// The tables that the benchmarks feed, as routes in groups with the same attributes.
#pragma once

#include <filesystem>

#include "pathseal/bgp/update.hpp"
#include "pathseal/rtr/vrp_table.hpp"

namespace pathseal::bench {

/// The router under test has this AS, and neighbor N the one that is N + 1 higher.
constexpr bgp::Asn kRouterAs = 4'100'000'000;

struct Group {
  bgp::Attributes attributes;
  std::vector<bgp::Nlri> routes;
};

struct Table {
  std::vector<Group> groups;
  std::vector<rtr::Vrp> vrps;
};

/// Leaves out the routes on which daemons may rightly differ.
Table real_table(const std::filesystem::path& mrt, const std::filesystem::path& vrps);
/// Shaped like the real one: its prefix lengths, path lengths, sharing of attributes and share of invalids.
Table generated_table(std::size_t ipv4, std::size_t ipv6);
/// IPv6 host routes. With `colliding`, prefixes and attributes all have the same sum and exclusive or of
/// their words.
Table hash_test_table(std::size_t count, bool colliding);

}  // namespace pathseal::bench
