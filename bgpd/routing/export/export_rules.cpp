#include "bgpd/routing/export/export_rules.hpp"

#include "bgpd/routing/extended_communities.hpp"
#include "bgpd/routing/policy_route.hpp"

namespace pathseal::daemon {
namespace {

using bgp::NextHop;
using bgp::Path;
using bgp::Role;
using bgp::SourceKind;
using enum bgp::AttributeType;

// The received next hop as this neighbor can use it, if it can.
std::optional<NextHop> third_party_next_hop(const UpdateGroupSettings& settings, const Source& source,
                                            std::optional<NextHop> hop) {
  if (!hop || (hop->global.family() != source.family && !settings.extended_next_hop)) return std::nullopt;
  if (hop->link_local && (settings.interface == 0 || settings.interface != source.link.interface)) {
    // Beside a link-local address, a mapped one only fills the place.
    if (hop->global.unmapped() != hop->global) return std::nullopt;
    hop->link_local.reset();
  }
  return hop->global.is_unspecified() && !hop->link_local ? std::nullopt : hop;
}

// RFC 4271 section 5, and RFC 7947 section 2.2 for a route server.
void pass_on_unknown(const bgp::AttributesView& from, bool transparent, bgp::Attributes& to) {
  from.for_each([&](bgp::Attribute attribute) {
    if (bgp::is_known(attribute.type)) return;
    if ((attribute.flags & bgp::kFlagTransitive) != 0) {
      attribute.flags |= bgp::kFlagPartial;
      to.set(attribute);
    } else if (transparent) {
      attribute.flags &= ~bgp::kFlagPartial;
      to.set(attribute);
    } else {
      to.erase(attribute.type);
    }
  });
}

// A route from another member AS is internal for the decision, but is passed on like one from eBGP.
bool is_reflected(const UpdateGroupSettings& settings, const Source& source) {
  return settings.internal && source.neighbor->config->internal;
}

bool is_at(const NextHop& hop, const Neighbor& neighbor) {
  return hop.global.unmapped() == neighbor.address || hop.link_local == neighbor.address;
}

// Only then can a path that loses change who wins, and so its sender, who is not offered it, get another.
bool has_lost_at_med(std::span<const bgp::Candidate> candidates) {
  return std::ranges::count(candidates, bgp::Step::med, &bgp::Candidate::lost_at) != 0;
}

bool is_added_by(std::span<const bgp::PolicyStep> steps, bgp::Bytes community, Asn peer_as) {
  const auto has_it = [&](const bgp::Shared<bgp::CommunitySet>& set) {
    return set && set->contains(extended_communities, community, peer_as);
  };
  return std::ranges::any_of(steps, [&](const bgp::PolicyStep& step) {
    const auto& actions = step.statement->actions;
    return actions && (has_it(actions->add_communities) || has_it(actions->replace_communities));
  });
}

}  // namespace

// A route server passes routes on as they are (RFC 7947 section 2.2), but those of its own AS get its AS.
bool ExportRules::is_transparent(const UpdateGroupSettings& settings, const Path& path) const {
  return settings.server_client && table_->attributes().summary(path.accepted).path_length != 0;
}

// RFC 4271 section 5.1.3. Route servers and reflectors draw traffic to themselves only if policy says so.
bool ExportRules::keeps_next_hop(const UpdateGroupSettings& settings, const Choice& choice) const {
  if (choice.effects.next_hop_self) return false;
  if (choice.effects.next_hop_set || is_transparent(settings, *choice.path)) return true;
  const Source& source = table_->source(*choice.path);
  if (!settings.is_outside()) return !settings.next_hop_self || is_reflected(settings, source);
  return !settings.next_hop_self && LocalRoutes::is_handmade(source, *choice.path);
}

std::optional<NextHop> ExportRules::find_next_hop(const UpdateGroupSettings& settings,
                                                  const Choice& choice) const {
  const Source& source = table_->source(*choice.path);
  if (keeps_next_hop(settings, choice)) {
    const auto hop =
        third_party_next_hop(settings, source, table_->attributes().view(choice.attributes).next_hop());
    if (hop) return hop;
  }
  const bool may_be_ours = choice.effects.next_hop_self ||
                           (!is_transparent(settings, *choice.path) && !is_reflected(settings, source));
  return may_be_ours ? settings.own_next_hop[source.family] : std::nullopt;
}

std::optional<NextHop> ExportRules::passed_next_hop(const UpdateGroupSettings& settings,
                                                    const Choice& choice) const {
  if (!keeps_next_hop(settings, choice)) return std::nullopt;
  const Source& source = table_->source(*choice.path);
  const auto hop =
      third_party_next_hop(settings, source, table_->attributes().view(choice.attributes).next_hop());
  // Two daemons on one host may well share an address.
  return hop == settings.own_next_hop[source.family] ? std::nullopt : hop;
}

bool ExportRules::leads_to(const UpdateGroupSettings& settings, const Choice& choice,
                           const Neighbor& recipient) const {
  const auto hop = passed_next_hop(settings, choice);
  return hop && is_at(*hop, recipient);
}

// RFC 8893: the state that counts on export is that of the origin which the neighbor will see.
void ExportRules::validate_announced_origin(const UpdateGroupSettings& settings,
                                            const bgp::PolicyChain& policy, const Path& path,
                                            bgp::PolicyRoute& route) const {
  const bgp::AttributeSummary& summary = table_->attributes().summary(path.accepted);
  Asn origin = origin_of(summary, route.source, config_->public_as());
  if (settings.is_outside() &&
      (settings.shown_as(summary.origin_as) != summary.origin_as || summary.path_length == 0)) {
    origin =
        settings.inner_as && !settings.removes(*settings.inner_as) ? *settings.inner_as : settings.own_as;
    route.attributes.as_path().without_confederation().for_each_number([&](bgp::SegmentType type, Asn asn) {
      if (!settings.removes(asn)) origin = type == bgp::SegmentType::sequence ? settings.shown_as(asn) : 0;
    });
    route.validation.origin = rpki_->data.vrps->validate(route.prefix, origin);
  }
  route.invalid_length = is_invalid_length(policy, *rpki_, route, origin);
}

bool ExportRules::is_ordinary(const UpdateGroupSettings& settings, PrefixId id, const Path& path) const {
  return table_->is_usable(path) && !RouteTable::has_bgpsec(path) &&
         !config_->kernel.announce_after_install &&
         table_->attributes().summary(path.accepted).path_length != 0 &&
         table_->source(path).sender.kind != SourceKind::local && !settings.awaits_verdict(path) &&
         !local_->suppresses(table_->rib()[id].prefix());
}

// A route server must know this before it chooses, or a path that a client cannot take would hide the rest.
bool ExportRules::can_deliver(const UpdateGroupSettings& settings, const Prefix& prefix,
                              const Choice& choice) {
  constexpr std::size_t kGenerousOverhead = 768;
  const Path& path = *choice.path;
  if (!is_transparent(settings, path) || table_->source(path).flowspec) return true;
  const bgp::AttributesView chosen = table_->attributes().view(choice.attributes);
  if (!choice.effects.next_hop_self &&
      !third_party_next_hop(settings, table_->source(path), chosen.next_hop()))
    return false;
  const std::size_t size = std::max(table_->octets_of(path), chosen.canonical().size());
  // A path counts twice where it goes in AS_PATH and AS4_PATH, and in BGPsec_PATH beside edited attributes.
  const std::size_t copies = settings.four_octet_as && !table_->is_signed(path) ? 1 : 2;
  if (copies * (size + sizeof(Asn) * choice.effects.prepend) + kGenerousOverhead < settings.max_size)
    return true;
  effort_ += effort_for_octets(size);
  ++close_fits_;
  bgp::Attributes attributes;
  const auto& signatures = table_->signatures(path);
  const bool secured =
      rewrite(settings, choice, attributes).path_intact && signatures && settings.bgpsec[prefix.family()];
  bgp::UpdateEncoder encoder;
  encoder.prepare(prefix.family(), attributes, settings.encoding(prefix.family()), secured);
  return encoder.fits(prefix, secured ? own_hops(settings, choice, true).size_with(signatures->value) : 0);
}

std::string_view ExportRules::find_ban(const UpdateGroupSettings& settings, const Prefix& prefix,
                                       const Path& path) const {
  if (!table_->is_usable(path)) return "it is rejected, or cannot be used";
  const Source& source = table_->source(path);
  if (!source.flowspec && local_->suppresses(prefix)) return "a summary-only aggregate stands in for it";
  const bgp::AttributeSummary& summary = table_->attributes().summary(path.accepted);
  // Another router of ours would prefer it to the route that really leads to the owner.
  if (!settings.is_outside() && table_->is_mitigation(path) &&
      local_->owner_of(prefix).sender.kind != SourceKind::external)
    return "it is a mitigation route, and the owner is reached within our AS";
  if (!settings.owns.empty() && summary.path_length == 0 &&
      (table_->is_mitigation(path) || has_mitigation_mark(table_->attributes().view(path.received)))) {
    const Protection* protection = config_->defense.find(prefix);
    if (protection != nullptr && std::ranges::binary_search(settings.owns, protection->prefix))
      return "it is a mitigation route, and the owner is reached through this neighbor";
  }
  if (settings.interpret_communities) {
    if (summary.no_advertise) return "it is marked no-advertise (RFC 1997)";
    if (summary.no_export && settings.is_outside()) return "it is marked no-export (RFC 1997)";
    if (summary.no_export && settings.other_member &&
        table_->attributes().view(path.accepted).list_contains(communities, bgp::kNoExportSubconfed))
      return "it is marked no-export-subconfed (RFC 1997)";
  }
  if (settings.refuses_long_lived && table_->is_long_lived_stale(path))
    return "it is long-lived stale, and the neighbor has no long-lived graceful restart (RFC 9494)";
  if (is_reflected(settings, source) && !settings.reflector_client &&
      !source.neighbor->config->route_reflector_client) {
    return "it came over iBGP, and neither side is a reflector client (RFC 4456 section 6)";
  }
  if (summary.only_to_customer && settings.role && settings.role != Role::provider &&
      settings.role != Role::route_server) {
    return "it is marked Only-to-Customer, and this is no customer (RFC 9234 section 5)";
  }
  if (settings.policy.empty() && !settings.internal) return "no export policy (RFC 8212)";
  if (settings.awaits_verdict(path)) return "waiting for its BGPsec verdict";
  if (config_->kernel.announce_after_install && !source.flowspec && awaits_kernel_(prefix))
    return "the kernel does not have it (announce-after-install)";
  return {};
}

PolicyResult ExportRules::evaluate(const UpdateGroupSettings& settings, const bgp::PolicyChain& policy,
                                   const Path& path, bgp::PolicyRoute route, ExportReason* why) {
  const auto run = [&](bool traced) {
    steps_.clear();
    return policy.evaluate(route, edited_, traced ? &steps_ : nullptr);
  };
  PolicyResult result{run(why != nullptr)};
  bgp::PolicyVerdict& verdict = result.verdict;
  // An AS that is prepended to an empty path is the origin that the neighbor will see.
  if (verdict.effects.path_changed && policy.tests().origin && !route.flowspec &&
      route.attributes.as_path().without_confederation().empty()) {
    const Asn origin = settings.shown_as(edited_.as_path().origin().value_or(0));
    if (origin != 0) {
      route.validation.origin = rpki_->data.vrps->validate(route.prefix, origin);
      route.invalid_length = is_invalid_length(policy, *rpki_, route, origin);
      verdict = run(why != nullptr);
    }
  }
  if (why != nullptr) *why = {verdict.decided_by.policy == nullptr ? "no policy accepted it" : "", steps_};
  if (route.peer_as == 0 && !settings.peer_references.empty())
    result.named_ases = settings.peer_references.named_by(route.attributes);
  if (!verdict.accepted || !verdict.edited) return result;
  // Those that the route came with stay within our AS, but those of this policy are meant for the neighbor.
  if (verdict.effects.non_transitive_added && settings.is_outside() && !is_transparent(settings, path)) {
    run(true);
    remove_non_transitive_communities(
        edited_, [&](bgp::Bytes community) { return is_added_by(steps_, community, route.peer_as); });
  }
  result.edited = {table_->attributes(), edited_};
  return result;
}

Choice ExportRules::run_policy(const UpdateGroupSettings& settings, const bgp::PolicyChain& policy,
                               const Prefix& prefix, const Path& path, ExportReason* why,
                               Recipient recipient) {
  if (policy.empty()) return {&path, path.accepted};
  bgp::PolicyRoute route = route_from(table_->source(path).sender, prefix,
                                      table_->attributes().view(path.accepted), path.validation, *config_);
  route.neighbor = settings.neighbor;
  route.peer_as = recipient.neighbor != nullptr && !settings.peer_references.empty()
                      ? recipient.neighbor->session.value().negotiated.remote.asn
                      : settings.peer_as;
  route.all_neighbors = settings.all_neighbors.get();
  route.existing_routes = settings.existing_routes;
  route.flowspec = table_->source(path).flowspec;
  if (policy.tests().origin && !route.flowspec) validate_announced_origin(settings, policy, path, route);
  const auto run = [&] { return evaluate(settings, policy, path, route, why); };
  const bool may_validate_again = policy.tests().origin && policy.has_actions() &&
                                  route.attributes.as_path().without_confederation().empty();
  const PolicyResult& result = !recipient.is_in_batch || may_validate_again
                                   ? cache_.keep(run())
                                   : cache_.find(policy, route, path.accepted, path.source, run);
  if (recipient.singled_out != nullptr && !result.named_ases.empty()) {
    std::ranges::copy(result.named_ases, std::back_inserter(recipient.singled_out->ases));
    effort_ += result.named_ases.size();
  }
  if (!result.verdict.accepted) return {};
  if (!result.verdict.edited) return {&path, path.accepted};
  return {&path, result.edited.id(), result.verdict.effects};
}

Choice ExportRules::consider(const UpdateGroupSettings& settings, const Prefix& prefix, const Path& path,
                             ExportReason* why, Recipient recipient) {
  const auto refused = [why](std::string_view rule) {
    if (why != nullptr) why->rule = rule;
    return Choice();
  };
  ++effort_;
  if (const std::string_view ban = find_ban(settings, prefix, path); !ban.empty()) return refused(ban);
  const Choice choice = run_policy(settings, settings.policy, prefix, path, why, recipient);
  if (!choice) return {};
  return can_deliver(settings, prefix, choice) ? choice
                                               : refused("the client cannot take its next hop or its size");
}

Choice ExportRules::consider_for(const UpdateGroupSettings& settings, const Prefix& prefix, const Path& path,
                                 Recipient recipient) {
  if (table_->source(path).neighbor.get() == recipient.neighbor) return {};
  const Choice choice = consider(settings, prefix, path, nullptr, recipient);
  return choice && recipient.neighbor != nullptr && leads_to(settings, choice, *recipient.neighbor) ? Choice()
                                                                                                    : choice;
}

void ExportRules::single_out(const UpdateGroupSettings& settings, const Choice& choice,
                             SingledOut& singled_out) const {
  const Source& source = table_->source(*choice.path);
  singled_out.senders.push_back(source.neighbor.get());
  const auto hop = passed_next_hop(settings, choice);
  if (hop && hop->global != source.sender.address) singled_out.next_hops.push_back(hop->global.unmapped());
  if (hop && hop->link_local) singled_out.next_hops.push_back(*hop->link_local);
}

Choice ExportRules::originated_default(const UpdateGroupSettings& settings, PrefixId id, ExportReason* why) {
  for (const Family family : kFamilies) {
    if (id == RouteTable::default_route_id(family) && settings.default_originate[family] &&
        settings.families[family])
      return run_policy(settings, settings.default_policy, Prefix::default_route(family),
                        local_->default_route(family), why);
  }
  return {};
}

Choice ExportRules::choose_best(const UpdateGroupSettings& settings, PrefixId id, Recipient recipient) {
  const bgp::Entry& entry = table_->rib()[id];
  const auto wanted = [&](const Path& path) {
    return consider_for(settings, entry.prefix(), path, recipient);
  };
  const Path* best = entry.best();
  if (best == nullptr) return {};
  if (const Choice choice = wanted(*best); choice || entry.paths().size() == 1) return choice;
  // The path of a lost neighbor is marked best until the sweep comes by, and must not hide the next best.
  // Nor must a path that has no verdict yet.
  if (!settings.server_client && table_->is_usable(*best) && !settings.awaits_verdict(*best)) return {};
  effort_ += entry.paths().size();
  const Path* next_best = table_->best_among(id, candidates_, [&](const Path& path) {
    return &path != best &&
           (settings.server_client ? static_cast<bool>(wanted(path)) : !settings.awaits_verdict(path));
  });
  if (recipient.singled_out != nullptr && settings.server_client && has_lost_at_med(candidates_)) {
    for (const bgp::Candidate& candidate : candidates_)
      single_out(settings, wanted(entry.paths()[candidate.tag]), *recipient.singled_out);
  }
  return next_best != nullptr ? wanted(*next_best) : Choice();
}

void ExportRules::choose_all(const UpdateGroupSettings& settings, PrefixId id, Recipient recipient,
                             std::vector<Choice>& chosen) {
  chosen.clear();
  const bgp::Entry& entry = table_->rib()[id];
  const Family family = entry.prefix().family();
  if (!settings.families[family]) return;
  if (const Choice choice = originated_default(settings, id)) return chosen.push_back(choice);
  if (!settings.add_path[family]) {
    if (const Choice choice = choose_best(settings, id, recipient)) chosen.push_back(choice);
    return;
  }
  for (const Path& path : entry.paths()) {
    if (const Choice choice = consider_for(settings, entry.prefix(), path, recipient))
      chosen.push_back(choice);
  }
  if (settings.best_paths_sent != 0 && chosen.size() > settings.best_paths_sent)
    keep_best(settings, id, recipient.singled_out, chosen);
}

// MED gives paths no order to sort by, so each place goes to the winner among those that are left.
void ExportRules::keep_best(const UpdateGroupSettings& settings, PrefixId id, SingledOut* singled_out,
                            std::vector<Choice>& chosen) {
  std::erase_if(chosen, [&](const Choice& choice) { return !find_next_hop(settings, choice); });
  const std::size_t count = std::min<std::size_t>(settings.best_paths_sent, chosen.size());
  const auto paths = table_->rib()[id].paths();
  table_->list_candidates(id, candidates_);
  std::erase_if(candidates_, [&](const bgp::Candidate& candidate) {
    return !std::ranges::binary_search(chosen, &paths[candidate.tag], {}, &Choice::path);
  });
  bool med_counted = false;
  for (std::size_t place = 0; place < count; ++place) {
    table_->decide(std::span(candidates_).subspan(place));
    med_counted = med_counted || has_lost_at_med(candidates_);
  }
  effort_ += count * candidates_.size();
  if (singled_out != nullptr && med_counted) {
    for (const Choice& choice : chosen) single_out(settings, choice, *singled_out);
  }
  std::erase_if(chosen, [&](const Choice& choice) {
    return std::ranges::count(std::span(candidates_).first(count), choice.path - paths.data(),
                              &bgp::Candidate::tag) == 0;
  });
}

std::vector<Outgoing> ExportRules::outgoing(const UpdateGroupSettings& settings, PrefixId id,
                                            const Neighbor* recipient) {
  std::vector<Choice> chosen;
  choose_all(settings, id, {recipient}, chosen);
  std::vector<Outgoing> routes;
  for (const Choice& choice : chosen) {
    Outgoing& route = routes.emplace_back(Outgoing{choice.path, {}});
    if (!rewrite(settings, choice, route.attributes).has_next_hop) routes.pop_back();
  }
  release_edits();
  return routes;
}

std::uint8_t ExportRules::own_count(const UpdateGroupSettings& settings, const Choice& choice) const {
  if (is_transparent(settings, *choice.path)) return 0;
  if (settings.other_member) return 1;
  return static_cast<std::uint8_t>(std::min(255, 1 + settings.prepend + choice.effects.prepend));
}

bool ExportRules::rewrite_path(const UpdateGroupSettings& settings, const bgp::AsPath& path,
                               unsigned own_count, bgp::Attributes& attributes) const {
  builder_.clear();
  for (unsigned i = 0; i < own_count; ++i) builder_.add(settings.own_as);
  if (settings.inner_as && !settings.removes(*settings.inner_as)) builder_.add(*settings.inner_as);
  // Behind `local-as`, the signatures lead to the global AS.
  bool intact = settings.own_as == config_->public_as() || !settings.removes(config_->public_as());
  path.without_confederation().for_each_segment([&](const bgp::AsPathSegment& segment) {
    if (!settings.remove_private_as && settings.overridden_as == 0) {
      builder_.add(segment);
      return;
    }
    bgp::Buffer kept;
    for (std::size_t i = 0; i < segment.size(); ++i) {
      if (const Asn shown = settings.shown_as(segment[i]); shown != 0) bgp::Writer(kept).u32(shown);
    }
    intact = intact && std::ranges::equal(kept, segment.numbers);
    if (!kept.empty()) builder_.add({segment.type, kept});
  });
  attributes.set_as_path(builder_.path());
  return intact;
}

void ExportRules::rewrite_for_inside(const UpdateGroupSettings& settings, const Path& path,
                                     bgp::Attributes& attributes) const {
  const Source& source = table_->source(path);
  if (!attributes.has(local_pref)) attributes.set_number(local_pref, bgp::kDefaultLocalPref);
  if (is_reflected(settings, source)) {  // RFC 4456 section 8
    if (!attributes.has(originator_id)) attributes.set_number(originator_id, source.sender.router_id);
    attributes.prepend_to_list(cluster_list, config_->cluster_id);
  }
  if (settings.other_member) {  // RFC 5065 section 4.1
    attributes.erase(originator_id);
    attributes.erase(cluster_list);
    builder_.clear();
    attributes.set_as_path(
        builder_.add(settings.own_as, bgp::SegmentType::confed_sequence).add(attributes.as_path()).path());
  }
  if (table_->is_mitigation(path)) add_mitigation_mark(attributes);
  if (settings.send_origin_state) add_origin_state(attributes, path.validation.origin);
}

ExportRules::Rewritten ExportRules::rewrite(const UpdateGroupSettings& settings, const Choice& choice,
                                            bgp::Attributes& attributes) const {
  const Path& path = *choice.path;
  const bgp::PolicyEffects& effects = choice.effects;
  const Source& source = table_->source(path);
  const bgp::AttributesView original = table_->attributes().view(choice.attributes);
  const bool transparent = is_transparent(settings, path);
  bool intact = !effects.path_changed && (settings.is_outside() || effects.prepend == 0);

  attributes.assign(original);
  pass_on_unknown(original, transparent, attributes);
  remove_origin_state(attributes);
  if (transparent && config_->is_in_confederation())
    attributes.set_as_path(original.as_path().without_confederation());
  if (!settings.is_outside() || transparent) repeat_first_as(attributes, effects.prepend);
  if (!settings.is_outside()) {
    rewrite_for_inside(settings, path, attributes);
  } else {
    for (const auto type : {local_pref, originator_id, cluster_list}) {
      if (original.has(type)) attributes.erase(type);
    }
    if (!transparent) {
      intact = rewrite_path(settings, original.as_path(), own_count(settings, choice), attributes) && intact;
      if (!effects.med_set && source.sender.kind != SourceKind::local) attributes.erase(med);
      if (!effects.non_transitive_added) remove_non_transitive_communities(attributes);
    }
    // RFC 9234 section 5, egress rule 1
    const bool downward =
        settings.role == Role::provider || settings.role == Role::peer || settings.role == Role::route_server;
    if (downward && !original.has(only_to_customer)) attributes.set_number(only_to_customer, settings.own_as);
  }
  if (settings.draining && !original.list_contains(communities, bgp::kGracefulShutdown)) {
    attributes.prepend_to_list(communities, bgp::kGracefulShutdown);
  }
  if (table_->is_long_lived_stale(path) && !original.list_contains(communities, bgp::kLlgrStale))
    attributes.prepend_to_list(communities, bgp::kLlgrStale);  // No policy may remove it (RFC 9494).
  if (settings.draining && !settings.is_outside()) attributes.set_number(local_pref, 0);

  const std::optional<NextHop> hop = find_next_hop(settings, choice);
  if (hop) attributes.set_next_hop(*hop);
  // An external neighbor cannot make a route ours by sending an empty path.
  const bool is_nameless = source.sender.kind == SourceKind::external && original.as_path().empty();
  const unsigned inner = settings.inner_as && !settings.removes(*settings.inner_as) ? 1 : 0;
  const bool starts_here =
      !settings.internal && !transparent && !is_nameless &&
      (settings.other_member ? original.as_path().empty()
                             : attributes.as_path().length() == own_count(settings, choice) + inner);
  return {hop.has_value(), intact, starts_here};
}

}  // namespace pathseal::daemon
