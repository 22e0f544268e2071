// Orders of events that sockets and threads produce only by chance.
#include "pathseal/bgpsec/signing.hpp"
#include "tests/unit/routing/router_rig.hpp"
#include "tests/unit/test.hpp"

namespace pathseal::test {
namespace {

std::vector<Nlri> many(std::uint32_t count) {
  std::vector<Nlri> routes;
  routes.reserve(count);
  for (std::uint32_t i = 0; i < count; ++i)
    routes.push_back({Prefix(Address::ipv4(0x0a000000 + (i << 8U)), 24)});
  return routes;
}

struct Three : RouterRig {
  explicit Three(const char* import_policy = "accept-all", const char* export_policy = "accept-all")
      : RouterRig(neighbors(import_policy, export_policy)) {
    for (std::size_t index = 0; index < 3; ++index) connect(index);
  }

  static std::vector<NeighborConfig> neighbors(const char* import_policy, const char* export_policy) {
    std::vector<NeighborConfig> all{rig_neighbor(0, 1), rig_neighbor(1, 2), rig_neighbor(2, 3)};
    for (NeighborConfig& neighbor : all) {
      neighbor.bgpsec.receive = true;
      neighbor.import_policy = neighbor.export_policy = {};
      for (const char* name : {import_policy, "accept-all"})
        neighbor.import_policy.append(builtin_policy(name));
      for (const char* name : {export_policy, "accept-all"})
        neighbor.export_policy.append(builtin_policy(name));
    }
    return all;
  }

  void announce_own(std::size_t index, std::span<const Nlri> nlri, Bytes bgpsec_path = {}) {
    announce(index, nlri, rig_attributes(index, Family::ipv4, {static_cast<Asn>(index + 1)}), bgpsec_path);
  }
};

struct Signing : Three {
  explicit Signing(const char* import_policy, const char* export_policy = "accept-all")
      : Three(import_policy, export_policy) {
    set_rpki(
        {{}, {}, {{1, key.ski(), key.public_key().to_der()}, {2, key.ski(), key.public_key().to_der()}}});
    settle();
  }

  Buffer signature(Asn signer_as, Asn target) {
    return bgpsec::Signer(key).sign({}, route.prefix, {1, 0, signer_as}, target);
  }
  /// Signed anew, and sent on while the verdict is outstanding.
  void announce_with_med(std::uint32_t med, Asn target = kOurAs) {
    Attributes attributes = rig_attributes(0, Family::ipv4, {1});
    attributes.set_number(AttributeType::med, med);
    announce(0, {&route, 1}, attributes, signature(1, target));
    work_without_verdicts();
  }
  void work_without_verdicts() {
    while (router.work(now)) {
    }
    read(2);
  }
  std::optional<std::uint32_t> med() {
    return routes(route.prefix).at(0).attributes.number(AttributeType::med);
  }
  BgpsecState state() { return routes(route.prefix).at(0).validation.bgpsec; }

  bgpsec::SigningKey key = bgpsec::SigningKey::generate();
  Nlri route{prefix("203.0.113.0/24")};
};

}  // namespace

TEST_CASE("a VRP change that comes during a revalidation is not lost") {
  Three rig("reject-origin-invalid");
  const auto routes = many(50'000);
  rig.announce_own(0, routes);
  rig.settle();
  const rtr::Vrp against_all{prefix("10.0.0.0/8"), 8, 7};
  rig.set_rpki({{against_all}, {}, {}});
  rig.router.work(rig.now);
  REQUIRE((!rig.routes(routes.front().prefix)[0].accepted && rig.routes(routes.back().prefix)[0].accepted));
  rig.set_rpki({{against_all, {routes.front().prefix, 24, 1}}, {}, {}});
  rig.settle();
  REQUIRE(rig.peers[2].holds.size() == 1);
  CHECK(rig.peers[2].holds.begin()->first.first == routes.front().prefix);
}

TEST_CASE("a prefix with another path is never withdrawn while a lost neighbor is swept out") {
  Three rig;
  const auto routes = many(60'000);
  for (const std::size_t index : {0U, 1U}) rig.announce_own(index, routes);
  rig.settle();
  rig.receive(2, encode(RouteRefresh{Family::ipv4}));
  rig.router.work(rig.now);
  rig.router.work(rig.now);
  rig.router.work(rig.now);
  rig.disconnect(0);
  rig.settle();
  CHECK(rig.peers[2].withdrawals == 0);
  CHECK(rig.peers[2].holds.size() == routes.size());
  CHECK(std::ranges::all_of(rig.peers[2].holds,
                            [](const auto& held) { return held.second.as_path().origin() == 2U; }));
}

TEST_CASE("stale routes go at once if the daemon has slept through their long-lived time too") {
  const auto [slept, left] = GENERATE(table<int, std::size_t>({{299, 1}, {300, 0}, {3600, 0}}));
  NeighborConfig restarting = rig_neighbor(0, 1);
  restarting.long_lived_time = Seconds(300);
  NeighborConfig onlooker = rig_neighbor(1, 2);
  onlooker.long_lived_time = Seconds(300);
  RouterRig rig({restarting, onlooker});
  for (const std::size_t index : {0U, 1U}) rig.connect(index);
  rig.announce(0, many(1), rig_attributes(0, Family::ipv4, {1}));
  rig.settle();
  rig.disconnect(0, true);
  rig.now += Seconds(slept);
  rig.settle();
  CHECK(rig.peers[1].holds.size() == left);
  // Only routes that stay are sent again, with LLGR_STALE.
  CHECK(rig.peers[1].announcements == 1 + left);
}

TEST_CASE("what waits for a neighbor that does not read is bounded in memory") {
  Three rig;
  Attributes large = rig_attributes(0, Family::ipv4, {1});
  large.set({kFlagOptional | kFlagTransitive, AttributeType{200}, Buffer(4030)});
  for (std::uint32_t round = 0; round < 5; ++round) {
    large.set_number(AttributeType::communities, round);
    rig.announce_own(1, many(1 + round));
    rig.announce(0, std::span<const Nlri>(many(8000)).subspan(10), large);
    while (rig.router.work(rig.now) || !rig.peers[1].unread.empty()) rig.read(1);
  }
  for (const std::size_t index : {0U, 2U}) {
    std::map<const Buffer*, std::size_t> pinned;
    for (const daemon::Slice& slice : rig.peers[index].unread)
      pinned[slice.owner.get()] = slice.owner->size();
    std::size_t total = 0;
    for (const auto& [buffer, size] : pinned) total += size;
    CHECK(total < (index == 0 ? 1U << 16U : 11U << 20U));
  }
}

TEST_CASE("a route waits for its verdict only where policy tests the state") {
  const auto [policy, waits] =
      GENERATE(table<const char*, bool>({{"reject-bgpsec-invalid", true}, {"accept-all", false}}));
  Signing rig(policy);
  rig.announce_own(0, {&rig.route, 1}, rig.signature(1, kOurAs));
  rig.router.work(rig.now);
  rig.read(2);
  CHECK(rig.state() == BgpsecState::pending);
  CHECK(rig.peers[2].holds.empty() == waits);
  rig.settle();
  CHECK(rig.state() == BgpsecState::valid);
  CHECK(rig.peers[2].holds.size() == 1);
}

TEST_CASE("a route that changes stays in use until its new signatures have their verdict") {
  const bool on_import = GENERATE(true, false);
  Signing rig(on_import ? "reject-bgpsec-invalid" : "accept-all",
              on_import ? "accept-all" : "reject-bgpsec-invalid");
  const std::size_t attribute_sets = rig.report().attribute_sets;
  GENERATE(true, false) ? rig.announce_with_med(1) : rig.announce_own(0, {&rig.route, 1});
  rig.settle();
  const auto old_med = rig.med();
  bool stays = true;
  SECTION("a valid version") {
    rig.announce_with_med(2);
    CHECK(rig.med() == old_med);
    CHECK_THAT(rig.explain(rig.route.prefix).paths.at(0).signatures.back(),
               Contains("is waiting for its verdict"));
  }
  SECTION("after a graceful restart") {
    rig.disconnect(0, true);
    rig.connect(0);
    rig.announce_with_med(2);
    rig.receive(0, encode_end_of_rib(Family::ipv4));
    rig.work_without_verdicts();
  }
  SECTION("a forged version that a valid one overtakes") {
    rig.announce_with_med(9, 999);
    rig.announce_with_med(2);
  }
  SECTION("a forged version") {
    rig.announce_with_med(2, 999);
    stays = false;
  }
  CHECK(rig.peers[2].withdrawals == 0);
  rig.settle();
  CHECK(rig.med() == 2U);
  CHECK(rig.peers[2].withdrawals == (stays ? 0 : 1));
  CHECK(rig.peers[2].holds.size() == (stays ? 1 : 0));
  rig.announce_with_med(3);
  rig.withdraw(0, rig.route);
  rig.work_without_verdicts();
  CHECK(rig.peers[2].holds.empty());
  CHECK(rig.report().attribute_sets == attribute_sets);
}

TEST_CASE("a better path without a verdict does not hide a valid one from an export policy") {
  Signing rig("accept-all", "reject-bgpsec-invalid");
  const auto sent = [&] { return rig.peers[2].holds.at({rig.route.prefix, 0}).as_path().to_string(); };
  rig.announce(1, {&rig.route, 1}, rig_attributes(1, Family::ipv4, {2, 7}));
  rig.settle();
  rig.announce_with_med(1);
  CHECK((rig.routes(rig.route.prefix).at(0).best && rig.state() == BgpsecState::pending));
  rig.announce(1, {&rig.route, 1}, rig_attributes(1, Family::ipv4, {2, 8}));
  rig.work_without_verdicts();
  CHECK(sent() == "100 2 8");
  rig.settle();
  CHECK(sent() == "100 1");
  CHECK(rig.peers[2].withdrawals == 0);
}

TEST_CASE(
    "a neighbor that holds the second path gets the best, when that has its verdict as the second goes") {
  Signing rig("accept-all", "reject-bgpsec-invalid");
  rig.announce(1, {&rig.route, 1}, rig_attributes(1, Family::ipv4, {2, 7}));
  rig.announce_with_med(1);
  rig.withdraw(1, rig.route);
  rig.finish_job();
  rig.settle();
  CHECK(rig.peers[2].holds.at({rig.route.prefix, 0}).as_path().to_string() == "100 1");
}

TEST_CASE("an old version stays for two minutes at the most, however often it is replaced") {
  Signing rig("reject-bgpsec-invalid");
  rig.announce_with_med(1);
  rig.settle();
  for (std::uint32_t med = 2; med < 6; ++med) {
    rig.announce_with_med(med);
    CHECK(rig.med() == 1U);
    rig.now += Seconds(30);
  }
  CHECK(rig.router.next_deadline() == rig.now);
  rig.work_without_verdicts();
  CHECK((rig.med() == 5U && rig.state() == BgpsecState::pending && rig.peers[2].holds.empty()));
  rig.settle();
  CHECK(rig.peers[2].holds.size() == 1);
}

TEST_CASE("a new version counts at once where its verdict makes no difference") {
  Signing rig(GENERATE("accept-all", "reject-bgpsec-invalid"));
  rig.announce_with_med(1);
  rig.settle();
  if (rig.config->neighbors[0]->import_policy.tests().bgpsec) {
    Attributes unusable = rig_attributes(0, Family::ipv4, {1});
    unusable.set_next_hop({address("192.0.2.1")});
    rig.announce(0, {&rig.route, 1}, unusable, rig.signature(1, kOurAs));
    CHECK(rig.routes(rig.route.prefix).at(0).why_rejected == "the next hop is our own address");
  } else {
    rig.announce_with_med(2);
    CHECK(rig.med() == 2U);
  }
}

TEST_CASE("a version that waits for its verdict does not count against max-attribute-memory") {
  Signing rig("reject-bgpsec-invalid");
  daemon::Config config = *rig.config;
  NeighborConfig limited = *config.neighbors[0];
  limited.max_attribute_octets = 200;
  config.neighbors[0] = std::make_shared<const NeighborConfig>(limited);
  rig.reconfigure(config);
  rig.announce_with_med(1);
  rig.settle();
  rig.announce_with_med(2);
  CHECK(!rig.peers[0].stopped);
  rig.announce_own(0, many(1), rig.signature(1, kOurAs));
  CHECK(rig.peers[0].stopped);
}

TEST_CASE("a route that changes its path ID stays in use until the new one has its verdict") {
  const bool on_import = GENERATE(true, false);
  Signing rig(on_import ? "reject-bgpsec-invalid" : "accept-all",
              on_import ? "accept-all" : "reject-bgpsec-invalid");
  daemon::Config config = *rig.config;
  NeighborConfig numbering = *config.neighbors[0];
  numbering.add_path.receive = true;
  numbering.max_paths_per_prefix = GENERATE(as<std::uint16_t>{}, 1, 2);
  config.neighbors[0] = std::make_shared<const NeighborConfig>(numbering);
  rig.disconnect(0);
  rig.reconfigure(config);
  rig.connect(0);
  rig.announce_with_med(1);
  rig.settle();
  const Nlri old = std::exchange(rig.route, {rig.route.prefix, 7});
  const Asn target = GENERATE(Asn{kOurAs}, Asn{999});
  SECTION("in one UPDATE") {
    Attributes attributes = rig_attributes(0, Family::ipv4, {1});
    attributes.set_number(AttributeType::med, 2);
    UpdateEncoder encoder;
    encoder.prepare(Family::ipv4, attributes, {true, true}, true);
    Buffer announcement;
    encoder.append_signed(announcement, rig.route, rig.signature(1, target));
    Buffer body;
    Writer(body)
        .u16(8)
        .u32(old.path_id)
        .u8(24)
        .bytes(old.prefix.address().bytes().first(3))
        .bytes(Bytes(announcement).subspan(kHeaderSize + 2));
    Buffer both(16, 0xff);
    Writer(both).u16(kHeaderSize + body.size()).u8(2).bytes(body);
    rig.receive(0, both);
  }
  if (numbering.max_paths_per_prefix > 1) {
    SECTION("the new ID comes, and then the old one goes") {
      rig.announce_with_med(2, target);
      rig.withdraw(0, old);
    }
    SECTION("in a refresh, where the old one stays until the end, whatever the verdict") {
      rig.receive(0, encode(RouteRefresh{Family::ipv4, RouteRefresh::Kind::begin}));
      rig.announce_with_med(2, target);
      rig.settle();
      CHECK(rig.routes(old.prefix).size() == 2);
      CHECK(rig.peers[2].withdrawals == 0);
      rig.receive(0, encode(RouteRefresh{Family::ipv4, RouteRefresh::Kind::end}));
      rig.settle();
      CHECK(rig.peers[2].holds.empty() == (target != kOurAs));
      return;
    }
  }
  SECTION("after a graceful restart") {
    rig.disconnect(0, true);
    rig.connect(0);
    rig.announce_with_med(2, target);
    rig.receive(0, encode_end_of_rib(Family::ipv4));
  }
  rig.work_without_verdicts();
  CHECK((rig.peers[2].withdrawals == 0 && rig.med() == 1U));
  rig.settle();
  const auto routes = rig.routes(rig.route.prefix);
  CHECK((routes.size() == 1 && routes.at(0).path_id == 7 && rig.med() == 2U));
  CHECK(rig.peers[2].withdrawals == (target == kOurAs ? 0 : 1));
}

TEST_CASE("a late verdict revives nothing") {
  Signing rig("reject-bgpsec-invalid");
  rig.announce_own(0, {&rig.route, 1}, rig.signature(1, kOurAs));
  rig.router.work(rig.now);
  REQUIRE(rig.jobs.size() == 1);
  SECTION("after a withdrawal") { rig.withdraw(0, rig.route); }
  SECTION("after a forged replacement") { rig.announce_own(0, {&rig.route, 1}, rig.signature(1, 999)); }
  SECTION("after the session ended") { rig.disconnect(0); }
  SECTION("after the key was revoked") {
    rig.set_rpki({});
    rig.router.work(rig.now);
  }
  rig.finish_job();
  CHECK(std::ranges::none_of(rig.routes(rig.route.prefix), &daemon::RouteReport::accepted));
  rig.settle();
  CHECK(rig.peers[2].holds.size() + rig.peers[2].withdrawals == 0);
}

TEST_CASE("a flood of bad signatures does not starve another neighbor") {
  Signing rig("reject-bgpsec-invalid");
  rig.announce_own(0, many(50'000), rig.signature(1, 999));
  rig.router.work(rig.now);
  rig.announce_own(1, {&rig.route, 1}, rig.signature(2, kOurAs));
  while (rig.state() == BgpsecState::pending) {
    REQUIRE(rig.jobs.size() <= 2);
    rig.finish_job();
    rig.router.work(rig.now);
  }
  CHECK(rig.state() == BgpsecState::valid);
  CHECK(rig.report().verified.routes < 8000);
}

TEST_CASE("a route server's client gets no route whose next hop is its own address, mapped to IPv6") {
  std::vector<NeighborConfig> clients{rig_neighbor(0, 1), rig_neighbor(1, 2), rig_neighbor(2, 3)};
  for (NeighborConfig& client : clients) client.route_server_client = true;
  RouterRig rig(clients);
  for (std::size_t index = 0; index < clients.size(); ++index) rig.connect(index);
  Attributes attributes = rig_attributes(0, Family::ipv6, {1});
  attributes.set_next_hop({clients[1].address.address.mapped_to_ipv6()});
  const Nlri route{prefix("2001:db8:1::/48")};
  rig.announce(0, {&route, 1}, attributes);
  rig.settle();
  CHECK((rig.peers[1].holds.empty() && rig.peers[2].holds.size() == 1));
}

TEST_CASE("the loss of a small neighbor is passed on ahead of a table that is waiting to go out") {
  RouterRig rig({rig_neighbor(0, 1), rig_neighbor(1, 2), rig_neighbor(2, 3)});
  for (const std::size_t who : {0, 1, 2}) rig.connect(who);
  const Nlri route{prefix("10.0.0.0/8")};
  rig.announce(0, {&route, 1}, rig_attributes(0, Family::ipv4, {1}));
  rig.settle();
  std::vector<Nlri> table(200'000);
  for (std::uint32_t i = 0; i < table.size(); ++i)
    table[i] = {Prefix(Address::ipv4(20U << 24U | i << 8U), 24)};
  rig.announce(1, table, rig_attributes(1, Family::ipv4, {2}));
  rig.router.work(rig.now);
  rig.fail_bfd(0);
  rig.router.work(rig.now);
  rig.read(2);
  CHECK(rig.peers[2].withdrawals == 1);
  CHECK(rig.peers[2].holds.size() < table.size());
}

}  // namespace pathseal::test
