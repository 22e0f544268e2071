// The changes that the kernel makes without a message. tests/interop/test_random_host.py holds them against
// it.
#include "bgpd/host/host_model.hpp"

#include <net/if.h>

#include "tests/unit/test.hpp"

namespace pathseal::test {
namespace {

struct ModelRig {
  static constexpr unsigned kWorking = IFF_UP | IFF_RUNNING | 1U << 16U;

  ModelRig() {
    for (const std::uint32_t index : {2U, 3U}) {
      apply(daemon::LinkMessage{false, index, kWorking});
      address(index, false);
    }
    model.take_change(now);
  }

  void apply(const daemon::KernelMessage& message) { model.apply(message, now); }
  void address(std::uint32_t index, bool removed) {
    const auto own = bgp::Address::ipv4(0x0a000001 + (index << 8U));
    apply(daemon::AddressMessage{removed, index, {own, {own, 24}}});
  }
  static daemon::Gateway gateway(std::uint32_t index) {
    return {bgp::Address::ipv4(0x0a000002 + (index << 8U)), index};
  }
  void route(daemon::KernelRoute route,
             daemon::RouteMessage::Action action = daemon::RouteMessage::Action::only) {
    route.protocol = RTPROT_OSPF;
    apply(daemon::RouteMessage{action, remote, std::move(route)});
  }
  [[nodiscard]] std::vector<std::uint32_t> interfaces() const {
    std::vector<std::uint32_t> found;
    for (const auto& leg : model.describe(remote).route.value_or(daemon::HostRoute()).gateways)
      found.push_back(leg.interface);
    return found;
  }
  bool reports_remote() {
    return std::ranges::count(model.take_change(now).prefixes, remote,
                              &std::pair<bgp::Prefix, daemon::HostPrefix>::first) != 0;
  }

  bgp::Prefix remote = bgp::Prefix::from_string("10.9.0.0/16");
  bgp::Time now;
  daemon::HostModel model{{true}};
};

using Indexes = std::vector<std::uint32_t>;

TEST_CASE_METHOD(ModelRig,
                 "a dead leg lives again with its interface, but a route whose legs all died is gone") {
  route({.legs = {{gateway(2)}, {gateway(3)}}});
  apply(daemon::LinkMessage{false, 2, 0});
  CHECK(interfaces() == Indexes{3});
  apply(daemon::LinkMessage{false, 2, kWorking});
  CHECK(interfaces() == Indexes{2, 3});
  address(2, true);
  address(3, true);
  address(2, false);
  CHECK(!model.describe(remote).route);
  CHECK(model.take_change(now).flushed == std::set<std::uint32_t>{2, 3});
}

TEST_CASE_METHOD(ModelRig, "a route outlasts a loss of carrier, and a nexthop object does not") {
  const bool by_object = GENERATE(false, true);
  apply(daemon::NexthopMessage{false, 7, {false, gateway(2)}});
  apply(daemon::NexthopMessage{false, 8, {false, {}, {{7, 1}}}});
  route(by_object ? daemon::KernelRoute{.nexthop_id = 8} : daemon::KernelRoute{.legs = {{gateway(2)}}});
  CHECK(interfaces() == Indexes{2});
  apply(daemon::LinkMessage{false, 2, IFF_UP});
  CHECK(interfaces().empty());
  apply(daemon::LinkMessage{false, 2, kWorking});
  CHECK(interfaces() == (by_object ? Indexes{} : Indexes{2}));
  CHECK(model.take_change(now).went_down == std::set<std::uint32_t>{2});
}

TEST_CASE_METHOD(ModelRig, "only a dump can say whether an IPv4 route has gone with its source address") {
  route({.legs = {{gateway(2)}}, .source = bgp::Address::parse("10.0.3.1")});
  CHECK(!model.take_doubt());
  address(3, true);
  CHECK(model.take_doubt());
}

TEST_CASE_METHOD(ModelRig, "a deletion is reported late, so that an IGP can add the route again") {
  route({.legs = {{gateway(2)}}});
  CHECK(reports_remote());
  route({.legs = {{gateway(2)}}}, daemon::RouteMessage::Action::remove);
  CHECK(!reports_remote());
  now = model.next_deadline();
  CHECK(reports_remote());
  CHECK(model.next_deadline() == bgp::kNever);
}

TEST_CASE_METHOD(ModelRig, "a link reports only the routes over it") {
  route({.legs = {{gateway(2)}}});
  model.take_change(now);
  apply(daemon::LinkMessage{false, 3, 0});
  CHECK(!reports_remote());
}

}  // namespace
}  // namespace pathseal::test
