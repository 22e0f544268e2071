#include "pathseal/bgp/rib.hpp"

#include "tests/unit/test.hpp"

namespace pathseal::test {
namespace {

TEST_CASE("the RIB finds each prefix that it has and no other, as its index grows and loses entries") {
  const std::uint32_t universe = GENERATE(10U, 100U, 5000U);
  Dice dice(universe);
  Rib rib({universe, 2});
  std::map<Prefix, PrefixId> expected;
  const auto numbered_prefix = [](std::uint32_t number) {
    return Prefix(Address::from_words(kFamilies.at(number % 2), std::uint64_t{number} << 40U, number),
                  24 + number % 2 * 104);
  };
  for (std::uint32_t step = 0; step < 2 * universe + 2000; ++step) {
    std::vector<Prefix> some(dice.below(step % 50 == 0 ? 40 : 3));
    for (Prefix& item : some) item = numbered_prefix(dice.below(universe));
    rib.prefetch(some);
    for (const Prefix& item : some) {
      const PrefixId id = rib.find_or_add(item);
      REQUIRE(expected.emplace(item, id).first->second == id);
    }
    const Prefix other = numbered_prefix(dice.below(universe));
    const auto known = expected.extract(other);
    REQUIRE(rib.find(other) == (known ? std::optional(known.mapped()) : std::nullopt));
    if (known) rib.erase(known.mapped());
  }
  CHECK(rib.size() == expected.size());
  CHECK(std::ranges::all_of(expected, [&](const auto& item) {
    return rib.find(item.first) == item.second && rib[item.second].prefix() == item.first;
  }));
}

}  // namespace
}  // namespace pathseal::test
