#include "pathseal/bgp/decision.hpp"

#include "tests/unit/test.hpp"

namespace pathseal::test {
namespace {

struct Advertisement {
  AttributeSummary attributes;
  Sender sender{SourceKind::external, 1, 5, address("192.0.2.5")};
  Asn first_as = 1;
  std::uint32_t path_id = 5;
  std::uint32_t igp_metric = 5;
};

std::vector<Candidate> decided(const std::vector<Advertisement>& routes,
                               const std::vector<std::uint32_t>& order) {
  std::vector<Candidate> candidates;
  for (const std::uint32_t index : order) {
    const Advertisement& route = routes[index];
    candidates.push_back(
        {&route.attributes, &route.sender, route.first_as, route.path_id, route.igp_metric, index});
  }
  decide(candidates);
  return candidates;
}

}  // namespace

TEST_CASE("each step outweighs all that follow it") {
  const std::vector<std::pair<Step, void (*)(Advertisement&)>> handicaps{
      {Step::local_pref, [](Advertisement& route) { --route.attributes.local_pref; }},
      {Step::path_length, [](Advertisement& route) { ++route.attributes.path_length; }},
      {Step::origin, [](Advertisement& route) { route.attributes.origin = Origin::egp; }},
      {Step::med, [](Advertisement& route) { ++route.attributes.med; }},
      {Step::external, [](Advertisement& route) { route.sender.kind = SourceKind::internal; }},
      {Step::igp_metric, [](Advertisement& route) { ++route.igp_metric; }},
      {Step::router_id, [](Advertisement& route) { route.attributes.originator_id = 6; }},
      {Step::cluster_list, [](Advertisement& route) { ++route.attributes.cluster_list_length; }},
      {Step::peer_address, [](Advertisement& route) { route.sender.address = address("192.0.2.6"); }},
      {Step::path_id, [](Advertisement& route) { ++route.path_id; }},
  };
  for (std::size_t step = 0; step < handicaps.size(); ++step) {
    std::vector<Advertisement> routes(2);
    handicaps[step].second(routes[0]);
    for (std::size_t later = step + 1; later < handicaps.size(); ++later) handicaps[later].second(routes[1]);
    const auto result = decided(routes, {0, 1});
    CHECK(result[0].tag == 1);
    CHECK(to_string(result[1].lost_at) == to_string(handicaps[step].first));
  }
}

TEST_CASE("MED does not make the result depend on the order of arrival") {
  // Pairwise, 0 beats 1 by router ID, 1 beats 2 by router ID, and 2 beats 0 by MED.
  std::vector<Advertisement> routes(3);
  for (std::uint32_t i = 0; i < 3; ++i) routes[i].sender.router_id = 1 + i;
  routes[0].attributes.med = 20;
  routes[1].first_as = 2;
  routes[1].attributes.med = 99;
  routes[2].attributes.med = 10;
  std::vector<std::uint32_t> order{0, 1, 2};
  for (bool more = true; more; more = std::ranges::next_permutation(order).found)
    CHECK(decided(routes, order)[0].tag == 1);
}

}  // namespace pathseal::test
