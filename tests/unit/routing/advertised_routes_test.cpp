#include "bgpd/routing/export/advertised_routes.hpp"

#include "tests/unit/test.hpp"

namespace pathseal::test {
namespace {

TEST_CASE("sets of sessions that no route has any more are freed, and slots are reused empty") {
  daemon::AdvertisedRoutes advertised({1, 2});
  daemon::SessionSets& sets = advertised.sets();
  for (int count = 0; count < 200; ++count) advertised.add_session();
  Dice dice(1);
  std::map<PrefixId, std::vector<daemon::SessionSlot>> holders;
  std::size_t most = 0;
  for (int step = 0; step < 20000; ++step) {
    sets.collect();
    const PrefixId id = dice.below(50);
    holders[id] = {dice.below(200), dice.below(200), dice.below(200)};
    const std::array versions{daemon::Version::of(0, 1, sets.of(std::span(holders[id]).first(2))),
                              daemon::Version::of(0, 2, sets.only(holders[id][2]))};
    if (dice.coin()) holders[id].pop_back();
    advertised.assign(id, std::span(versions).first(holders[id].size() - 1));
    most = std::max(most, sets.count());
  }
  CHECK(most < 5000);
  for (daemon::SessionSlot slot = 0; slot < 200; slot += 2) advertised.remove_session(slot);
  CHECK(advertised.add_session() == 200);
  while (advertised.has_work()) advertised.sweep();
  CHECK(advertised.add_session() == 0);
  for (const auto& [id, slots] : holders) {
    for (daemon::SessionSlot slot = 0; slot < 200; ++slot)
      REQUIRE(advertised.holds(slot, id) == (slot % 2 == 1 && std::ranges::count(slots, slot) != 0));
  }
}

}  // namespace
}  // namespace pathseal::test
