#include "bgpd/routing/import/importer.hpp"

#include "bgpd/routing/extended_communities.hpp"
#include "bgpd/routing/policy_route.hpp"

namespace pathseal::daemon {
namespace {

using bgp::AttributesView;
using bgp::Role;
using bgp::SourceKind;
using enum bgp::AttributeType;

constexpr std::string_view kNotLongLived = "it is marked no-llgr, and its neighbor is away (RFC 9494)";

// RFC 4271 section 6.3
std::string_view find_next_hop_fault(const Source& source, const bgp::NextHop& hop) {
  const Address& global = hop.global;
  if (global.is_unspecified()) {
    if (!hop.link_local) return "the next hop is zero";
    return source.link.interface == 0 ? "the next hop is link-local, and the neighbor is not on our link"
                                      : "";
  }
  if (is_reserved_ipv4(global) || global.is_multicast() ||
      (global.is_loopback() && !source.link.local.is_loopback())) {
    return "the next hop is not a host address";
  }
  // Two daemons on one host may well share an address.
  if (global == source.link.next_hop[global.family()] && source.link.local != source.sender.address) {
    return "the next hop is our own address";
  }
  return {};
}

// RFC 9234 section 5, ingress rules 1 and 2
bool is_leak(const Source& source, const AttributesView& attributes) {
  const auto role = source.neighbor->config->role;
  const auto marked_by = role ? attributes.number(only_to_customer) : std::nullopt;
  if (!marked_by) return false;
  return role == Role::provider || role == Role::route_server ||
         (role == Role::peer && marked_by != source.sender.asn);
}

// RFC 8326 section 4
bool is_drained(const Neighbor& neighbor, const AttributesView& received) {
  return neighbor.draining || (neighbor.config->honor_graceful_shutdown &&
                               received.list_contains(communities, bgp::kGracefulShutdown));
}

// Yields nothing when the attributes stay as they are.
std::optional<bgp::Attributes> edit_on_import(const Source& source, const AttributesView& received,
                                              bool drained) {
  const NeighborConfig& config = *source.neighbor->config;
  std::optional<bgp::Attributes> edited;
  const auto edit = [&]() -> bgp::Attributes& { return edited ? *edited : edited.emplace(received); };

  // RFC 9234 section 5, ingress rule 3
  if ((config.role == Role::customer || config.role == Role::peer ||
       config.role == Role::route_server_client) &&
      !received.has(only_to_customer)) {
    edit().set_number(only_to_customer, source.sender.asn);
  }
  if (drained) {
    if (!received.list_contains(communities, bgp::kGracefulShutdown))
      edit().prepend_to_list(communities, bgp::kGracefulShutdown);
    edit().set_number(local_pref, 0);
  }
  if (source.long_lived && !received.list_contains(communities, bgp::kLlgrStale))
    edit().prepend_to_list(communities, bgp::kLlgrStale);
  // RFC 7705 section 3.3
  if (config.local_as && config.local_as->prepend_inbound) {
    edit().set_as_path(bgp::AsPathBuilder().add(config.local_as->asn).add(received.as_path()).path());
  }
  if (config.is_outside() && has_origin_state(received)) remove_origin_state(edit());  // RFC 8097 section 2
  return edited;
}

}  // namespace

bgp::NextHopState Importer::reach(const Source& source, const AttributesView& attributes) const {
  const bgp::NextHop hop = attributes.next_hop().value_or(bgp::NextHop{});
  return table_->state_of({hop.global, hop.link_local, source.link.interface});
}

bool Importer::is_mitigated_hijack(const Source& source, const Prefix& prefix,
                                   bgp::AttributesId received) const {
  const Protection* protection = config_->defense.find(prefix);
  return protection != nullptr && mitigation_for(*protection, prefix, orders) != Mitigation::none &&
         find_hijack(*protection, prefix, table_->attributes().view(received).as_path(), source.sender.kind);
}

std::string ImportResult::why_rejected() const {
  if (accepted != bgp::kNoAttributes) return {};
  return step.policy != nullptr ? describe_rejection(step) : std::string(reason);
}

std::string_view Importer::find_ineligibility(const Source& source, const AttributesView& attributes) const {
  const NeighborConfig& config = *source.neighbor->config;
  const bgp::AsPath whole = attributes.as_path();
  const bgp::AsPath path = whole.without_confederation();
  if (config_->is_in_confederation()) {  // RFC 5065 section 4
    if (whole.confederation().count(config_->asn) > config.allow_own_as)
      return "our member AS is in the path";
    if (path.has(bgp::SegmentType::confed_sequence) || path.has(bgp::SegmentType::confed_set))
      return "the path has a confederation segment behind an ordinary one";
  }
  if (path.count(config_->public_as()) > config.allow_own_as ||
      (config.local_as && path.count(config.local_as->asn) > config.allow_own_as)) {
    return "our AS is in the path";
  }
  if (config.internal) {  // RFC 4456 section 8
    if (attributes.number(originator_id) == config_->router_id) return "we are its originator";
    if (attributes.list_contains(cluster_list, config_->cluster_id)) return "our cluster has reflected it";
  }
  if (source.long_lived && attributes.list_contains(communities, bgp::kNoLlgr)) return kNotLongLived;
  if (is_leak(source, attributes)) return "route leak: it is marked Only-to-Customer";
  return source.flowspec ? "" : find_next_hop_fault(source, attributes.next_hop().value_or(bgp::NextHop{}));
}

std::string_view Importer::find_prefix_fault(const Source& source, const bgp::Nlri& nlri,
                                             bgp::AttributesId received) const {
  const Address& address = nlri.prefix.address();
  if (address.is_multicast()) return "the prefix is multicast";
  if (address.is_ipv6_link_local()) return "the prefix is link-local";
  if (address.is_loopback()) return "the prefix is for loopback";
  if (is_mitigated_hijack(source, nlri.prefix, received)) return "it hijacks a protected prefix";
  const auto& flaps = source.neighbor->flaps;
  return flaps && flaps->is_damped(nlri) ? "it has flapped too often, and is damped" : "";
}

Screening Importer::screen(const Source& source, bgp::AttributesId received) const {
  const AttributesView attributes = table_->attributes().view(received);
  const bgp::AsPath path = attributes.as_path();
  Screening screening;
  screening.attributes = screening.received = received;
  screening.origin_as =
      origin_of(table_->attributes().summary(received), source.sender.kind, config_->public_as());
  if (source.sender.kind == SourceKind::local) return screening;

  const NeighborConfig& config = *source.neighbor->config;
  if (config.role && !source.flowspec) {
    const auto direction =
        config.role == Role::customer ? rtr::Direction::downstream : rtr::Direction::upstream;
    const bool through_server = config.role == Role::route_server_client;
    screening.aspa = rpki_->data.aspas->verify(
        path, direction, through_server ? std::nullopt : std::optional(source.sender.asn));
  }
  if (config.origin_state_community.receive && !rpki_->loaded) {
    screening.reported_origin = reported_origin_state(attributes);
  }
  if (!source.flowspec) screening.next_hop = reach(source, attributes);
  screening.ineligible = find_ineligibility(source, attributes);
  screening.drained = is_drained(*source.neighbor, attributes);
  screening.long_lived = source.long_lived || (table_->attributes().summary(received).llgr_stale &&
                                               config.long_lived_time != Seconds(0));
  if (const auto edited = edit_on_import(source, attributes, screening.drained)) {
    screening.edited = bgp::AttributesRef(table_->attributes(), *edited);
    screening.attributes = screening.edited.id();
  }
  return screening;
}

ImportResult Importer::evaluate(const Source& source, const bgp::Nlri& nlri, const Screening& screening,
                                bgp::BgpsecState bgpsec, std::vector<bgp::PolicyStep>* trace) const {
  const Prefix& prefix = nlri.prefix;
  bgp::OriginState origin = rpki_->data.vrps->validate(prefix, screening.origin_as);
  if (origin == bgp::OriginState::not_found) origin = screening.reported_origin.value_or(origin);
  // A ROA says who may announce a prefix, and nothing of who may filter a part of it.
  if (source.flowspec) origin = bgp::OriginState::not_found;
  bgp::Validation validation{origin, screening.aspa.state, bgpsec, screening.next_hop};
  const auto rejected = [&](std::string_view reason, bgp::PolicyStep step = {}) {
    return ImportResult{validation, bgp::kNoAttributes, reason, step};
  };
  if (source.sender.kind == SourceKind::local) return {validation, screening.attributes};
  if (!screening.ineligible.empty()) return rejected(screening.ineligible);
  if (const auto fault = source.flowspec ? "" : find_prefix_fault(source, nlri, screening.received);
      !fault.empty())
    return rejected(fault);

  const NeighborConfig& config = *source.neighbor->config;
  const bgp::PolicyChain& chain = config.import_policy;
  if (chain.empty()) {
    return config.internal ? ImportResult{validation, screening.attributes}
                           : rejected("no import policy (RFC 8212)");
  }
  if (bgpsec == bgp::BgpsecState::pending && chain.tests().bgpsec)
    return rejected("waiting for its BGPsec verdict");
  const AttributesView attributes = table_->attributes().view(screening.attributes);
  bgp::PolicyRoute route = route_from(source.sender, prefix, attributes, validation, *config_);
  route.flowspec = source.flowspec;
  route.invalid_length = is_invalid_length(chain, *rpki_, route, screening.origin_as);
  const auto& [verdict, edited, named_ases] = run_policy(source, route, screening, trace);
  if (!verdict.accepted) {
    ImportResult result = rejected("no policy accepted it", verdict.decided_by);
    if (edited.id() != bgp::kNoAttributes) result.tagged = table_->attributes().view(edited.id());
    return result;
  }
  if (!verdict.edited) return {validation, screening.attributes};

  if (source.long_lived && table_->attributes().view(edited.id()).list_contains(communities, bgp::kNoLlgr))
    return rejected(kNotLongLived);
  if (verdict.effects.next_hop_set)
    validation.next_hop = reach(source, table_->attributes().view(edited.id()));
  if (verdict.effects.blackhole) validation.next_hop = bgp::NextHopState::blackhole;
  return {validation, edited.id(), {}, {}, bgp::AttributesRef::share(table_->attributes(), edited.id())};
}

const PolicyResult& Importer::run_policy(const Source& source, const bgp::PolicyRoute& route,
                                         const Screening& screening,
                                         std::vector<bgp::PolicyStep>* trace) const {
  const bgp::PolicyChain& chain = source.neighbor->config->import_policy;
  const auto evaluate = [&]() -> PolicyResult {
    const bgp::PolicyVerdict verdict = chain.evaluate(route, edited_, trace);
    const bgp::Statement* last = verdict.decided_by.statement;
    if (!verdict.edited || (!verdict.accepted && (last == nullptr || !last->actions))) return {verdict};
    if (verdict.accepted) {
      repeat_first_as(edited_, verdict.effects.prepend);
      // A policy's local preference must not keep traffic on a session that is about to go.
      if (screening.drained) edited_.set_number(local_pref, 0);
      if (screening.long_lived &&
          !edited_.list_contains(communities, bgp::kLlgrStale))  // RFC 9494 section 4.3
        edited_.prepend_to_list(communities, bgp::kLlgrStale);
    }
    return {verdict, {table_->attributes(), edited_}};
  };
  if (cache_.is_full()) cache_.clear();
  if (trace != nullptr) return cache_.keep(evaluate());
  return cache_.find(chain, route, screening.attributes,
                     (screening.drained ? 1 : 0) + (screening.long_lived ? 2 : 0) + (source.flowspec ? 4 : 0),
                     evaluate);
}

void Importer::reimport(PrefixId id, bgp::Path& path, bgp::BgpsecState bgpsec, bool resigned) {
  const Source& source = table_->source(path);
  if (source.state == Source::State::dead) return;
  const Screening screening = screen(source, path.received);
  const ImportResult result = evaluate(source, {table_->rib()[id].prefix(), path.path_id}, screening, bgpsec);
  table_->set_outcome(id, path, result.accepted, result.validation, resigned);
}

void Importer::reimport(PrefixId id, bgp::Path& path, const Screening& screening) {
  const ImportResult result = evaluate(table_->source(path), {table_->rib()[id].prefix(), path.path_id},
                                       screening, path.validation.bgpsec);
  table_->set_outcome(id, path, result.accepted, result.validation, false);
}

}  // namespace pathseal::daemon
