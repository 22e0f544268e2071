#include "bgpd/northbound/config/neighbor_warnings.hpp"

#include <fmt/core.h>

#include "bgpd/northbound/config/leak_check.hpp"

namespace pathseal::daemon {
namespace {

bool tests_start_of_path(const bgp::PolicyChain::Link& link) {
  const auto tests = [](const bgp::Conditions& conditions) {
    return !conditions.first_as.empty() || std::ranges::any_of(conditions.paths, [](const auto& path) {
      return path.text().starts_with('^');
    });
  };
  const bgp::Statement& statement = *link.step.statement;
  return tests(statement.match) || (statement.unless && tests(*statement.unless));
}

void warn_of_idle_tests(const RpkiConfig& rpki, const NeighborConfig& neighbor, const ChainPlaces& places,
                        Warnings& warnings) {
  const auto warn = [&](const std::string& what) {
    warnings.add(places.import_policy, "the import policy tests " + what, places.name);
  };
  const bgp::StatesTested& tests = neighbor.import_policy.tests();
  const bool has_vrps = !rpki.caches.empty() || !rpki.files.empty() || !rpki.slurm_files.empty() ||
                        !rpki.local.vrps.empty() || neighbor.origin_state_community.receive;
  if (tests.origin && !has_vrps)
    warn("origin validation, but there is no source of VRPs, so every route is not-found");
  if (tests.aspa && !neighbor.role)
    warn("ASPA, which is not verified without local-role, so a path is never invalid");
  if (tests.bgpsec && !neighbor.bgpsec.receive)
    warn("BGPsec, but bgpsec receive is off, so a route is never signed");
  if (neighbor.local_as && neighbor.local_as->prepend_inbound &&
      std::ranges::any_of(neighbor.import_policy.links(), tests_start_of_path))
    warn("the start of the path, where local-as puts its own AS first; consider no-prepend");
}

}  // namespace

void warn_of_neighbors(const Config& config, std::span<const ChainPlaces> places, Warnings& warnings) {
  std::map<const NeighborConfig*, const ChainPlaces*> places_of;
  for (const NeighborConfig* neighbor : config.all_settings()) {
    const ChainPlaces& own = places[places_of.size()];
    places_of[neighbor] = &own;
    warn_of_idle_tests(config.rpki, *neighbor, own, warnings);
  }
  for (const auto& [from, to, step] : find_possible_leaks(config)) {
    const std::string text = fmt::format(
        "in export-policy, {} may leak routes between providers or peers, such as those from {}; "
        "give every eBGP session a local-role, or send only your own and your customers' routes",
        step.to_string(), places_of.at(from)->name);
    warnings.add(places_of.at(to)->export_policy, text, places_of.at(to)->name).is_guess = !to->role;
  }
}

}  // namespace pathseal::daemon
