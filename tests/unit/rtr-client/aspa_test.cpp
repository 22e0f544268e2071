#include "pathseal/rtr/aspa_table.hpp"
#include "support/json.hpp"
#include "tests/unit/test.hpp"

namespace pathseal::test {
namespace {

using rtr::Aspa;
using rtr::AspaTable;
using rtr::Direction;

AspaState verify(const AspaTable& table, const std::vector<Asn>& numbers, Direction direction) {
  AsPathBuilder path;
  for (const Asn asn : numbers) path.add(asn);
  return table.verify(path.path(), direction, numbers.front()).state;
}

// The draft's procedure with its four ramp lengths. `path` starts at the origin.
AspaState verify_by_the_draft(const std::vector<Aspa>& aspas, std::vector<Asn> path, Direction direction) {
  path.erase(std::unique(path.begin(), path.end()), path.end());
  const auto ramp = [&](bool unattested_counts) {
    std::size_t length = 1;
    for (; length < path.size(); ++length) {
      const auto aspa = std::ranges::find(aspas, path[length - 1], &Aspa::customer);
      if (aspa == aspas.end() ? !unattested_counts : std::ranges::count(aspa->providers, path[length]) == 0)
        break;
    }
    return length;
  };
  std::size_t most = ramp(true);
  std::size_t least = ramp(false);
  if (direction == Direction::downstream) {
    std::ranges::reverse(path);
    most += ramp(true);
    least += ramp(false);
  }
  if (most < path.size()) return AspaState::invalid;
  return least < path.size() ? AspaState::unknown : AspaState::valid;
}

}  // namespace

TEST_CASE("the 25 worked ASPA examples") {
  const auto data = outside_data();
  if (!data) return;
  const support::Json examples = support::parse_json(read(*data / "aspa" / "examples.json"));
  const auto number = [](const std::string& name) -> Asn { return name == "AS0" ? 0 : name.at(0); };
  const std::map<std::string, AspaState> states{
      {"Valid", AspaState::valid}, {"Invalid", AspaState::invalid}, {"Unknown", AspaState::unknown}};
  const auto& cases = examples.member("cases").elements();
  CHECK(cases.size() == 25);
  for (const support::Json& example : cases) {
    CAPTURE(example.line);
    std::vector<Aspa> aspas;
    for (const auto& customer :
         examples.member("aspa_sets").member(example.member("aspa_set").text).members()) {
      aspas.push_back({number(customer.key), {}});
      for (const auto& provider : customer.elements())
        aspas.back().providers.push_back(number(provider.text));
    }
    std::vector<Asn> path;
    for (const auto& name : example.member("as_path").elements()) path.push_back(number(name.text));
    const auto direction =
        example.member("direction").text == "upstream" ? Direction::upstream : Direction::downstream;
    CHECK(verify(AspaTable(aspas), path, direction) == states.at(example.member("result").text));
  }
}

TEST_CASE("two ramps may meet at a peering link, and random paths agree with the draft") {
  CHECK(verify(AspaTable({{1, {2}}, {2, {0}}, {3, {0}}, {4, {3}}}), {4, 3, 2, 1}, Direction::downstream) ==
        AspaState::valid);
  Dice dice(4);
  for (int round = 0; round < 20000; ++round) {
    std::vector<Aspa> aspas;
    for (Asn customer = 1; customer <= 5; ++customer) {
      if (dice.below(4) != 0) aspas.push_back({customer, {dice.below(6), dice.below(6), dice.below(6)}});
    }
    std::vector<Asn> path(1 + dice.below(7));
    for (Asn& asn : path) asn = 1 + dice.below(5);
    const auto direction = dice.coin() ? Direction::upstream : Direction::downstream;
    REQUIRE(verify(AspaTable(aspas), path, direction) ==
            verify_by_the_draft(aspas, {path.rbegin(), path.rend()}, direction));
  }
}

TEST_CASE("a path with a set, or from another neighbor, is invalid") {
  const AspaTable none;
  CHECK(none.verify(AsPathBuilder().add(1).add(2, SegmentType::set).path(), Direction::upstream, 1).state ==
        AspaState::invalid);
  CHECK(none.verify(AsPathBuilder().add(1).path(), Direction::upstream, 2).state == AspaState::invalid);
  CHECK(none.verify(AsPathBuilder().add(1).path(), Direction::upstream, std::nullopt).state ==
        AspaState::valid);
}

}  // namespace pathseal::test
