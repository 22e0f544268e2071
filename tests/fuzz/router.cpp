// Any UPDATEs from any kind of neighbor: we never send a faulty one, and nothing is left behind.
#include "tests/fuzz/fuzz.hpp"
#include "tests/unit/routing/router_rig.hpp"

namespace pathseal::bgp {
namespace {

std::vector<daemon::NeighborConfig> neighbors(bool in_confederation) {
  std::vector<daemon::NeighborConfig> all;
  for (const Asn asn : {1U, 2U, 3U, test::kOurAs}) {
    all.push_back(test::rig_neighbor(all.size(), asn));
    all.back().enforce_first_as = false;
    all.back().allow_as_set = true;
  }
  all[0].remove_private_as = true;
  all[0].role = Role::provider;
  all[1].add_path = {true, true};
  all[1].route_server_client = true;
  all[2].bgpsec.receive = true;
  all[2].other_member = in_confederation;
  all[0].damping = all[1].damping = {true, Seconds(60), 1500, 750, Seconds(240)};
  all[1].long_lived_time = all[3].long_lived_time = Seconds(300);
  all[3].bgpsec = all[3].origin_state_community = {true, true};
  all[3].route_reflector_client = true;
  return all;
}

}  // namespace

void fuzz(Reader input) {
  daemon::Config settings;
  settings.aggregates = {{Prefix::from_string("10.0.0.0/8"), true}};
  const bool in_confederation = input.rest().size() % 2 == 1;
  if (in_confederation) settings.confederation = {50, {3}};
  test::RouterRig rig(neighbors(in_confederation), settings);
  while (!input.empty()) {
    const std::uint8_t event = input.u8();
    const std::size_t who = event & 3U;
    if (rig.peers[who].session == 0) rig.connect(who);
    const unsigned kind = event >> 2U & 7U;
    if (kind == 5)
      rig.receive(who, encode(RouteRefresh{Family::ipv4, static_cast<RouteRefresh::Kind>(input.u8() % 3)}));
    if (kind == 6) rig.now += Seconds(input.u8());
    if (const Bytes body = kind < 5 ? input.take(input.u8()) : Bytes{}; body.size() >= 4)
      rig.receive(who, with_header(MessageType::update, body));
    if (kind == 7 || rig.peers[who].stopped) rig.disconnect(who, (event & 32U) != 0);
    if ((event & 64U) == 0) rig.settle();
  }
  for (std::size_t who = 0; who < rig.peers.size(); ++who) rig.disconnect(who);
  rig.now += std::chrono::hours(1);
  rig.settle();
  require(rig.report().prefixes == 0);
}

}  // namespace pathseal::bgp
