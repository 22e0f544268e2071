// Alerts and mitigations, on a router whose clock the test turns.
#include <fmt/ranges.h>

#include "pathseal/bgpsec/signing.hpp"
#include "tests/unit/northbound/config_rig.hpp"
#include "tests/unit/routing/router_rig.hpp"
#include "tests/unit/test.hpp"

namespace pathseal::test {
namespace {

constexpr std::size_t kOwner = 0;
constexpr std::size_t kAttacker = 1;
constexpr std::size_t kUpstream = 2;
constexpr std::size_t kInternal = 3;
constexpr std::uint32_t kCustomerTag = 100U << 16U | 1U;

// AS 1 owns 10.0.0.0/8 and 11.0.0.0/16.
daemon::Config defended(const std::string& more = "", const std::string& to_upstream = "accept-all") {
  return configuration(fmt::format(R"(
    policies policy tagged statement s {{ match community 100:1; then accept }}
    bgp {{
      peer-group all {{ import-policy accept-all; export-policy accept-all }}
      neighbor 192.0.2.2 {{ peer-group all; peer-as 1; bgpsec receive }}
      neighbor 192.0.2.3 {{ peer-group all; peer-as 2 }}
      neighbor 192.0.2.4 {{ peer-as 3; import-policy accept-all; export-policy {} }}
      neighbor 192.0.2.5 {{ peer-group all; peer-as 100 }}
    }}
    defense protect 10.0.0.0/8 {{ origin-as 1; max-length 24; mitigation announce }}
    defense protect 11.0.0.0/16 {{ origin-as 1; mitigation announce }}
    {})",
                                   to_upstream, more));
}

struct DefenseRig : RouterRig {
  explicit DefenseRig(const daemon::Config& settings = defended(), bool restarted = false)
      : RouterRig({}, settings, nullptr, {restarted}) {
    for (std::size_t index = 0; index < peers.size(); ++index) connect(index);
  }

  void send_route(std::size_t from, const char* text, const std::vector<Asn>& path,
                  std::uint32_t community = 0) {
    Attributes attributes = rig_attributes(from, Family::ipv4, path);
    if (community != 0) attributes.set_number(AttributeType::communities, community);
    if (from == kInternal) attributes.set_number(AttributeType::local_pref, 100);
    const Nlri route{prefix(text)};
    announce(from, {&route, 1}, attributes);
    settle();
  }
  void take_back(std::size_t from, const char* text) {
    withdraw(from, {prefix(text)});
    settle();
  }
  /// Two vantage points see it. An empty path withdraws it.
  void see_outside(const char* text, const std::vector<Asn>& path) {
    using Kind = daemon::Observation::Kind;
    message::FeedHeard news{{}, "ris", {}, true, {}};
    for (const char* peer : {"198.18.0.1", "198.18.0.2"}) {
      news.observations.push_back({path.empty() ? Kind::withdrawn : Kind::announced, prefix(text),
                                   std::make_shared<const daemon::OutsidePath>(daemon::OutsidePath{
                                       {Address::parse(peer).value(), 9, "rrc00"}, path})});
    }
    ask(std::move(news));
    settle();
  }
  void wait(Seconds time) {
    now += time;
    settle();
  }
  /// Each prefix with its AS path.
  [[nodiscard]] std::string held(std::size_t by = kUpstream) const {
    std::vector<std::string> lines;
    for (const auto& [key, attributes] : peers[by].holds)
      lines.push_back(key.first.to_string() + " " + attributes.as_path().to_string());
    return fmt::format("{}", fmt::join(lines, ", "));
  }
  daemon::DefenseReport defense() { return ask(message::GetDefense()); }
};

}  // namespace

TEST_CASE("a forged /24 never takes the place of the owner's own") {
  DefenseRig rig(defended("", GENERATE("accept-all", "reject-origin-invalid accept-all", "tagged")));
  rig.set_rpki({{{prefix("10.0.0.0/8"), 24, 1}}, {}, {}});
  rig.send_route(kOwner, "10.1.1.0/24", {1}, kCustomerTag);
  rig.send_route(kAttacker, "10.1.1.0/24", {2});
  CHECK(rig.held() == "10.1.1.0/24 100 1");
  CHECK(rig.peers[kUpstream].withdrawals == 0);
  CHECK(rig.routes(prefix("10.1.1.0/24")).size() == 2);
  CHECK(rig.defense().alerts.at(0).action == daemon::Mitigation::local);
}

TEST_CASE("our /24 and the owner's take over from each other without a gap") {
  DefenseRig rig(defended("", "tagged"));
  rig.send_route(kOwner, "10.0.0.0/8", {1}, kCustomerTag);
  rig.send_route(kAttacker, "10.1.1.0/24", {2});
  CHECK(rig.held() == "10.0.0.0/8 100 1, 10.1.1.0/24 100");
  rig.send_route(kOwner, "10.1.1.0/24", {1}, kCustomerTag);
  CHECK(rig.held() == "10.0.0.0/8 100 1, 10.1.1.0/24 100 1");
  rig.take_back(kOwner, "10.1.1.0/24");
  CHECK(rig.held() == "10.0.0.0/8 100 1, 10.1.1.0/24 100");
  CHECK(rig.peers[kUpstream].withdrawals == 0);
}

TEST_CASE("outside, a path with our origin is a hijack only if it outlasts our withdrawal") {
  DefenseRig rig(
      defended("defense { visibility-time 9999; feed ris { url ws://127.0.0.1; silence-time 9999 } }"));
  rig.send_route(kInternal, "10.1.1.0/24", {});
  rig.take_back(kInternal, "10.1.1.0/24");
  rig.see_outside("10.1.1.0/24", {9, 3, 100});
  rig.wait(Seconds(299));
  CHECK(rig.defense().alerts.empty());
  const bool is_withdrawn = GENERATE(false, true);
  if (is_withdrawn) rig.see_outside("10.1.1.0/24", {});
  rig.wait(Seconds(2));
  CHECK(rig.defense().alerts.size() == (is_withdrawn ? 0 : 1));
}

TEST_CASE("a changed ROA is an alert for an hour") {
  DefenseRig rig(defended("defense visibility-time 9999"));
  rig.set_rpki({{{prefix("11.0.0.0/16"), 16, 1}}, {}, {}});
  rig.set_rpki({{{prefix("11.0.0.0/8"), 16, 1}}, {}, {}});
  rig.wait(Seconds(3599));
  CHECK(rig.defense().alerts.at(0).to_string() ==
        "roa-changed for 11.0.0.0/16: removed 11.0.0.0/16-16 AS1; added 11.0.0.0/8-16 AS1");
  rig.wait(Seconds(1));
  CHECK_FALSE(rig.defense().alerts.at(0).active);
}

TEST_CASE("our /24 stays until the owner's signed one has its verdict") {
  DefenseRig rig(defended("", "reject-bgpsec-invalid accept-all"));
  const auto key = bgpsec::SigningKey::generate();
  rig.set_rpki({{}, {}, {{1, key.ski(), key.public_key().to_der()}}});
  rig.send_route(kOwner, "10.0.0.0/8", {1});
  rig.send_route(kAttacker, "10.1.1.0/24", {2});
  const Nlri route{prefix("10.1.1.0/24")};
  rig.announce(kOwner, {&route, 1}, rig_attributes(kOwner, Family::ipv4, {1}),
               bgpsec::Signer(key).sign({}, route.prefix, {1, 0, 1}, kOurAs));
  rig.settle();
  CHECK(rig.held() == "10.0.0.0/8 100 1, 10.1.1.0/24 100 1");
  CHECK(rig.peers[kUpstream].withdrawals == 0);
}

TEST_CASE("a mitigation reaches no further than the owner's route may") {
  const std::uint32_t community = GENERATE(values({kNoExport, kNoExportSubconfed, kNoAdvertise}));
  DefenseRig rig;
  rig.send_route(kOwner, "11.0.0.0/16", {1}, community);
  rig.send_route(kAttacker, "11.0.0.0/16", {2});
  CHECK(rig.held().empty());
  CHECK(rig.peers[kInternal].holds.size() == (community == kNoAdvertise ? 0 : 3));
  CHECK_THAT(rig.defense().alerts.at(0).warning, Contains("no-export"));
  rig.send_route(kOwner, "11.0.0.0/16", {1});
  CHECK(rig.held() == "11.0.0.0/16 100 1, 11.0.0.0/17 100, 11.0.128.0/17 100");
}

TEST_CASE("a mitigation takes no traffic from a longer route that only our own network knows") {
  DefenseRig rig(defended(GENERATE("", "bgp originate 10.0.0.0/8")));
  rig.send_route(kOwner, "10.0.0.0/8", {1});
  rig.send_route(kUpstream, "10.1.0.0/16", {3, 1});
  rig.send_route(kAttacker, "10.1.1.0/24", {2});
  const auto is_mitigated = [&] { return !rig.defense().mitigations.at(0).routes.empty(); };
  CHECK(is_mitigated() == rig.config->originate.empty());
  SECTION("over iBGP") { rig.send_route(kInternal, "10.1.0.0/23", {1}); }
  SECTION("marked NO_EXPORT") { rig.send_route(kUpstream, "10.1.0.0/23", {3, 1}, kNoExport); }
  CHECK(!is_mitigated());
  CHECK_THAT(rig.defense().alerts.at(0).warning,
             Contains("10.1.0.0/23 does not come straight from the owner"));
}

TEST_CASE(
    "a second link to the AS of via-neighbor gets no halves, and carries them while the first is drained") {
  DefenseRig rig(defended(R"(
    bgp neighbor 192.0.2.6 { peer-group all; peer-as 7 }
    bgp neighbor 192.0.2.7 { peer-group all; peer-as 7 }
    defense protect 12.0.0.0/16 { origin-as 8; mitigation announce; via-neighbor 192.0.2.7 })"));
  for (const std::size_t link : {4, 5}) rig.send_route(link, "12.0.0.0/16", {7, 8});
  rig.send_route(kAttacker, "12.0.0.0/16", {2});
  const auto next_hop = [&] {
    return rig.routes(prefix("12.0.0.0/17")).at(0).attributes.next_hop().value().global;
  };
  CHECK(next_hop() == address("192.0.2.7"));
  CHECK(rig.held(4).empty());
  rig.send_route(5, "12.0.0.0/16", {7, 8}, kGracefulShutdown);
  CHECK(next_hop() == address("192.0.2.6"));
  rig.send_route(5, "12.0.0.0/16", {7, 3, 8});
  CHECK(rig.routes(prefix("12.0.0.0/17")).empty());
  CHECK_THAT(rig.defense().alerts.at(0).warning, Contains("AS3 on the owner's path is our neighbor too"));
}

TEST_CASE("a mitigation does not pass off a forged path as a route of ours") {
  DefenseRig rig(defended("", "reject-bgpsec-invalid accept-all"));
  const auto key = bgpsec::SigningKey::generate();
  rig.set_rpki({{}, {}, {{1, key.ski(), key.public_key().to_der()}}});
  rig.send_route(kAttacker, "11.0.0.0/16", {2});
  const Nlri route{prefix("11.0.0.0/16")};
  const Asn target = GENERATE(Asn{kOurAs}, Asn{999});
  rig.announce(kOwner, {&route, 1}, rig_attributes(kOwner, Family::ipv4, {1}),
               bgpsec::Signer(key).sign({}, route.prefix, {1, 0, 1}, target));
  rig.settle();
  CHECK(rig.peers[kUpstream].holds.size() == (target == kOurAs ? 3 : 0));
  CHECK(rig.peers[kUpstream].withdrawals == 0);
}

TEST_CASE("the halves of a prefix that is reached within our AS go only to external neighbors") {
  DefenseRig rig(defended(R"(
    bgp neighbor 192.0.2.6 { peer-group all; peer-as 100 }
    defense protect 12.0.0.0/16 { origin-as 100; mitigation announce })"));
  rig.send_route(kInternal, "12.0.0.0/16", {});
  rig.send_route(kAttacker, "12.0.0.0/16", {2});
  CHECK(rig.held() == "12.0.0.0/16 100, 12.0.0.0/17 100, 12.0.128.0/17 100");
  CHECK((rig.held(kInternal).empty() && rig.held(4).empty()));
}

TEST_CASE("a second router passes our halves on to its upstream, and not to the owner") {
  DefenseRig first;
  DefenseRig second;
  for (DefenseRig* rig : {&first, &second}) rig->send_route(kOwner, "11.0.0.0/16", {1});
  first.send_route(kAttacker, "11.0.0.0/16", {2});
  const Nlri half{prefix("11.0.0.0/17")};
  second.announce(kInternal, {&half, 1}, first.peers[kInternal].holds.at({half.prefix, 0}));
  second.settle();
  CHECK(second.held(kOwner).empty());
  for (DefenseRig* rig : {&first, &second})
    CHECK(!rig->peers[kUpstream].holds.at({half.prefix, 0}).has(AttributeType::extended_communities));
}

TEST_CASE("a mitigation changes no aggregate") {
  DefenseRig rig(defended("bgp { aggregate 10.1.1.0/24; aggregate 10.2.0.0/16 }"));
  rig.send_route(kOwner, "10.0.0.0/8", {1});
  rig.send_route(kInternal, "10.1.1.0/25", {});
  const auto before = rig.peers[kUpstream].holds;
  REQUIRE(before.at({prefix("10.1.1.0/24"), 0}).has(AttributeType::atomic_aggregate));
  rig.send_route(kAttacker, "10.1.1.0/24", {2});
  rig.send_route(kAttacker, "10.2.2.0/24", {2});
  CHECK(rig.peers[kUpstream].holds.erase({prefix("10.2.2.0/24"), 0}) == 1);
  CHECK((rig.peers[kUpstream].holds == before));
}

TEST_CASE("against a hijack, the owner's own route is let past a summary") {
  DefenseRig rig(defended("bgp aggregate 10.1.0.0/16 summary-only true\ndefense hold-down 0"));
  rig.send_route(kOwner, "10.1.1.0/24", {1});
  rig.send_route(kAttacker, "10.1.1.0/24", {2});
  CHECK(rig.held() == "10.1.0.0/16 100, 10.1.1.0/24 100 1");
  rig.take_back(kAttacker, "10.1.1.0/24");
  CHECK(rig.held() == "10.1.0.0/16 100");
}

TEST_CASE("another router's mitigation does not end ours, and any other route of our AS does") {
  DefenseRig rig;
  rig.send_route(kOwner, "11.0.0.0/16", {1});
  rig.send_route(kInternal, "11.0.0.0/17", {});
  rig.send_route(kInternal, "11.0.128.0/17", {}, kCustomerTag);
  rig.send_route(kAttacker, "11.0.0.0/16", {2});
  CHECK(rig.defense().mitigations.at(0).routes == std::vector{prefix("11.0.0.0/17")});
  CHECK(rig.held(kOwner) == "11.0.128.0/17 100");
}

TEST_CASE(
    "after a graceful restart, our own routes that come back are no hijack until they should have gone") {
  DefenseRig rig(defended(), true);
  rig.send_route(kOwner, "10.0.0.0/8", {1});
  for (const char* half : {"10.1.0.0/24", "10.1.1.0/24"}) rig.send_route(kUpstream, half, {3, 2, kOurAs});
  rig.wait(Seconds(400));
  CHECK(rig.report().defense.raised.at(0) == 0);
  rig.take_back(kUpstream, "10.1.0.0/24");
  rig.wait(Seconds(20));
  CHECK(rig.held() == "10.0.0.0/8 100 1, 10.1.1.0/24 100");
}

TEST_CASE("a mitigation that may be feeding itself pauses, and goes on only if the hijack outlasts that") {
  DefenseRig rig;
  rig.send_route(kOwner, "10.0.0.0/8", {1});
  rig.send_route(kAttacker, "10.1.1.0/24", {2, 3, kOurAs});
  const auto is_announced = [&] { return rig.peers[kUpstream].holds.contains({prefix("10.1.1.0/24"), 0}); };
  REQUIRE(is_announced());
  SECTION("an echo") {
    rig.wait(Seconds(300));
    REQUIRE(!is_announced());
    rig.take_back(kAttacker, "10.1.1.0/24");
    CHECK((rig.defense().mitigations.empty() && !is_announced()));
  }
  SECTION("a forgery") {
    for (const int minutes : {5, 60, 720, 1440, 1440}) {
      rig.wait(Seconds(60 * minutes - 1));
      CHECK(is_announced());
      rig.wait(Seconds(1));
      CHECK(!is_announced());
      rig.wait(Seconds(300));
    }
    CHECK(rig.defense().alerts.at(0).occurrences == 1);
  }
  SECTION("beside a hijack by another AS") {
    rig.send_route(kUpstream, "10.1.1.0/24", {3, 666});
    rig.wait(Seconds(300));
    CHECK(is_announced());
  }
}

TEST_CASE("a route that we have withdrawn may come back for five minutes") {
  DefenseRig rig(defended("defense hold-down 0"));
  rig.send_route(kOwner, "11.0.0.0/16", {1});
  rig.send_route(kAttacker, "11.0.0.0/16", {2});
  rig.send_route(kUpstream, "11.0.0.0/17", {3, 2, kOurAs});
  rig.take_back(kAttacker, "11.0.0.0/16");
  rig.wait(Seconds(299));
  CHECK(rig.report().defense.active.at(0) == 0);
  rig.wait(Seconds(1));
  CHECK(rig.report().defense.active.at(0) == 1);
}

TEST_CASE("a flood within one protected prefix is bounded, and delays no other") {
  DefenseRig rig(defended(GENERATE("", "defense hold-down 0")));
  for (const char* owned : {"10.0.0.0/8", "11.0.0.0/16"}) rig.send_route(kOwner, owned, {1});
  const Attributes forged = rig_attributes(kAttacker, Family::ipv4, {2});
  std::vector<Nlri> junk(4000);
  for (std::uint32_t round = 0; round < 10; ++round) {
    for (std::uint32_t i = 0; i < junk.size(); ++i)
      junk[i] = {Prefix(Address::ipv4(0x0a000000 + ((round * 4000 + i) << 8U)), 24)};
    rig.announce(kAttacker, junk, forged);
    if (round == 5) {
      const Nlri other{prefix("11.0.0.0/16")};
      rig.announce(kAttacker, {&other, 1}, forged);
      rig.router.work(rig.now);
      CHECK(rig.routes(prefix("11.0.0.0/17")).size() == 1);
    }
    rig.settle();
    CHECK(rig.report().defense.active.at(0) == (round < 5 ? 512 : 513));
    for (const Nlri& route : junk) rig.withdraw(kAttacker, route);
    rig.settle();
    CHECK(rig.defense().alerts.size() <= 513);
    CHECK(rig.defense().mitigations.size() <= 129);
  }
  rig.take_back(kAttacker, "11.0.0.0/16");
  rig.now += std::chrono::hours(25);
  rig.settle();
  CHECK((rig.defense().alerts.empty() && rig.defense().mitigations.empty()));
  CHECK(rig.held() == "10.0.0.0/8 100 1, 11.0.0.0/16 100 1");
}

TEST_CASE("a flood within a nested protected prefix leaves the outer one its share of max-routes") {
  DefenseRig rig(
      defended("defense { max-routes 8; protect 10.9.0.0/16 { origin-as 1; mitigation announce } }"));
  for (const char* owned : {"10.0.0.0/8", "10.9.0.0/16"}) rig.send_route(kOwner, owned, {1});
  for (int i = 0; i < 8; ++i) rig.send_route(kAttacker, fmt::format("10.9.{}.0/24", i).c_str(), {2});
  rig.send_route(kAttacker, "10.1.1.0/24", {2});
  CHECK(rig.peers[kUpstream].holds.contains({prefix("10.1.1.0/24"), 0}));
}

TEST_CASE("a half takes over from an aggregate without a gap") {
  DefenseRig rig(defended("bgp aggregate 10.1.0.0/17"));
  rig.send_route(kOwner, "10.0.0.0/8", {1});
  rig.send_route(kOwner, "10.1.1.0/24", {1});
  rig.send_route(kAttacker, "10.1.0.0/16", {2});
  rig.take_back(kOwner, "10.1.1.0/24");
  CHECK(rig.held() == "10.0.0.0/8 100 1, 10.1.0.0/17 100, 10.1.128.0/17 100");
  CHECK(rig.peers[kUpstream].withdrawals == 1);
}

}  // namespace pathseal::test
