// A stranger's route, and a default route, are run through the real chains. A neighbor without a role counts
// as a provider or peer if its import accepts one of them, since a customer may send only routes of its own.
#include "bgpd/northbound/config/leak_check.hpp"

#include "bgpd/northbound/config/stranger_route.hpp"

namespace pathseal::daemon {
namespace {

// Each costs a run of every export policy.
constexpr std::size_t kMaxProbes = 64;

struct Probe {
  const NeighborConfig* from;
  /// As import has left it.
  StrangerRoute route;
  /// We cannot know what communities or local preference it would have.
  bool has_unknown_tags = false;
};

bgp::PolicyVerdict run_probe(const bgp::PolicyChain& chain, const NeighborConfig& neighbor,
                             const Probe& probe, bgp::Attributes& edited) {
  const Asn asn = neighbor.peer_as.value_or(StrangerRoute::kAnyNeighbor);
  return chain.evaluate(probe.route.for_neighbor(neighbor.address.address, asn), edited);
}

template <typename Test>
bool any_statement(const bgp::PolicyChain& chain, Test test) {
  return std::ranges::any_of(chain.links(), [&](const auto& link) { return test(*link.step.statement); });
}

std::vector<Probe> probes_from(const NeighborConfig& neighbor) {
  const bgp::Sender sender{neighbor.is_outside() ? bgp::SourceKind::external : bgp::SourceKind::internal,
                           neighbor.peer_as.value_or(StrangerRoute::kAnyNeighbor), 0,
                           neighbor.address.address};
  std::vector<Probe> probes;
  for (const Family family : kFamilies) {
    if (!neighbor.families[family]) continue;
    const std::size_t before = probes.size();
    for (const Prefix& prefix : {StrangerRoute::prefix_of(family), Prefix::default_route(family)}) {
      Probe probe{&neighbor, {prefix, sender}, !neighbor.is_outside()};
      bgp::Attributes edited;
      const bgp::PolicyVerdict verdict = run_probe(neighbor.import_policy, neighbor, probe, edited);
      if (!verdict.accepted && !(neighbor.internal && neighbor.import_policy.empty())) continue;
      if (verdict.edited) probe.route.attributes = edited;
      probes.push_back(std::move(probe));
      break;
    }
    // Its role says what it is, however few routes we take from it.
    const auto accepts = [](const bgp::Statement& statement) {
      return statement.then == bgp::Disposition::accept;
    };
    if (probes.size() == before && neighbor.role && any_statement(neighbor.import_policy, accepts))
      probes.push_back({&neighbor, {StrangerRoute::prefix_of(family), sender}, true});
  }
  return probes;
}

// Two ASes of a kind are enough. One is not, since it may be the recipient's own.
bool adds_something(const std::vector<Probe>& probes, const Probe& next) {
  std::size_t alike = 0;
  const bgp::PolicyChain& policy = next.from->import_policy;
  for (const Probe& probe : probes) {
    const bgp::PolicyChain& other = probe.from->import_policy;
    if (probe.route.prefix == next.route.prefix && probe.from->role == next.from->role &&
        probe.from->is_outside() == next.from->is_outside() &&
        (other == policy || other.names() == policy.names()) &&
        (++alike == 2 || probe.route.sender.asn == next.route.sender.asn))
      return false;
  }
  return true;
}

bool may_test_tags(const bgp::Statement& statement) {
  return !statement.match.communities.empty() || !statement.match.local_pref.empty();
}

bool could_reach(const Probe& probe, const NeighborConfig& to) {
  const bgp::AttributeSummary summary = bgp::AttributeSummary::of(probe.route.attributes);
  // With a role on both sessions, Only-to-Customer stops it (RFC 9234). Our other routers are taken to have
  // roles too.
  return to.families[probe.route.prefix.family()] &&
         (!to.role || (!probe.from->role && probe.from->is_outside())) &&
         (!to.peer_as || to.peer_as != probe.from->peer_as) &&
         !(to.interpret_communities && (summary.no_export || summary.no_advertise)) &&
         !(probe.has_unknown_tags && any_statement(to.export_policy, may_test_tags));
}

}  // namespace

std::vector<PossibleLeak> find_possible_leaks(const Config& config) {
  std::vector<Probe> probes;
  std::vector<const NeighborConfig*> recipients;
  for (const NeighborConfig* neighbor : config.all_settings()) {
    if (neighbor->role == bgp::Role::provider || neighbor->role == bgp::Role::route_server) continue;
    std::vector<Probe> own = probes_from(*neighbor);
    if ((neighbor->role || !own.empty()) && neighbor->is_outside() && !neighbor->route_server_client)
      recipients.push_back(neighbor);
    for (Probe& probe : own) {
      if (probes.size() < kMaxProbes && adds_something(probes, probe)) probes.push_back(std::move(probe));
    }
  }
  std::vector<PossibleLeak> leaks;
  bgp::Attributes edited;
  for (const NeighborConfig* to : recipients) {
    for (const Probe& probe : probes) {
      if (!could_reach(probe, *to)) continue;
      const bgp::PolicyVerdict verdict = run_probe(to->export_policy, *to, probe, edited);
      if (!verdict.accepted) continue;
      leaks.push_back({probe.from, to, verdict.decided_by});
      break;
    }
  }
  return leaks;
}

}  // namespace pathseal::daemon
