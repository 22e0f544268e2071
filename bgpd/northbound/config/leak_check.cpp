// A made-up route of a stranger is run through the real chains. A neighbor without a role counts as a
// provider or peer if its import accepts that route, since a customer may send only routes of its own.
#include "bgpd/northbound/config/leak_check.hpp"

namespace pathseal::daemon {
namespace {

// Each costs a run of every export policy.
constexpr std::size_t kMaxProbes = 32;
// Ordinary numbers, so that no bogon filter takes them.
constexpr Asn kStrangerAs = 987'654;
constexpr Asn kAnyNeighborAs = 987'653;

struct Probe {
  const NeighborConfig* from;
  bgp::Sender sender;
  Prefix prefix;
  /// As import has left them.
  bgp::Attributes attributes;
};

bgp::PolicyVerdict run_probe(const bgp::PolicyChain& chain, const NeighborConfig& neighbor,
                             const Probe& probe, bgp::Attributes& edited) {
  bgp::PolicyRoute route{
      probe.prefix, probe.attributes.as_view(), {bgp::OriginState::valid, bgp::AspaState::unknown}};
  route.neighbor = neighbor.address.address;
  route.peer_as = neighbor.peer_as.value_or(kAnyNeighborAs);
  route.sender = &probe.sender;
  return chain.evaluate(route, edited);
}

std::vector<Probe> accepted_probes(const NeighborConfig& neighbor) {
  std::vector<Probe> probes;
  for (const Family family : kFamilies) {
    if (!neighbor.families[family]) continue;
    const Asn asn = neighbor.peer_as.value_or(kAnyNeighborAs);
    Probe probe{&neighbor,
                {bgp::SourceKind::external, asn, 0, neighbor.address.address},
                Prefix::from_string(family == Family::ipv4 ? "26.173.91.0/24" : "2d5a:73c1:9e00::/48"),
                {}};
    probe.attributes.set_origin(bgp::Origin::igp);
    probe.attributes.set_as_path(bgp::AsPathBuilder().add(asn).add(kStrangerAs).path());
    probe.attributes.set_next_hop({neighbor.address.address});
    bgp::Attributes edited;
    const bgp::PolicyVerdict verdict = run_probe(neighbor.import_policy, neighbor, probe, edited);
    if (verdict.edited) probe.attributes = edited;
    if (verdict.accepted) probes.push_back(std::move(probe));
  }
  return probes;
}

bool may_be_provider_or_peer(const NeighborConfig& neighbor) {
  return !neighbor.internal && neighbor.role != bgp::Role::provider &&
         neighbor.role != bgp::Role::route_server;
}

// Two ASes of a kind are enough. One is not, since it may be the recipient's own.
bool adds_something(const std::vector<Probe>& probes, const Probe& next) {
  std::set<Asn> alike;
  for (const Probe& probe : probes) {
    if (probe.prefix == next.prefix && probe.from->role == next.from->role &&
        probe.from->import_policy.names() == next.from->import_policy.names())
      alike.insert(probe.sender.asn);
  }
  return alike.size() < 2 && !alike.contains(next.sender.asn);
}

bool could_reach(const Probe& probe, const NeighborConfig& to) {
  const bgp::AttributeSummary summary = bgp::AttributeSummary::of(probe.attributes);
  // With a role on both sessions, Only-to-Customer stops it (RFC 9234).
  return to.families[probe.prefix.family()] && !(to.role && probe.from->role) &&
         (!to.peer_as || to.peer_as != probe.from->peer_as) &&
         !(to.interpret_communities && (summary.no_export || summary.no_advertise));
}

}  // namespace

std::vector<PossibleLeak> find_possible_leaks(const Config& config) {
  std::vector<Probe> probes;
  std::vector<const NeighborConfig*> recipients;
  for (const NeighborConfig* neighbor : config.all_settings()) {
    if (!may_be_provider_or_peer(*neighbor)) continue;
    std::vector<Probe> own = accepted_probes(*neighbor);
    if ((neighbor->role || !own.empty()) && !neighbor->route_server_client) recipients.push_back(neighbor);
    for (Probe& probe : own) {
      if (probes.size() < kMaxProbes && adds_something(probes, probe)) probes.push_back(std::move(probe));
    }
  }
  std::vector<PossibleLeak> leaks;
  bgp::Attributes edited;
  for (const NeighborConfig* to : recipients) {
    for (const Probe& probe : probes) {
      const auto verdict =
          could_reach(probe, *to) ? run_probe(to->export_policy, *to, probe, edited) : bgp::PolicyVerdict();
      if (!verdict.accepted) continue;
      leaks.push_back({probe.from, to, verdict.decided_by});
      break;
    }
  }
  return leaks;
}

}  // namespace pathseal::daemon
