// How many signatures the router checks and makes, and in which order.
#include <fmt/format.h>

#include "pathseal/bgpsec/signing.hpp"
#include "tests/unit/northbound/config_rig.hpp"
#include "tests/unit/routing/router_rig.hpp"
#include "tests/unit/test.hpp"

namespace pathseal::test {
namespace {

constexpr Asn kTransit = 7;
constexpr Asn kOrigin = 8;

Nlri nth_route(std::uint32_t number) { return {Prefix(Address::ipv4((30U << 16U | number) << 8U), 24)}; }

std::shared_ptr<const UpdateEncoder> signed_encoder() {
  auto encoder = std::make_shared<UpdateEncoder>();
  encoder->prepare(Family::ipv4, rig_attributes(0, Family::ipv4, {}), {}, true);
  return encoder;
}

// Neighbors 0 to 2, in the ASes 1 to 3, send. We sign for neighbors 3 and 4 in AS 4, and neighbor 5 in AS 5.
struct SignedBorder : RouterRig {
  explicit SignedBorder(const bgpsec::SigningKey& signing_key = bgpsec::SigningKey::generate())
      : RouterRig({}, settings(signing_key, 1U << 20U)), key(signing_key) {
    for (std::size_t who = 0; who < 3; ++who) connect(who);
    publish_keys(key);
    settle();
  }

  static daemon::Config settings(const bgpsec::SigningKey& key, std::size_t signature_memory,
                                 Asn preferred = 3) {
    std::string text = fmt::format(
        "policies policy prefer statement s {{ match first-as {}; set local-pref 200 }}\n", preferred);
    for (const int who : {0, 1, 2}) {
      text += fmt::format(
          "bgp neighbor 192.0.2.{} {{ peer-as {}; bgpsec receive; import-policy reject-bgpsec-invalid "
          "prefer accept-all }}\n",
          who + 2, who + 1);
    }
    for (const int who : {3, 4, 5})
      text += fmt::format("bgp neighbor 192.0.2.{} {{ peer-as {}; export-policy accept-all }}\n", who + 2,
                          std::max(who, 4));
    daemon::Config config = configuration(text);
    config.bgpsec.signing_key = key;
    config.bgpsec.signature_memory = signature_memory;
    for (auto& neighbor : std::span(config.neighbors).subspan(3)) {
      auto signs = std::make_shared<NeighborConfig>(*neighbor);
      signs->bgpsec.send = true;
      neighbor = signs;
    }
    return config;
  }

  /// The origin's key goes by the same SKI, whichever it is.
  void publish_keys(const bgpsec::SigningKey& of_origin) {
    rtr::Records records;
    for (const Asn asn : {1U, 2U, 3U, kTransit, kOrigin, config->asn})
      records.keys.push_back({asn, key.ski(), (asn == kOrigin ? of_origin : key).public_key().to_der()});
    set_rpki(std::move(records));
  }

  [[nodiscard]] Buffer hop(Bytes path, const Nlri& route, Asn from, Asn to, std::uint8_t count = 1) const {
    return bgpsec::Signer(key).sign(path, route.prefix, {count, 0, from}, to);
  }
  /// `path` has reached the neighbor, which signs it on.
  void pass_on(std::size_t who, const Nlri& route, Bytes path, std::uint32_t community = 1) {
    Attributes attributes = rig_attributes(who, Family::ipv4, {});
    attributes.prepend_to_list(AttributeType::communities, community);
    last_sent = hop(path, route, static_cast<Asn>(who + 1), config->asn);
    announce(who, {&route, 1}, attributes, last_sent);
  }
  BgpsecState state_from(std::size_t who, const Nlri& route) {
    for (const daemon::RouteReport& report : routes(route.prefix)) {
      if (report.attributes.as_path().first() == who + 1) return report.validation.bgpsec;
    }
    return BgpsecState::unsigned_route;
  }

  bgpsec::SigningKey key;
  Buffer last_sent;
};

TEST_CASE("a signature that several neighbors' paths share is checked once") {
  SignedBorder rig;
  const Nlri route = nth_route(0);
  const Buffer at_transit = rig.hop({}, route, kOrigin, kTransit);
  for (const Asn neighbor : {1, 2, 3})
    rig.pass_on(neighbor - 1, route, rig.hop(at_transit, route, kTransit, neighbor));
  rig.settle();
  for (const std::size_t who : {0, 1, 2}) CHECK(rig.state_from(who, route) == BgpsecState::valid);
  CHECK(rig.report().verified.signatures == 3 + 2 + 2);
}

TEST_CASE("a valid path vouches for no signature that it does not have in the same place") {
  SignedBorder rig;
  const Nlri route = nth_route(0);
  const Buffer at_transit = rig.hop({}, route, kOrigin, kTransit);
  const Buffer at_first = rig.hop(at_transit, route, kTransit, 1);
  rig.pass_on(0, route, at_first);
  rig.settle();
  const auto via_transit = [&](Buffer path, std::size_t place, const Nlri& onward) {
    if (place < path.size()) path[place] ^= 2U;
    rig.pass_on(1, onward, rig.hop(path, onward, kTransit, 2));
  };
  Nlri forged = route;
  SECTION("sent to another AS") { rig.pass_on(1, route, at_first); }
  SECTION("with a hop cut out") { rig.pass_on(1, route, at_transit); }
  SECTION("with another count") { via_transit(at_transit, 2, route); }
  SECTION("with other flags") { via_transit(at_transit, 3, route); }
  SECTION("with another signature") { via_transit(at_transit, at_transit.size() - 20, route); }
  SECTION("for another prefix") { via_transit(at_transit, SIZE_MAX, forged = nth_route(1)); }
  SECTION("shared with a path that is not valid") {
    const Buffer for_another = rig.hop({}, route, kOrigin, 999);
    rig.pass_on(2, route, rig.hop(for_another, route, kTransit, 3));
    rig.settle();
    via_transit(for_another, SIZE_MAX, route);
  }
  rig.settle();
  CHECK(rig.state_from(1, forged) == BgpsecState::not_valid);
}

TEST_CASE("a verdict under a key that has been replaced is not shared, even before revalidation reaches it") {
  SignedBorder rig;
  std::vector<Nlri> filler;
  std::generate_n(std::back_inserter(filler), 100'000,
                  [&] { return nth_route(static_cast<std::uint32_t>(filler.size())); });
  rig.announce(0, filler, rig_attributes(0, Family::ipv4, {1}));
  const Nlri route = nth_route(100'000);
  const Buffer at_transit = rig.hop({}, route, kOrigin, kTransit);
  rig.pass_on(0, route, rig.hop(at_transit, route, kTransit, 1));
  rig.settle();
  rig.publish_keys(bgpsec::SigningKey::generate());
  rig.pass_on(1, route, rig.hop(at_transit, route, kTransit, 2));
  rig.router.work(rig.now);
  REQUIRE(rig.jobs.size() == 1);
  rig.finish_job();
  REQUIRE(rig.state_from(0, route) == BgpsecState::valid);
  CHECK(rig.state_from(1, route) == BgpsecState::not_valid);
}

TEST_CASE("a path that was signed to our old AS is not valid when it comes again") {
  SignedBorder rig;
  const Nlri route = nth_route(0);
  rig.pass_on(0, route, {});
  rig.settle();
  for (const std::size_t who : {0, 1, 2}) rig.disconnect(who);
  auto renumbered = std::make_shared<daemon::Config>(*rig.config);
  ++renumbered->asn;
  rig.router.handle(message::Commit{rig.config = renumbered}, rig.now);
  rig.connect(0);
  rig.announce(0, {&route, 1}, rig_attributes(0, Family::ipv4, {}), rig.last_sent);
  rig.settle();
  CHECK(rig.state_from(0, route) == BgpsecState::not_valid);
}

TEST_CASE("the paths that policy would prefer are checked first, and then those that take their place") {
  constexpr std::uint32_t kRoutes = 30;
  SignedBorder rig;
  // Neighbor 2 is preferred, but its first route is forged. Neighbor 1 has the shorter of the other paths.
  for (std::uint32_t number = 0; number < kRoutes; ++number) {
    const Nlri route = nth_route(number);
    rig.pass_on(0, route, rig.hop({}, route, kOrigin, 1, 2));
    rig.pass_on(1, route, rig.hop({}, route, kOrigin, 2));
    rig.pass_on(2, route, rig.hop({}, route, kOrigin, number == 0 ? 999 : 3, 3));
  }
  rig.router.work(rig.now);
  rig.finish_job();
  CHECK(rig.report().verified.routes == kRoutes);
  CHECK(rig.state_from(2, nth_route(1)) == BgpsecState::valid);

  rig.withdraw(2, nth_route(1));
  rig.router.work(rig.now);
  rig.finish_job();
  CHECK(rig.report().verified.routes == kRoutes + 2);
  for (const std::uint32_t number : {0, 1}) CHECK(rig.state_from(1, nth_route(number)) == BgpsecState::valid);
  rig.settle();
  CHECK(rig.report().verified.routes == std::uint64_t{3} * kRoutes);
}

TEST_CASE("a commit changes which of the waiting paths is checked first") {
  SignedBorder rig;
  for (const std::uint32_t busy : {1, 2}) {
    rig.pass_on(0, nth_route(busy), {});
    rig.router.work(rig.now);
  }
  const Nlri route = nth_route(0);
  for (const std::size_t who : {2, 0, 1}) rig.pass_on(who, route, {});
  rig.router.work(rig.now);
  rig.reconfigure(SignedBorder::settings(rig.key, 0, 2));
  while (rig.report().verified.routes < 3) {
    rig.router.work(rig.now);
    rig.finish_job();
  }
  CHECK(rig.state_from(1, route) == BgpsecState::valid);
  CHECK(rig.state_from(2, route) == BgpsecState::pending);
}

TEST_CASE("a flood of routes that would win does not keep a backup path waiting") {
  SignedBorder rig;
  const Nlri route = nth_route(0);
  rig.pass_on(2, route, {});
  rig.settle();
  rig.pass_on(0, route, {});
  for (std::uint32_t jobs = 1; rig.state_from(0, route) == BgpsecState::pending; ++jobs) {
    REQUIRE(jobs < 20);
    // Two at a time, so that no job is ever free.
    while (rig.jobs.size() < 2) {
      rig.pass_on(1, nth_route(2 * jobs + static_cast<std::uint32_t>(rig.jobs.size())), {});
      if (rig.jobs.empty()) rig.pass_on(2, nth_route(1000 + jobs), {});
      rig.router.work(rig.now);
    }
    rig.finish_job();
  }
  CHECK(rig.report().verified.routes > 10);
}

TEST_CASE("a path is signed once for each AS, until what is signed changes") {
  SignedBorder rig;
  const Nlri route = nth_route(0);
  const auto held_by = [&](std::size_t who) { return rig.peers[who].signatures.at({route.prefix, 0}); };
  const auto made = [&] {
    rig.settle();
    const bgpsec::KeyTable keys(
        std::vector<RouterKey>{{1, rig.key.ski(), rig.key.public_key().to_der()},
                               {rig.config->asn, rig.key.ski(), rig.key.public_key().to_der()}});
    for (const Asn who : {3, 4, 5}) {
      const Buffer path = held_by(who);
      const bgpsec::SignedRoute sent{route.prefix, path, std::max(who, 4U)};
      CHECK(bgpsec::validate({&sent, 1}, keys, *bgpsec::make_openssl_verifier()).verdicts.at(0).valid());
    }
    return rig.report().signing.signatures;
  };
  const auto change_community = [&](std::uint32_t community) {
    Attributes attributes = rig_attributes(0, Family::ipv4, {});
    attributes.prepend_to_list(AttributeType::communities, community);
    rig.announce(0, {&route, 1}, attributes, rig.last_sent);
  };
  for (const std::size_t who : {3, 4, 5}) rig.connect(who);
  rig.pass_on(0, route, {});
  CHECK(made() == 2);
  CHECK(held_by(3) == held_by(4));

  change_community(2);
  rig.disconnect(5);
  rig.connect(5);
  CHECK(made() == 2);
  CHECK(rig.report().signing.routes == 6);

  rig.pass_on(0, route, {});
  CHECK(made() == 4);

  rig.reconfigure(SignedBorder::settings(rig.key, 0));
  change_community(3);
  CHECK(made() == 7);
}

TEST_CASE("a prepended link to the same AS keeps signatures of its own") {
  daemon::RouteSigner signer(bgpsec::SigningKey::generate(), 1U << 20U, {1, 2});
  const std::array<daemon::Unsigned, 2> routes{{{signed_encoder(), nth_route(0), nullptr, {{{1, 0, 1}}}},
                                                {signed_encoder(), nth_route(0), nullptr, {{{3, 0, 1}}}}}};
  CHECK(signer.sign(routes, 2).signatures_made == 2);
  CHECK(signer.sign(routes, 2).signatures_made == 0);
}

TEST_CASE("signatures beyond the cap are made again, and all are right") {
  constexpr std::uint32_t kRoutes = 1000;
  const auto key = bgpsec::SigningKey::generate();
  daemon::RouteSigner signer(key, std::size_t{160} * 512, {1, 2});
  const auto encoder = signed_encoder();
  std::vector<daemon::Unsigned> routes(kRoutes);
  for (std::uint32_t number = 0; number < kRoutes; ++number)
    routes[number] = {encoder, nth_route(number), nullptr, {{{1, 0, 1}}}};
  CHECK(signer.sign(routes, 2).signatures_made == kRoutes);
  const auto [messages, made] = signer.sign(routes, 2);
  CHECK((made >= kRoutes - 512 && made < kRoutes));

  std::vector<bgpsec::SignedRoute> sent;
  Update update;
  for (Bytes rest = messages; !rest.empty();) {
    const auto message = std::get<Message>(frame_message(rest, kMaxMessageSize));
    rest = rest.subspan(message.wire.size());
    decode_update(message.body(), {.bgpsec = {true, true}}, update);
    sent.push_back({update.multiprotocol.routes.at(0).prefix, update.bgpsec_path, 2});
  }
  const bgpsec::KeyTable keys(std::vector<RouterKey>{{1, key.ski(), key.public_key().to_der()}});
  const auto verdicts = bgpsec::validate(sent, keys, *bgpsec::make_batched_verifier()).verdicts;
  CHECK(std::ranges::count_if(verdicts, &bgpsec::Verdict::valid) == kRoutes);
}

}  // namespace
}  // namespace pathseal::test
