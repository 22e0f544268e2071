// What a configuration is warned of, and that no warning is false.
#include <fmt/ranges.h>

#include "bgpd/northbound/config/dead_rules.hpp"
#include "tests/unit/northbound/config_rig.hpp"
#include "tests/unit/routing/router_rig.hpp"
#include "tests/unit/test.hpp"

namespace pathseal::test {
namespace {

std::string warnings_of(const daemon::Config& config) {
  std::string all;
  for (const daemon::ConfigWarning& warning : config.warnings) all += warning.text + "\n";
  return all;
}

void check_warning(const std::string& text, const std::string& expected) {
  CAPTURE(text);
  const std::string all = warnings_of(configuration(text));
  if (expected.empty()) CHECK(all.empty());
  CHECK_THAT(all, Contains(expected));
}

// The statements are named a, b, c and so on.
std::string policy_with(const std::string& name, const std::vector<std::string>& statements) {
  std::string text = "policies policy " + name + " {\n";
  char letter = 'a';
  for (const std::string& statement : statements)
    text += fmt::format("statement {} {{ {} }}\n", letter++, statement);
  return text + "}\n";
}

TEST_CASE("a rule that can never act is named, with what comes before it") {
  const auto check = [](const std::vector<std::string>& statements, const char* rest, const char* expected) {
    check_warning(
        policy_with("p", statements) +
            fmt::format(
                "bgp neighbor 192.0.2.2 {{ peer-as 1; import-policy p {} }}; rpki static vrp 10.0.0.0/8 8 1",
                rest),
        expected);
  };
  const char* filter = "reject-origin-invalid accept-all";
  const char* filter_is_dead = "in import-policy, reject-origin-invalid is never reached, because policy p";
  const char* b_is_dead = "statement b is never reached, because policy p, statement a comes first";
  check({"set med 1", "then accept"}, "reject-origin-invalid", filter_is_dead);
  check({"match family ipv4-unicast; then accept", "match prefix ::/0^+; then accept"}, filter,
        filter_is_dead);
  check({"match origin-validation invalid; then accept"}, filter, filter_is_dead);
  check({"unless origin-as 7; then reject", "match origin-as 7; then accept"}, filter, filter_is_dead);
  check({"match origin-as 7; then accept", "unless origin-as 7; then reject"}, filter, filter_is_dead);
  check({"match origin-as 7; then accept"}, "reject-origin-invalid", "can never change the outcome");
  check({"match origin-as 7; then accept", "match med 1; then reject"}, "",
        "statement b can never change the outcome");
  for (const std::string all : {"prefix 0.0.0.0/0^8-24", "source ebgp", "as-path .*", "first-as peer-as"})
    check({"match " + all + "; then accept"}, filter, "statement a accepts RPKI-invalid routes from anyone");
  check({"set med 1"}, "reject-bogons", "never accepts a route");
  check({"then accept", "match origin-as 7; then reject"}, "", b_is_dead);
  check({"then next-policy", "then reject"}, filter, b_is_dead);
  check({"match prefix 10.0.0.0/8^+; then accept", "match { prefix 10.1.0.0/16; med 1 }; then reject"}, "",
        b_is_dead);
  check({"match community 1:*; then accept", "match community 1:1; then reject"}, "", b_is_dead);
  check({"match med 5; unless med 0-9; then accept"}, "accept-all", "can never apply");
  check({}, "accept-all", "p can never act, because it has no statement");

  check({"match origin-as 7; then accept"}, filter, "");
  check({"match origin-as 7; then next-policy", "then accept"}, "reject-bogons accept-all", "");
  check({"match origin-validation invalid-length; then accept"}, filter, "");
  check({"match med 1; then reject", "set med 1", "match med 1; then accept"}, "reject-all", "");
  check({"match origin-as 7; then accept", "match med 1; set add-community 1:1; then reject"}, "", "");
  check({"then reject"}, "", "");
  check_warning(policy_with("p", {"then accept", "then reject"}), b_is_dead);
}

TEST_CASE("no route reaches a statement that is called dead") {
  Dice dice(GENERATE(1U, 2U));
  const auto pick = [&](const std::vector<std::string>& choices) {
    return choices[dice.below(choices.size())];
  };
  const std::vector<std::string> conditions{"family ipv4-unicast",
                                            "prefix ::/0^+",
                                            "prefix 10.0.0.0/8^+",
                                            "prefix 10.1.0.0/16",
                                            "med 1",
                                            "med 0-1",
                                            "community 1:1",
                                            "community 1:*",
                                            "origin-validation invalid",
                                            "origin-validation invalid-length valid"};
  std::size_t found = 0;
  for (int round = 0; round < 150; ++round) {
    std::string text = "bgp neighbor 192.0.2.2 { peer-as 1; import-policy p q }\n";
    for (const char* name : {"p", "q"}) {
      std::vector<std::string> statements;
      while (statements.size() < 4) {
        statements.push_back(fmt::format(
            "{}; {}; {}", dice.below(4) == 0 ? "" : "match " + pick(conditions),
            dice.below(3) != 0 ? "" : "unless " + pick(conditions),
            pick({"then accept", "then reject", "then next-policy", "set med 1",
                  "set { med 2; remove-community 1:1 }; then next-policy", "set add-community 1:1"})));
      }
      text += policy_with(name, statements);
    }
    const PolicyChain chain = configuration(text).neighbors[0]->import_policy;
    std::vector<PolicyStep> trace;
    for (unsigned kind = 0; kind < 4 * 3 * 3 * 4; ++kind) {
      Attributes attributes = rig_attributes(0, Family::ipv4, {1});
      attributes.set_number(AttributeType::med, kind % 3);
      if (kind / 3 % 3 != 0) attributes.prepend_to_list(AttributeType::communities, 0x10000 + kind / 3 % 3);
      PolicyRoute route{
          prefix(std::array{"10.1.0.0/16", "10.2.0.0/16", "11.0.0.0/8", "2001:db8::/32"}.at(kind / 9 % 4)),
          attributes.as_view(),
          {static_cast<OriginState>(std::min(kind / 36, 2U))}};
      route.invalid_length = kind / 36 == 3;
      Attributes edited;
      static_cast<void>(chain.evaluate(route, edited, &trace));
    }
    for (const daemon::DeadRule& rule : daemon::find_unreached_rules(chain)) {
      CAPTURE(text, rule.why);
      REQUIRE(std::ranges::none_of(trace, [&](const PolicyStep& step) {
        return rule.statement != nullptr ? step.statement == rule.statement
                                         : step.policy->name == chain.names()[rule.policy_index];
      }));
      ++found;
    }
  }
  CHECK(found > 150);
}

TEST_CASE("an expression that no path can match is told from one that some path can") {
  for (const char* text : {"then", "AS64500", "1$2", "1^2", "^ 1", "1  2", "_0123_", "^[0-9]{11}", "1 $",
                           "^1,2", "a|b+", "1{,2}", "[a-z]", "(1$){2}", "\\{\\}"})
    CHECK_FALSE(PathExpression(text).can_match());
  for (const char* text : {"^$",          "$^",      ".*",    "_1_",  "^_1__2_$",      "1,2",
                           "\\{1",        "1,2}$",   "a*",    "a|1",  "^(peer-as_)+$", "^[0-9]{10}$",
                           "0",           "\\b1",    "(?i)1", "[^a]", "[[:digit:]]+?", "\\x31",
                           "^(1 ){3,}2$", "\\d_\\d", "[]1]",  "[_]"})
    CHECK(PathExpression(text).can_match());

  Dice dice(1);
  const std::array pieces{"1", "0", "^", "$", "_", " ",   ",", "\\{",  "}", "(",
                          ")", "|", "*", "+", "?", "{2}", ".", "[^1]", "x"};
  AsPathBuilder with_set;
  with_set.add(1).add(10, SegmentType::set).add(1, SegmentType::set).add(100);
  AsPathBuilder plain;
  plain.add(11).add(1).add(1001);
  for (int round = 0; round < 3000; ++round) {
    std::string text;
    for (unsigned count = 1 + dice.below(6); count > 0; --count) text += pieces.at(dice.below(pieces.size()));
    try {
      const PathExpression expression(text);
      CAPTURE(text);
      if (expression.matches({}) || expression.matches(plain.path()) || expression.matches(with_set.path()))
        REQUIRE(expression.can_match());
    } catch (const std::invalid_argument&) {
      continue;
    }
  }
}

TEST_CASE("several expressions need brackets, and keep their warning when they are stored without") {
  const auto stored = [](const std::string& match) {
    const auto written = document("bgp { as 1; router-id 10.0.0.1 }\n" +
                                  policy_with("p", {"set med 5; match as-path " + match}));
    return warnings_of(daemon::compile(document(print_document(written, daemon::Format::text)), ""));
  };
  CHECK_THAT(stored("^64601 7$"), Contains("as-path has 2 expressions"));
  CHECK_THAT(stored("_666$ then reject"), Contains("\"then\" can never match"));
  CHECK_THAT(stored("'_[64512-65535]_'"), Contains("matches one digit"));
  CHECK_THAT(stored("$a"), Contains("can never match"));
  CHECK(stored("'_6451[2-9]_'").empty());
  CHECK(stored("[ ^64601_ _7$ ]").empty());
  CHECK(stored("\"^64601 7$\"").empty());
}

TEST_CASE("an export policy that would leak between providers or peers is warned of") {
  const auto check = [](const char* first, const char* second, bool leaks) {
    check_warning(fmt::format(R"(
      policies policy own statement s {{ match source local; then accept }}
      policies policy listed statement s {{ match origin-as peer-as; then accept }}
      policies policy default statement s {{ match prefix 0.0.0.0/0; then accept }}
      policies policy tag statement s {{ set add-community 1:1; then accept }}
      policies policy untagged statement s {{ unless community 1:1; then accept }}
      bgp peer-group all {{ import-policy accept-all; export-policy reject-bogons accept-all }}
      bgp neighbor 192.0.2.2 {{ peer-as 1; peer-group all; {} }}
      bgp neighbor 192.0.2.3 {{ peer-as 2; peer-group all; {} }})",
                              first, second),
                  leaks ? "policy accept-all may leak routes between providers or peers" : "");
  };
  check("", "", true);
  check("local-role customer", "export-policy own", true);
  check("import-policy tag; export-policy untagged", "import-policy tag", true);
  check("local-role peer; import-policy listed", "", true);
  check("import-policy default", "import-policy default", true);
  check_warning(R"(bgp neighbor 192.0.2.2 peer-as 100
    bgp neighbor 192.0.2.3 { peer-as 1; import-policy accept-all; export-policy accept-all })",
                "such as those from 192.0.2.2");
  check("export-policy own", "export-policy own", false);
  check("import-policy tag; export-policy untagged", "import-policy tag; export-policy untagged", false);
  check("local-role customer", "local-role peer", false);
  check("local-role provider", "", false);
  check("import-policy listed", "", false);
  check("route-server-client", "route-server-client", false);
}

TEST_CASE("settings that keep a policy from doing what it says are warned of") {
  check_warning(R"(policies policy p statement s { match origin-as $asns; then accept }
    bgp peer-group g { import-policy p; parameter asns value 1- }
    bgp neighbor 192.0.2.2 { peer-as 1; peer-group g; parameter ans value 1 })",
                "the parameter \"ans\" is never used");
  check_warning("bgp neighbor 192.0.2.2 { peer-as 1; import-policy reject-origin-invalid accept-all }",
                "no source of VRPs");
  check_warning(R"(policies policy p statement s { match first-as peer-as; then accept }
    bgp neighbor 192.0.2.2 { peer-as 1; local-as as 5; import-policy p })",
                "local-as puts its own AS first");
  check_warning("policies as-set bogon-asns member 7", "hides the built-in set");
}

}  // namespace
}  // namespace pathseal::test
