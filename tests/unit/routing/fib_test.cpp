// The FIB against a kernel that answers when the test says so.
#include "pathseal/bgpsec/signing.hpp"
#include "tests/unit/northbound/config_rig.hpp"
#include "tests/unit/routing/router_rig.hpp"
#include "tests/unit/test.hpp"

namespace pathseal::test {
namespace {

struct ScriptedKernel : daemon::KernelWriter {
  void write(std::shared_ptr<const daemon::KernelRoutes> routes) override {
    batches.push_back(std::move(routes));
  }
  void move_to(const daemon::KernelPlace& /*place*/) override {}

  std::deque<std::shared_ptr<const daemon::KernelRoutes>> batches;
};

struct FibRig {
  using Change = daemon::KernelRoutes::Change;

  FibRig() : rig({rig_neighbor(0, 1), rig_neighbor(1, 2)}, with_kernel(), &kernel) {
    tell(lan());
    for (const std::size_t index : {0, 1}) rig.connect(index);
  }

  static daemon::HostChange lan() {
    daemon::HostChange first;
    first.interfaces[2] = daemon::Interface{true};
    first.prefixes.push_back(
        {bgp::Prefix::from_string("192.0.2.0/24"),
         {daemon::HostRoute{daemon::HostRoute::Kind::connected, false, 0, {{{}, 2}}}, {2}, {}}});
    return first;
  }
  static daemon::Config with_kernel() {
    daemon::Config config;
    config.kernel.place.enabled = true;
    return config;
  }
  void tell(daemon::HostChange change) {
    change.has_all_routes = true;
    rig.ask(message::HostChanged{{}, std::move(change)});
    rig.settle();
  }
  void announce(std::size_t index, const std::vector<bgp::Asn>& path) {
    rig.announce(index, {&route, 1}, rig_attributes(index, bgp::Family::ipv4, path));
    rig.settle();
  }
  /// Answers the one batch that is waiting, and returns what it asked for.
  Change answer(const daemon::Refusals& refusals = {}) {
    REQUIRE(kernel.batches.size() == 1);
    REQUIRE(kernel.batches.front()->routes.size() == 1);
    const Change change = kernel.batches.front()->routes[0].change;
    kernel.batches.pop_front();
    rig.post(message::RoutesWritten{refusals}, {});
    rig.settle();
    return change;
  }
  std::string state() { return rig.explain(route.prefix).kernel; }

  bgp::Nlri route{bgp::Prefix::from_string("10.0.0.0/8")};
  ScriptedKernel kernel;
  RouterRig rig;
};

TEST_CASE_METHOD(FibRig, "a route that changes while it is being written waits for the kernel's answer") {
  announce(0, {1, 9});
  announce(1, {2});
  CHECK(rig.report().kernel_routes == 0);
  const bool refused = GENERATE(false, true);
  CHECK(answer(refused ? daemon::Refusals{{0, "no"}} : daemon::Refusals{}) == Change::add);
  CHECK(answer() == (refused ? Change::add : Change::replace));
  CHECK(state() == "installed via 192.0.2.3");
}

TEST_CASE_METHOD(FibRig, "a withdrawal reaches the kernel while a commit holds back its own routes") {
  const auto import_with = [&](const char* policy) {
    daemon::Config next = *rig.config;
    NeighborConfig neighbor = *next.neighbors[1];
    neighbor.import_policy = {};
    neighbor.import_policy.append(builtin_policy(policy));
    next.neighbors[1] = std::make_shared<const NeighborConfig>(neighbor);
    rig.reconfigure(next);
  };
  import_with("reject-all");
  std::vector<Nlri> table(60000);
  for (std::uint32_t i = 0; i < table.size(); ++i)
    table[i] = {Prefix(Address::ipv4(20U << 24U | i << 8U), 24)};
  rig.announce(1, table, rig_attributes(1, Family::ipv4, {2}));
  announce(0, {1});
  answer();

  import_with("accept-all");
  rig.router.work(rig.now);
  rig.withdraw(0, route);
  rig.router.work(rig.now);
  REQUIRE(kernel.batches.size() == 1);
  REQUIRE(kernel.batches.front()->routes.size() == 1);
  CHECK(kernel.batches.front()->routes[0].change == Change::remove);
}

TEST_CASE_METHOD(FibRig, "a refused route is tried again after pauses that grow to a minute") {
  announce(0, {1});
  for (const int seconds : {1, 2, 4, 8, 16, 32, 60, 60}) {
    answer({{0, "no room"}});
    CHECK(state() == "refused: no room");
    rig.now += bgp::Seconds(seconds) - std::chrono::milliseconds(1);
    rig.settle();
    CHECK(kernel.batches.empty());
    rig.now += std::chrono::milliseconds(1);
    rig.settle();
  }
  answer();
  CHECK(rig.report().kernel_routes_refused == 0);
}

TEST_CASE_METHOD(FibRig, "a route that a listing lacks is replaced, since the listing may be wrong") {
  announce(0, {1});
  answer();
  daemon::HostChange change;
  change.listing.emplace();
  tell(change);
  CHECK(answer() == Change::replace);
  change.listing->add(route.prefix, Change::add, {{bgp::Address::parse("192.0.2.2").value(), 2}});
  tell(change);
  CHECK(kernel.batches.empty());
}

TEST_CASE_METHOD(FibRig, "an install policy that tests BGPsec keeps the verified path until the verdict") {
  daemon::Config config = *rig.config;
  for (const char* name : {"reject-bgpsec-invalid", "accept-all"})
    config.kernel.install_policy.append(bgp::builtin_policy(name));
  NeighborConfig signer = rig_neighbor(0, 1);
  signer.bgpsec.receive = true;
  config.neighbors[0] = std::make_shared<const NeighborConfig>(signer);
  rig.disconnect(0);
  rig.reconfigure(config);
  rig.connect(0);
  const auto key = bgpsec::SigningKey::generate();
  rig.set_rpki({{}, {}, {{1, key.ski(), key.public_key().to_der()}}});
  announce(1, {2, 9});
  answer();
  std::uint32_t med = 0;
  for (const char* installed : {"installed via 192.0.2.3", "installed via 192.0.2.2"}) {
    bgp::Attributes attributes = rig_attributes(0, bgp::Family::ipv4, {1});
    attributes.set_number(bgp::AttributeType::med, ++med);
    rig.announce(0, {&route, 1}, attributes, bgpsec::Signer(key).sign({}, route.prefix, {1, 0, 1}, kOurAs));
    while (rig.router.work(rig.now)) {
    }
    CHECK((kernel.batches.empty() && state() == installed));
    rig.settle();
    if (med == 1) CHECK(answer() == Change::replace);
  }
  CHECK(kernel.batches.empty());
}

TEST_CASE_METHOD(FibRig, "an install policy that discards our own routes lets a mitigation forward") {
  const daemon::Config written = configuration(R"(
    policies policy discard statement own { match source local; set blackhole true; then accept }
    kernel { enabled true; install-policy discard accept-all }
    defense protect 10.0.0.0/8 { origin-as 1; mitigation announce })");
  daemon::Config config = *rig.config;
  config.kernel.install_policy = written.kernel.install_policy;
  config.defense = written.defense;
  rig.reconfigure(config);
  announce(0, {1});
  answer();
  announce(1, {2});
  rig.post(message::RoutesWritten{}, {});
  CHECK(rig.explain(prefix("10.128.0.0/9")).kernel == "installed via 192.0.2.2");
}

TEST_CASE("two routers with a backup for one prefix stop chasing each other") {
  const bgp::Nlri route{bgp::Prefix::from_string("10.0.0.0/8")};
  daemon::Config config = FibRig::with_kernel();
  config.kernel.static_policy.append(bgp::builtin_policy("accept-all"));
  ScriptedKernel kernel;
  RouterRig rig({rig_neighbor(0, 1)}, config, &kernel);
  daemon::HostChange host = FibRig::lan();
  const daemon::Gateways gateways{{bgp::Address::parse("192.0.2.9").value(), 2}};
  host.prefixes.push_back(
      {route.prefix,
       {daemon::HostRoute{daemon::HostRoute::Kind::static_route, false, 200, gateways}, {}, {}}});
  host.has_all_routes = true;
  rig.ask(message::HostChanged{{}, host});
  rig.connect(0);
  // The other router announces its backup unless it holds ours, and the messages cross on the wire.
  bool theirs = true;
  std::vector<bool> ours;
  for (int step = 0; step < 100; ++step) {
    rig.settle();
    ours.push_back(!rig.peers[0].holds.empty());
    rig.now += std::chrono::milliseconds(50);
    theirs ? rig.announce(0, {&route, 1}, rig_attributes(0, bgp::Family::ipv4, {1})) : rig.withdraw(0, route);
    theirs = !ours.back();
  }
  CHECK(std::count(ours.begin(), ours.begin() + 10, true) >= 2);
  CHECK(std::count(ours.begin() + 50, ours.end(), true) == 0);
  CHECK(rig.routes(route.prefix).size() == 2);
}

}  // namespace
}  // namespace pathseal::test
