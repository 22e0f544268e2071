// A commit takes over what it can from other neighbors and from the running configuration, with the same
// result.
#include <fmt/format.h>

#include "tests/unit/northbound/config_rig.hpp"
#include "tests/unit/test.hpp"

namespace pathseal::test {
namespace {

const std::string kCommon = R"(
  bgp { as 100; router-id 10.0.0.1; peer-group g { timers hold-time 30; import-policy listed; parameter irr value one } }
  policies {
    prefix-set one member 20.0.0.0/8
    prefix-set two member 21.0.0.0/8
    policy listed statement s { match prefix $irr; then accept }
  }
)";

TEST_CASE("a neighbor has the same settings and warnings among similar ones as it has alone") {
  const std::array extras{"",
                          "peer-group g",
                          "peer-group g; parameter irr value two",
                          "peer-group g; description x",
                          "import-policy reject-all accept-all",
                          "import-policy accept-all",
                          "max-prefixes 5",
                          "multihop 3"};
  Dice dice(1);
  std::vector<std::string> lines;
  std::string all = kCommon;
  for (unsigned number = 1; number <= 60; ++number) {
    all += lines.emplace_back(fmt::format("bgp neighbor {}{} {{ peer-as {}; {} }}\n",
                                          dice.coin() ? "192.0.2." : "2001:db8::", number, 99 + dice.below(3),
                                          extras.at(dice.below(extras.size()))));
  }
  const daemon::Config together = daemon::compile(document(all), "");
  for (std::size_t index = 0; index < lines.size(); ++index) {
    INFO(lines[index]);
    const daemon::Config alone = daemon::compile(document(kCommon + lines[index]), "");
    CHECK(*together.neighbors.at(index) == *alone.neighbors.at(0));
    CHECK(together.warnings_for(*together.neighbors.at(index)) == alone.warnings_for(*alone.neighbors.at(0)));
  }
  CHECK_THROWS_WITH(daemon::compile(document(kCommon + "bgp neighbor 192.0.2.1 { peer-as 1; local-as as 2 }\n"
                                                       "bgp neighbor 192.0.2.2 { peer-as 2; local-as as 2 }"),
                                    ""),
                    Contains("192.0.2.2") && Contains("must differ"));
}

TEST_CASE("a commit keeps the neighbors and sets that it does not change, and no others") {
  const auto with = [](const char* more, const char* file, const daemon::Config* running) {
    const std::string text = kCommon + more + R"(
      policies prefix-set two file two.json
      bgp neighbor 192.0.2.1 { peer-as 1; peer-group g }
      bgp neighbor 192.0.2.2 { peer-as 2; peer-group g; parameter irr value two })";
    const daemon::SetFiles files{
        [&](const std::string&) { return fmt::format(R"({{"two": [{{"prefix": "{}"}}]}})", file); }};
    return daemon::compile(document(text), "", running, files);
  };
  const daemon::Config running = with("", "22.0.0.0/8", nullptr);
  const auto kept = [&](const daemon::Config& next) {
    return std::pair(next.neighbors[0] == running.neighbors[0], next.neighbors[1] == running.neighbors[1]);
  };
  CHECK(kept(with("", "22.0.0.0/8", &running)) == std::pair(true, true));
  CHECK(kept(with("", "23.0.0.0/8", &running)) == std::pair(true, false));
  CHECK(kept(with("policies prefix-set one member 24.0.0.0/8", "22.0.0.0/8", &running)) ==
        std::pair(false, true));
  CHECK(kept(with("bgp peer-group g passive", "22.0.0.0/8", &running)) == std::pair(false, false));
}

}  // namespace
}  // namespace pathseal::test
