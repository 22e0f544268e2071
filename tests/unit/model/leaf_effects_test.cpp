// The table of leaves, held against the YANG module, the reader of configurations and the update groups.
#include "bgpd/model/leaf_effects.hpp"

#include "bgpd/model/config_changes.hpp"
#include "bgpd/routing/export/export_rules.hpp"
#include "bgpd/session/our_open.hpp"
#include "tests/unit/northbound/config_rig.hpp"
#include "tests/unit/test.hpp"

namespace pathseal::test {
namespace {

using Leaves = std::map<std::string, const daemon::SchemaNode*>;

void collect_leaves(const daemon::SchemaNode& node, const std::string& path, Leaves& leaves) {
  for (const daemon::SchemaNode& child : std::span(node.children).subspan(node.keys)) {
    if (child.state) continue;
    if (child.has_value()) leaves[path + child.name] = &child;
    collect_leaves(child, path + child.name + "/", leaves);
  }
}

Leaves leaves_of_a_neighbor() {
  Leaves leaves;
  collect_leaves(daemon::schema_root().child("bgp").child("neighbor"), "", leaves);
  // A parameter is compiled into the chains that name it, and their rows see its change.
  leaves.erase("parameter/value");
  return leaves;
}

// Two configurations that differ in the leaf, with whatever else it needs. Nothing if its row sees no change
// in any.
std::optional<std::pair<daemon::Config, daemon::Config>> vary(
    const daemon::LeafRow<daemon::NeighborConfig>& row, const daemon::SchemaNode& node) {
  std::string words(row.leaf);
  std::ranges::replace(words, '/', ' ');
  // A list is inherited whole, so the neighbor's own key needs a secret too.
  if (words.starts_with("tcp-ao key "))
    words = fmt::format("{}tcp-ao key 1 {}", words.ends_with("secret") ? "" : "tcp-ao key 1 secret k; ",
                        words.substr(11));
  const std::vector<std::string> values =
      node.values.empty()
          ? std::vector<std::string>{"7", "10", "200", "9000", "192.0.2.9", "2001:db8::9", "reject-all"}
          : node.values;
  for (const char* group :
       {"peer-as 1; local-role peer; local-as as 5", "peer-as 100; bgpsec receive",
        "peer-as 1; bfd { enabled; authentication key k }", "peer-as 1; tcp-ao key 1 secret k",
        "peer-as 1; tcp-ao { key 1 secret k; key 7 secret l; preferred-key 1 }",
        "peer-as 1; family ipv4-unicast ipv6-unicast; graceful-restart long-lived-stale-time 9",
        "peer-as 1; family ipv4-unicast ipv6-unicast; default-originate ipv6-unicast; add-path send"}) {
    const auto with = [&](const std::string& own) {
      return configuration(fmt::format(
          "bgp {{ peer-group g {{ {} }}; peer-group 7 {{ peer-group g }}; neighbor 192.0.2.2 {{ {} }} }}",
          group, own));
    };
    for (const std::string& value : values) {
      try {
        std::pair both(
            with("peer-group g"),
            with(fmt::format("{}{} {}", words == "peer-group" ? "" : "peer-group g; ", words, value)));
        if (row.differs(*both.first.neighbors.at(0), *both.second.neighbors.at(0))) return both;
      } catch (const daemon::ConfigError&) {
        continue;
      }
    }
  }
  return std::nullopt;
}

daemon::UpdateGroupSettings update_group_of(const daemon::Config& config) {
  daemon::Session session;
  session.negotiated.remote.asn = config.neighbors.at(0)->peer_as.value();
  return daemon::UpdateGroupSettings::of(config, daemon::Neighbor(config.neighbors.at(0)), session, {});
}

TEST_CASE("every leaf of a neighbor has one row in the table of effects") {
  std::multiset<std::string> rows;
  std::multiset<std::string> leaves;
  for (const auto& row : daemon::neighbor_leaves()) rows.emplace(row.leaf);
  for (const auto& [path, node] : leaves_of_a_neighbor()) leaves.insert(path);
  CHECK(rows == leaves);
}

TEST_CASE("every other leaf under bgp has one row, which sees its change") {
  Leaves all;
  collect_leaves(daemon::schema_root().child("bgp"), "", all);
  std::multiset<std::string> leaves;
  for (const auto& [path, node] : all) {
    if (!path.starts_with("neighbor/") && !path.starts_with("peer-group/") &&
        !path.starts_with("dynamic-range/") && !path.starts_with("interface-neighbor/"))
      leaves.insert(path);
  }
  const auto with = [](const std::string& text) {
    return daemon::compile(document("bgp { " + text + " }"), "");
  };
  const std::string plain = "as 1; router-id 10.0.0.1; aggregate 10.0.0.0/8; originate 11.0.0.0/8; ";
  std::map<std::string, std::string> changed{
      {"as", "as 2; router-id 10.0.0.1"},
      {"router-id", "as 1; router-id 10.0.0.2"},
      {"cluster-id", plain + "cluster-id 10.0.0.2"},
      {"hostname", plain + "hostname not-this-host"},
      {"confederation/identifier", plain + "confederation identifier 9"},
      {"confederation/member", plain + "confederation { identifier 9; member 8 }"},
      {"confederation/verify-members", plain + "confederation { identifier 9; verify-members }"},
      {"listen/address", plain + "listen address 10.0.0.1"},
      {"listen/port", plain + "listen port 7"},
      {"selection-deferral-time", plain + "selection-deferral-time 7"},
      {"always-compare-med", plain + "always-compare-med"},
      {"aggregate/summary-only", "as 1; router-id 10.0.0.1; aggregate 10.0.0.0/8 summary-only true"}};
  for (const std::string list : {"aggregate", "originate"}) {
    for (const std::string leaf : {"community 1:1", "med 1", "local-pref 1", "next-hop 192.0.2.9"}) {
      changed[fmt::format("{}/{}", list, leaf.substr(0, leaf.find(' ')))] =
          fmt::format("{}{} {} {}", plain, list, list == "aggregate" ? "10.0.0.0/8" : "11.0.0.0/8", leaf);
    }
  }
  std::multiset<std::string> rows;
  for (const auto& row : daemon::global_leaves()) {
    INFO(row.leaf);
    rows.emplace(row.leaf);
    CHECK(row.differs(with(plain), with(changed.at(std::string(row.leaf)))));
  }
  CHECK(rows == leaves);
}

TEST_CASE("a TCP-AO rollover goes over a key that stays, or else over a new one that has free IDs") {
  const auto key = [](std::uint8_t id, const char* secret = "s") {
    return daemon::AoKey{id, id, {}, true, secret};
  };
  const auto bridge = [](const daemon::TcpAo& held, const daemon::TcpAo& next) {
    return held.bridge_to(next) == nullptr ? -1 : held.bridge_to(next)->send_id;
  };
  CHECK(bridge({{key(2), key(1)}}, {{key(3), key(2)}}) == 2);
  CHECK(bridge({{key(1)}}, {{key(1, "new"), key(3)}}) == 3);
  CHECK(bridge({{key(1)}}, {{key(1, "new")}}) == -1);
  CHECK(bridge({}, {{key(1)}}) == -1);
  CHECK(bridge({{key(1)}}, {}) == -1);
}

TEST_CASE("each row sees a change of its leaf, and is right about the OPEN and about export") {
  const Leaves leaves = leaves_of_a_neighbor();
  for (const auto& row : daemon::neighbor_leaves()) {
    INFO(row.leaf);
    const auto both = vary(row, *leaves.at(std::string(row.leaf)));
    REQUIRE(both);
    const auto& [before, after] = both.value();
    const bool resets =
        daemon::effect_on_session(before, before.neighbors[0].get(), after, after.neighbors[0].get()).kind ==
        daemon::SessionEffect::Kind::reset;
    CHECK((row.is_in_use == nullptr) == row.condition.empty());
    if (row.is_in_use == nullptr) CHECK(resets == row.effects.reset);
    if (!resets)
      CHECK(daemon::our_open(before, *before.neighbors[0], false, {}) ==
            daemon::our_open(after, *after.neighbors[0], false, {}));
    if (!resets) CHECK((update_group_of(before) != update_group_of(after)) == row.effects.export_again);
  }
}

}  // namespace
}  // namespace pathseal::test
