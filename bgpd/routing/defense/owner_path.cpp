#include "bgpd/routing/defense/owner_path.hpp"

#include "bgpd/routing/defense/hijack.hpp"

namespace pathseal::daemon {
namespace {

using bgp::SourceKind;

bool is_from_owner_side(const Config& config, const Protection& protection, const Source& source) {
  if (source.sender.kind == SourceKind::local || source.neighbor->name == protection.via_neighbor)
    return true;
  if (protection.via_neighbor.empty()) return std::ranges::count(protection.origins, source.sender.asn) != 0;
  return source.sender.asn == config.via_as(protection);
}

// Our routes start in our AS, so a validator could not tell that the path behind them is forged.
bool is_in_doubt(const Config& config, const bgp::Path& path) {
  const bgp::BgpsecState state = path.validation.bgpsec;
  if (state != bgp::BgpsecState::not_valid && state != bgp::BgpsecState::pending) return false;
  // Unless a policy tests the state, each new version is pending for a moment, and our routes would flap with
  // it.
  return config.summary.tests_bgpsec_after_import ||
         (config.bgpsec.signing_key && state == bgp::BgpsecState::not_valid);
}

// Only a route that has come round through other networks may lose its traffic to a shorter one.
bool may_be_bypassed(const RouteTable& table, const bgp::Path& path) {
  const bgp::AttributeSummary& summary = table.attributes().summary(path.accepted);
  return table.source(path).sender.kind == SourceKind::external && !summary.no_export &&
         !summary.no_advertise && path.validation.next_hop != bgp::NextHopState::blackhole;
}

// An AS on the owner's path that would hear our routes over a session of its own; 0 if there
// is none.
Asn find_looping_as(const Config& config, const RouteTable& table, const Protection& protection,
                    const bgp::Path& path) {
  const Source& source = table.source(path);
  std::set<Asn> between;
  table.attributes()
      .view(path.received)
      .as_path()
      .without_confederation()
      .for_each_number([&](bgp::SegmentType, Asn asn) {
        if (asn != config.via_as(protection) && asn != config.public_as() &&
            std::ranges::count(protection.origins, asn) == 0)
          between.insert(asn);
      });
  if (between.empty()) return 0;
  for (const auto& [name, sender] : table.senders()) {
    if (sender.kind == SourceKind::external && name != source.neighbor->name && between.contains(sender.asn))
      return sender.asn;
  }
  for (const auto& neighbor : config.neighbors) {
    if (neighbor->is_outside() && neighbor->address != source.neighbor->config->address &&
        between.contains(neighbor->peer_as.value_or(0)))
      return neighbor->peer_as.value_or(0);
  }
  return 0;
}

// The link to `via-neighbor` comes before other links to its AS, unless it is being drained or is long gone.
const bgp::Path* choose_link(const RouteTable& table, const Protection& protection,
                             std::span<const bgp::Path> paths, std::vector<bgp::Candidate>& candidates) {
  const auto is_preferred = [&](const bgp::Candidate& candidate) {
    const bgp::Path& path = paths[candidate.tag];
    return table.source(path).neighbor->name == protection.via_neighbor && !candidate.long_lived_stale &&
           !table.attributes()
                .view(path.accepted)
                .list_contains(bgp::AttributeType::communities, bgp::kGracefulShutdown);
  };
  const auto is_other_link = [&](const bgp::Candidate& candidate) {
    return candidate.sender->kind != SourceKind::local && !is_preferred(candidate);
  };
  if (std::ranges::any_of(candidates, is_preferred)) std::erase_if(candidates, is_other_link);
  table.decide(candidates);
  return candidates.empty() ? nullptr : &paths[candidates[0].tag];
}

}  // namespace

OwnerSearch find_owner_path(const Config& config, const RouteTable& table, const Protection& protection,
                            const Prefix& hijacked,
                            const std::function<bool(const Prefix&, const bgp::Path&)>& ignores) {
  const auto refused = [](std::string why) { return OwnerSearch{.why_not = std::move(why)}; };
  const auto leads_elsewhere = [&](const Prefix& prefix) {
    return refused(
        fmt::format("the owner's route for {} does not come straight from the owner", prefix.to_string()));
  };
  std::vector<bgp::Candidate> candidates;
  std::optional<Prefix> bypassed;
  for (int length = hijacked.length(); length >= protection.prefix.length(); --length) {
    const Prefix prefix(hijacked.address(), length);
    const auto id = table.rib().find(prefix);
    if (!id) continue;
    const auto paths = table.rib()[*id].paths();
    table.list_candidates(*id, candidates);
    std::erase_if(candidates, [&](const bgp::Candidate& candidate) {
      const bgp::Path& path = paths[candidate.tag];
      return table.is_mitigation(path) || ignores(prefix, path) || is_in_doubt(config, path) ||
             find_hijack(protection, prefix, table.attributes().view(path.received).as_path(),
                         table.source(path).sender.kind);
    });
    if (candidates.empty()) continue;
    const bool must_be_followed = std::ranges::any_of(candidates, [&](const bgp::Candidate& candidate) {
      return !may_be_bypassed(table, paths[candidate.tag]);
    });
    std::erase_if(candidates, [&](const bgp::Candidate& candidate) {
      return !is_from_owner_side(config, protection, table.source(paths[candidate.tag]));
    });
    const bgp::Path* owner = choose_link(table, protection, paths, candidates);
    if (owner == nullptr && must_be_followed) return leads_elsewhere(prefix);
    if (owner == nullptr) {
      bypassed = bypassed.value_or(prefix);
      continue;
    }
    if (bypassed && table.source(*owner).sender.kind != SourceKind::external)
      return leads_elsewhere(*bypassed);
    if (owner->validation.next_hop == bgp::NextHopState::blackhole) break;
    if (const Asn asn = find_looping_as(config, table, protection, *owner); asn != 0)
      return refused(
          fmt::format("AS{} on the owner's path is our neighbor too, and would send the traffic back", asn));
    return {owner, prefix};
  }
  return refused("the owner cannot be reached");
}

}  // namespace pathseal::daemon
