#include "pathseal/rtr/vrp_table.hpp"
#include "tests/unit/test.hpp"

namespace pathseal::test {
namespace {

using rtr::Vrp;
using rtr::VrpTable;

// RFC 6811 section 2.1, as it is written.
OriginState validate_naively(std::span<const Vrp> vrps, const Prefix& route, Asn origin) {
  OriginState state = OriginState::not_found;
  for (const Vrp& vrp : vrps) {
    if (!vrp.prefix.contains(route)) continue;
    if (origin != 0 && vrp.asn == origin && route.length() <= vrp.max_length) return OriginState::valid;
    state = OriginState::invalid;
  }
  return state;
}

// Few bits vary, so that prefixes nest.
Prefix crowded_prefix(Dice& dice) {
  Buffer octets = dice.bytes(16);
  for (std::uint8_t& octet : octets) octet &= 0x83U;
  const Family family = kFamilies.at(dice.below(2));
  return {Address(family, octets), 7 + dice.below(family == Family::ipv4 ? 26 : 80)};
}

}  // namespace

TEST_CASE("every covering VRP counts, and a route without an origin matches none") {
  const VrpTable table(
      {{prefix("10.0.0.0/8"), 24, 1}, {prefix("10.1.0.0/16"), 16, 2}, {prefix("10.1.0.0/16"), 24, 0}});
  CHECK(table.validate(prefix("10.1.2.0/24"), 1) == OriginState::valid);
  CHECK(table.validate(prefix("10.1.2.0/24"), 2) == OriginState::invalid);
  CHECK(table.validate(prefix("10.1.2.0/24"), 0) == OriginState::invalid);
  CHECK(table.validate(prefix("10.0.0.0/7"), 1) == OriginState::not_found);
  CHECK(table.covering(prefix("10.1.2.0/24")).size() == 3);
}

TEST_CASE("the table and its differences agree with a naive search") {
  const std::size_t size = GENERATE(0U, 30U, 40000U);
  Dice dice(3);
  std::vector<Vrp> vrps(size);
  for (Vrp& vrp : vrps) {
    vrp.prefix = crowded_prefix(dice);
    vrp.max_length = static_cast<std::uint8_t>(
        std::min<unsigned>(address_bits(vrp.prefix.family()), vrp.prefix.length() + dice.below(6)));
    vrp.asn = dice.below(size + 2);
  }
  const VrpTable table(vrps);
  const VrpTable fewer({vrps.begin() + static_cast<std::ptrdiff_t>(size / 10), vrps.end()});
  const PrefixCover changed = table.difference(fewer);
  for (int round = 0; round < 300; ++round) {
    const Vrp near = size != 0 && dice.coin() ? vrps[dice.below(size)] : Vrp{crowded_prefix(dice), 0, 1};
    const Prefix route(near.prefix.address(), near.prefix.length() + dice.below(4));
    table.prefetch({&route, 1});
    const OriginState state = table.validate(route, near.asn);
    REQUIRE(state == validate_naively(vrps, route, near.asn));
    REQUIRE((changed.covers(route) || fewer.validate(route, near.asn) == state));
  }
  CHECK(table.difference(VrpTable(vrps)).empty());
}

}  // namespace pathseal::test
