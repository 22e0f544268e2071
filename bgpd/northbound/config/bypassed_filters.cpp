#include "bgpd/northbound/config/bypassed_filters.hpp"

#include <fmt/core.h>

#include "bgpd/northbound/config/stranger_route.hpp"

namespace pathseal::daemon {
namespace {

bool applies_to(const bgp::Statement& statement, const bgp::PolicyRoute& route) {
  return statement.match.met_by(route) && !(statement.unless && statement.unless->met_by(route));
}

bgp::PolicyRoute as_received(const StrangerRoute& route) {
  return route.for_neighbor(route.sender.address, route.sender.asn);
}

// The filter is a later statement that rejects the bad route and not the good one.
std::optional<DeadRule> find_bypass(const bgp::PolicyChain& chain, const StrangerRoute& good,
                                    const StrangerRoute& bad, std::string_view what) {
  bgp::Attributes edited;
  const bgp::PolicyVerdict verdict = chain.evaluate(as_received(bad), edited);
  // A statement that asks for the fault means to accept it.
  if (!verdict.accepted || !applies_to(*verdict.decided_by.statement, as_received(good))) return std::nullopt;
  bool is_later = false;
  for (const auto& [step, policy_index, matches_all] : chain.links()) {
    const bgp::Statement& statement = *step.statement;
    if (is_later && statement.then == bgp::Disposition::reject && applies_to(statement, as_received(bad)) &&
        !applies_to(statement, as_received(good))) {
      return DeadRule{policy_index, statement.name.empty() ? nullptr : &statement,
                      fmt::format("{} accepts {} from anyone, before {} can reject them",
                                  verdict.decided_by.to_string(), what, step.to_string())};
    }
    is_later = is_later || &statement == verdict.decided_by.statement;
  }
  return std::nullopt;
}

}  // namespace

std::vector<DeadRule> find_bypassed_filters(const bgp::PolicyChain& chain) {
  std::vector<DeadRule> found;
  for (const bgp::Family family : bgp::kFamilies) {
    const bgp::Prefix prefix = StrangerRoute::prefix_of(family);
    const bgp::Sender sender{bgp::SourceKind::external, StrangerRoute::kAnyNeighbor, 0, prefix.address()};
    const StrangerRoute good(prefix, sender);
    const auto try_with = [&](std::string_view what, const auto& spoil) {
      StrangerRoute bad = good;
      spoil(bad);
      if (auto rule = find_bypass(chain, good, bad, what)) found.push_back(std::move(*rule));
    };
    try_with("RPKI-invalid routes",
             [](StrangerRoute& bad) { bad.validation.origin = bgp::OriginState::invalid; });
    try_with("ASPA-invalid routes",
             [](StrangerRoute& bad) { bad.validation.aspa = bgp::AspaState::invalid; });
    try_with("BGPsec-invalid routes",
             [](StrangerRoute& bad) { bad.validation.bgpsec = bgp::BgpsecState::not_valid; });
    try_with("routes with a bogon AS",
             [&](StrangerRoute& bad) { bad = StrangerRoute(prefix, sender, bgp::kAsTrans); });
  }
  return found;
}

}  // namespace pathseal::daemon
