#include "bgpd/northbound/yang/edit.hpp"
#include "tests/unit/northbound/config_rig.hpp"
#include "tests/unit/test.hpp"

namespace pathseal::test {
namespace {

using daemon::Edit;
using daemon::Format;

const std::string kText = R"(# a comment
bgp {
  as 64496; router-id 192.0.2.1
  neighbor 2001:DB8::A {
    peer-as 1
    description "a \"b\" <c> & é # d"
    md5-password "it's secret"
    passive
    import-policy [
      reject-bogons   # first
      accept-all
    ]
  }
}
policies policy p { statement z then accept; statement a then reject }
rpki cache a { address ::1; tls }
rpki static vrp 10.0.0.0/8 8 1
)";

std::vector<std::string> changes(const daemon::Document& before, const daemon::Document& after) {
  std::vector<std::string> lines;
  for (const auto& change : compare(before, after))
    lines.push_back(change.words + ": " + change.before.value_or("-") + " > " + change.after.value_or("-"));
  return lines;
}

}  // namespace

TEST_CASE("policies, statements and sets are offered with their descriptions") {
  const daemon::Document described = document(R"(policies {
    policy p { description P; statement s { description S; then accept } }
    prefix-set a description A; as-set b description B; community-set c description C })");
  const auto help = [&](const daemon::Words& words) {
    return daemon::suggest(described, words, true).at(0).help;
  };
  CHECK(help({"policies", "policy"}) + help({"policies", "policy", "p", "statement"}) == "PS");
  CHECK(help({"policies", "prefix-set"}) + help({"policies", "as-set"}) +
            help({"policies", "community-set"}) ==
        "ABC");
}

TEST_CASE("a configuration beyond the stated limits is refused") {
  CHECK_THROWS_WITH(document(std::string(daemon::kMaxConfigSize + 1, ' ')), Contains("limit of 64 MiB"));
  std::string numbers;
  for (std::size_t count = 0; count < daemon::kMaxConfigValues; ++count) numbers += "1 ";
  CHECK_THROWS_WITH(document("policies as-set a member " + numbers), Contains("more than 4000000 values"));
}

TEST_CASE("what is printed in any format reads back the same") {
  const Format format = GENERATE(Format::text, Format::json, Format::xml);
  const daemon::Document original = document(kText);
  const std::string printed = print_document(original, format);
  CHECK_THAT(printed, Contains("2001:db8::a"));
  CHECK(changes(original, document(printed)).empty());
  CHECK(compile(document(printed), "").neighbors[0]->description == "a \"b\" <c> & é # d");
}

TEST_CASE("a masked secret stands for the one in use") {
  const daemon::Document original = document(kText);
  daemon::Document masked = original;
  masked.mask_secrets();
  CHECK_THAT(print_document(masked, Format::text), !Contains("secret"));
  CHECK(changes(original, masked) ==
        std::vector<std::string>{"bgp neighbor 2001:db8::a md5-password: ******** > ********"});
  CHECK_THROWS_WITH(daemon::Document(masked).unmask_secrets(nullptr),
                    Contains("test.conf:7:") && Contains("masked"));
  masked.unmask_secrets(&original);
  CHECK(changes(original, masked).empty());
}

TEST_CASE("edits by path change that node alone") {
  const daemon::Document original = document(kText);
  const auto after = [&](Edit::Operation operation, const std::string& path, const daemon::Words& values) {
    daemon::Document edited = original;
    Edit edit{operation, daemon::words_of_path(path)};
    edit.words.insert(edit.words.end(), values.begin(), values.end());
    apply_edit(edited, edit);
    return changes(original, edited);
  };
  using Lines = std::vector<std::string>;
  using enum Edit::Operation;
  const std::string neighbor = "/pathseal:bgp/neighbor[address='2001:db8:0::a']";
  CHECK(after(set, neighbor + "/peer-as", {"2"}) == Lines{"bgp neighbor 2001:db8::a peer-as: 1 > 2"});
  CHECK(after(remove, neighbor + "/import-policy[.='accept-all']", {}) ==
        Lines{"bgp neighbor 2001:db8::a import-policy: reject-bogons accept-all > reject-bogons"});
  CHECK(after(move, "", {"policies", "policy", "p", "statement", "z"}) ==
        Lines{"policies policy p statement: in the order z a > in the order a z"});
  CHECK_THROWS_WITH(after(remove, neighbor + "/port", {}), Contains("not in the configuration"));
  CHECK_THROWS_WITH(after(set, neighbor + "/port", {"70000"}), Contains(neighbor.substr(0, 30)));
  CHECK_THROWS_WITH(after(set, "/pathseal:bgp/neighbor/port", {"1"}), Contains("needs [address="));
}

TEST_CASE("faults in the text form and in XML name their line, path and cause") {
  const auto [text, expected] = GENERATE(table<std::string, std::string>({
      {"bgp {\n as 1\n", "is not closed"},
      {"bgp {\n as 1 2\n}", "test.conf:2: /pathseal:bgp: a statement ends here"},
      {"bgp {\n\n neighbour ::1\n}", "test.conf:3: /pathseal:bgp: unknown node \"neighbour\""},
      {"bgp as 1\nbgp as 2", "test.conf:2: /pathseal:bgp/as: this is given twice"},
      {"bgp neighbor ::1 description \"x", "test.conf:1:"},
      {"bgp " + std::string(1'000'000, '{'), "a name should come before"},
      {"policies policy p statement s match prefix [ ]", "the list is empty"},
      {R"({"pathseal:policies": {"policy": [{"name": "p", "statement": [{"name": "s", "match": {"prefix": []}}]}]}})",
       "the list is empty"},
      {"bgp neighbor ::1 { md5-password hun;ter2 }", "an unknown node follows a secret"},
      {"<bgp>\n<as>x</as></bgp>", "test.conf:2: /pathseal:bgp/as:"},
      {"<bgp>\n<as>1</as>", "cut short"},
      {"<!DOCTYPE a [<!ENTITY b \"c\">]><bgp/>", "XML syntax error"},
      {"<bgp xmlns=\"urn:other\"/>", "not in the namespace"},
  }));
  CHECK_THROWS_WITH(document(text), Contains(expected));
}

}  // namespace pathseal::test
