#include "bgpd/routing/export/update_group_settings.hpp"

namespace pathseal::daemon {
namespace {

PerFamily<std::optional<bgp::NextHop>> own_next_hops(const NeighborConfig& config, const Session& session) {
  const Link& link = session.link;
  PerFamily<std::optional<bgp::NextHop>> hops;
  // The link-local address goes only to a neighbor on that link (RFC 2545 section 3).
  if (const auto global = config.next_hop.ipv6 ? config.next_hop.ipv6 : link.next_hop.ipv6) {
    hops.ipv6 = {*global, config.next_hop.ipv6 ? std::nullopt : link.link_local};
  } else if (link.local.family() == Family::ipv6 || link.link_local) {
    hops.ipv6 = {Address(Family::ipv6, {}), link.link_local.value_or(link.local)};
  } else {
    hops.ipv6 = {link.local.mapped_to_ipv6()};
  }
  if (config.next_hop.ipv4) {
    hops.ipv4 = {*config.next_hop.ipv4};
  } else if (link.local.family() == Family::ipv6 && session.negotiated.extended_next_hop.send) {
    hops.ipv4 = hops.ipv6;
  } else if (link.next_hop.ipv4) {
    hops.ipv4 = {*link.next_hop.ipv4};
  }
  return hops;
}

// What a policy does not ask for stays out, so that it splits no update group.
void add_policy_inputs(const bgp::PolicyChain& policy, const Config& config, const bgp::Sender& recipient,
                       std::span<const Prefix> existing, UpdateGroupSettings& settings) {
  if (policy.tests().neighbor) settings.neighbor = recipient.address;
  if (policy.tests().peer_as) settings.peer_as = recipient.asn;
  if (policy.tests().same_as) settings.all_neighbors = config.summary.neighbor_addresses;
  std::ranges::set_intersection(policy.watched_routes(), existing,
                                std::back_inserter(settings.existing_routes));
  std::ranges::sort(settings.existing_routes);
}

}  // namespace

std::vector<Prefix> find_existing_routes(const Config& config, const RouteTable& table) {
  std::vector<Prefix> existing;
  for (const Prefix& prefix : config.summary.watched_routes) {
    const auto id = table.rib().find(prefix);
    if (id && std::ranges::any_of(table.rib()[*id].paths(),
                                  [&](const bgp::Path& path) { return table.is_usable(path); }))
      existing.push_back(prefix);
  }
  return existing;
}

UpdateGroupSettings UpdateGroupSettings::of(const Config& config, const Neighbor& neighbor,
                                            const Session& session, std::span<const Prefix> existing) {
  const NeighborConfig& own = *neighbor.config;
  const bgp::Negotiated& agreed = session.negotiated;
  UpdateGroupSettings settings;
  settings.policy = own.export_policy;
  settings.awaits_verdicts = own.export_policy.tests().bgpsec;
  const bgp::Sender recipient{.asn = agreed.remote.asn, .address = neighbor.address};
  for (const bgp::PolicyChain* policy : {&own.export_policy, &own.default_policy})
    add_policy_inputs(*policy, config, recipient, existing, settings);
  for (const Protection& protection :
       config.defense.space ? std::span(config.defense.space->all()) : std::span<const Protection>()) {
    const bool is_origin = std::ranges::count(protection.origins, agreed.remote.asn) != 0 && own.is_outside();
    if (is_origin || protection.via_neighbor == neighbor.name ||
        config.via_as(protection) == agreed.remote.asn)
      settings.owns.push_back(protection.prefix);
  }
  settings.families = agreed.families;
  settings.internal = own.internal;
  settings.other_member = own.other_member;
  settings.reflector_client = own.route_reflector_client;
  settings.server_client = own.route_server_client;
  settings.role = own.role;
  settings.own_as = config.as_towards(own);
  if (own.local_as && !own.local_as->replace_global_as) settings.inner_as = config.public_as();
  settings.prepend = own.prepend;
  settings.remove_private_as = own.remove_private_as;
  if (own.remove_private_as && bgp::is_private_asn(agreed.remote.asn))
    settings.kept_private_as = agreed.remote.asn;
  if (own.as_override) settings.overridden_as = agreed.remote.asn;
  settings.interpret_communities = own.interpret_communities;
  settings.draining = neighbor.draining;
  const bgp::Capabilities& theirs = agreed.remote.capabilities;
  settings.refuses_long_lived =
      config.summary.has_long_lived && !(theirs.long_lived_restart && theirs.graceful_restart);
  settings.send_origin_state = own.origin_state_community.send;
  settings.default_originate = own.default_originate;
  settings.default_policy = own.default_policy;
  settings.next_hop_self = own.next_hop_self;
  settings.first_next_hop = settings.own_next_hop = own_next_hops(own, session);
  settings.extended_next_hop = agreed.extended_next_hop.send;
  settings.interface = session.link.interface;
  settings.four_octet_as = agreed.four_octet_as;
  settings.max_size = agreed.max_send_size;
  for (const Family family : kFamilies) {
    settings.add_path[family] = agreed.add_path[family].send;
    settings.bgpsec[family] = agreed.bgpsec[family].send;
  }
  settings.best_paths_sent = own.best_paths_sent;
  const bool adds_hops = !own.internal || config.is_in_confederation() || config.summary.signs_migration;
  if (any(settings.bgpsec) && adds_hops && config.bgpsec.signing_key) settings.target_as = agreed.remote.asn;
  if (settings.signs()) settings.alone = session.id;
  return settings;
}

UpdateGroupSettings UpdateGroupSettings::shared(const Address& address, Asn asn) const {
  UpdateGroupSettings settings = *this;
  if (!default_policy.tests().neighbor) settings.neighbor = {};
  // Internal neighbors all have one AS, so nothing is gained by leaving it open.
  if (!internal && !default_policy.tests().peer_as) {
    settings.policy = generalize(policy, address, asn);
    if (auto references = PeerReferences::of(settings.policy)) {
      settings.peer_references = std::move(*references);
      settings.peer_as = 0;
      return settings;
    }
  }
  settings.policy = generalize(policy, address, 0);
  return settings;
}

}  // namespace pathseal::daemon
