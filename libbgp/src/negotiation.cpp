#include "pathseal/bgp/negotiation.hpp"

#include <fmt/core.h>

namespace pathseal::bgp {
namespace {

Role counterpart(Role role) {
  switch (role) {
    case Role::provider: return Role::customer;
    case Role::customer: return Role::provider;
    case Role::route_server: return Role::route_server_client;
    case Role::route_server_client: return Role::route_server;
    default: return Role::peer;
  }
}

Directions agree(const Directions& local, const Directions& remote) {
  return {.send = local.send && remote.receive, .receive = local.receive && remote.send};
}

std::optional<Refusal> check_identity(const Open& local, const Open& remote, std::optional<Asn> expected) {
  if (remote.asn == 0 || (expected ? remote.asn != *expected : remote.asn == local.asn)) {
    return Refusal{{Error::bad_peer_as},
                   fmt::format("it is AS {}, and we expect {}", remote.asn,
                               expected ? fmt::format("AS {}", *expected) : "an external AS")};
  }
  if (remote.hold_time == 1 || remote.hold_time == 2) {
    return Refusal{{Error::unacceptable_hold_time}, "a hold time must be 0 or at least 3 seconds"};
  }
  // RFC 6286 section 2.2
  if (remote.router_id == 0) return Refusal{{Error::bad_bgp_identifier}, "its router ID is zero"};
  if (remote.asn == local.asn && remote.router_id == local.router_id) {
    return Refusal{{Error::bad_bgp_identifier}, "its router ID is the same as ours"};
  }
  return std::nullopt;
}

// RFC 9234 section 4.2
std::optional<Refusal> check_role(const Capabilities& local, const Capabilities& remote, bool strict) {
  if (!local.role) return std::nullopt;
  if (remote.conflicting_roles) return Refusal{{Error::role_mismatch}, "it names several roles"};
  if (remote.role ? *remote.role == counterpart(*local.role) : !strict) return std::nullopt;
  return Refusal{
      {Error::role_mismatch},
      fmt::format("its role is {}, and ours needs {}", remote.role ? to_string(*remote.role) : "absent",
                  to_string(counterpart(*local.role)))};
}

std::optional<Refusal> check_bgpsec(const Capabilities& local, const Negotiated& session) {
  for (const Family family : kFamilies) {
    const Directions& offered = local.bgpsec[family];
    if (!session.families[family] || session.bgpsec[family] == offered) continue;
    Capabilities wanted;
    wanted.bgpsec[family] = {.send = offered.receive, .receive = offered.send};
    return Refusal{{Error::unsupported_capability, encode_capabilities(wanted, 0)},
                   fmt::format("BGPsec is required, and it does not offer it for {}", to_string(family))};
  }
  return std::nullopt;
}

Negotiated intersect(const Open& local, const Open& remote) {
  const Capabilities& ours = local.capabilities;
  const Capabilities& theirs = remote.capabilities;
  Negotiated session;
  session.remote = remote;
  session.internal = local.asn == remote.asn;
  session.hold_time = std::min(local.hold_time, remote.hold_time);
  session.four_octet_as = ours.four_octet_as && theirs.four_octet_as;
  session.route_refresh = theirs.route_refresh;
  session.enhanced_route_refresh = ours.enhanced_route_refresh && theirs.enhanced_route_refresh;
  if (ours.extended_message && theirs.extended_message) session.max_send_size = kMaxExtendedMessageSize;
  session.extended_next_hop = {.send = ours.extended_next_hop && theirs.extended_next_hop,
                               .receive = ours.extended_next_hop};
  if (ours.graceful_restart && theirs.graceful_restart) {
    session.graceful_restart = theirs.graceful_restart;
    session.graceful_notification =
        ours.graceful_restart->notification && theirs.graceful_restart->notification;
    if (ours.long_lived_restart) session.long_lived_restart = theirs.long_lived_restart;
  }
  for (const Family family : kFamilies) {
    session.flowspec[family] = ours.flowspec[family] && theirs.flowspec[family];
    if (session.graceful_restart && !session.flowspec[family])
      session.graceful_restart->flowspec[family] = false;
    const bool implied = family == Family::ipv4 && !theirs.multiprotocol;
    session.families[family] = ours.families[family] && (theirs.families[family] || implied);
    if (!session.families[family]) {
      if (session.graceful_restart) session.graceful_restart->families[family] = false;
      if (session.long_lived_restart) session.long_lived_restart->families[family] = false;
      continue;
    }
    session.add_path[family] = agree(ours.add_path[family], theirs.add_path[family]);
    // RFC 8205 section 2.2
    if (session.four_octet_as && !implied)
      session.bgpsec[family] = agree(ours.bgpsec[family], theirs.bgpsec[family]);
  }
  return session;
}

}  // namespace

std::variant<Negotiated, Refusal> negotiate(const Open& local, const Open& remote,
                                            const OpenRequirements& requirements) {
  if (auto refusal = check_identity(local, remote, requirements.peer_as)) return *refusal;
  if (remote.hold_time < requirements.min_hold_time) {
    return Refusal{
        {Error::unacceptable_hold_time},
        fmt::format("it offers {} seconds, and we need {}", remote.hold_time, requirements.min_hold_time)};
  }
  if (auto refusal = check_role(local.capabilities, remote.capabilities, requirements.role)) return *refusal;
  Negotiated session = intersect(local, remote);
  if (!any(session.families) && !any(session.flowspec)) {
    Capabilities wanted;
    wanted.families = local.capabilities.families;
    wanted.flowspec = local.capabilities.flowspec;
    return Refusal{{Error::unsupported_capability, encode_capabilities(wanted, 0)},
                   "we have no address family in common"};
  }
  if (requirements.bgpsec) {
    if (auto refusal = check_bgpsec(local.capabilities, session)) return *refusal;
  }
  return session;
}

std::vector<std::string> feature_names(const Negotiated& session) {
  std::vector<std::string> names;
  const auto add = [&](bool used, std::string name) {
    if (used) names.push_back(std::move(name));
  };
  add(session.four_octet_as, "four-octet-as");
  add(session.route_refresh, "route-refresh");
  add(session.enhanced_route_refresh, "enhanced-route-refresh");
  add(session.max_send_size > kMaxMessageSize, "extended-message");
  add(session.extended_next_hop.send, "extended-next-hop");
  add(session.graceful_restart.has_value(), "graceful-restart");
  add(session.graceful_notification, "graceful-notification");
  add(session.long_lived_restart.has_value(), "long-lived-graceful-restart");
  for (const Family family : kFamilies) {
    add(session.add_path[family].send, fmt::format("add-path-send:{}", to_string(family)));
    add(session.add_path[family].receive, fmt::format("add-path-receive:{}", to_string(family)));
    add(session.bgpsec[family].send, fmt::format("bgpsec-send:{}", to_string(family)));
    add(session.bgpsec[family].receive, fmt::format("bgpsec-receive:{}", to_string(family)));
  }
  return names;
}

}  // namespace pathseal::bgp
