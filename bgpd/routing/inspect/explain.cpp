#include "bgpd/routing/inspect/explain.hpp"

#include <fmt/format.h>

#include "bgpd/routing/inspect/show.hpp"
#include "bgpd/routing/policy_route.hpp"

namespace pathseal::daemon {
namespace {

constexpr std::size_t kMaxHopsShown = 64;

std::vector<HopReport> list_hops(const bgp::AsPath& path) {
  std::vector<Asn> numbers = path.numbers();
  std::ranges::reverse(numbers);
  std::vector<HopReport> hops;
  for (const Asn asn : numbers) {
    if (!hops.empty() && hops.back().asn == asn) {
      ++hops.back().count;
    } else if (hops.size() < kMaxHopsShown) {
      hops.push_back({asn});
    } else {
      break;
    }
  }
  return hops;
}

// A path from a provider may also come down, so its hops are told both ways.
void explain_aspa(const rtr::AspaTable& aspas, bool downstream, PathExplanation& out) {
  using enum HopReport::Attestation;
  const auto attest = [&](Asn customer, Asn other, HopReport::Attestation& result) {
    const rtr::Aspa* aspa = aspas.find(customer);
    result = none;
    if (aspa == nullptr) return fmt::format("AS{} has no ASPA", customer);
    result = std::ranges::count(aspa->providers, other) != 0 ? provider : not_provider;
    return fmt::format("AS{} is {}a provider of AS{}", other, result == provider ? "" : "not ", customer);
  };
  for (std::size_t i = 1; i < out.hops.size(); ++i) {
    HopReport& hop = out.hops[i - 1];
    const Asn next = out.hops[i].asn;
    out.aspa_hops.push_back(fmt::format("AS{} to AS{}: {}{}", hop.asn, next, attest(hop.asn, next, hop.up),
                                        downstream ? "; " + attest(next, hop.asn, hop.down) : ""));
  }
}

void explain_signatures(const Signatures& signatures, bgp::BgpsecState state, const bgpsec::KeyTable& keys,
                        PathExplanation& out) {
  using enum HopReport::Signature;
  const auto parsed = bgpsec::Path::parse(signatures.value);
  const auto* path = std::get_if<bgpsec::Path>(&parsed);
  const bgpsec::SignatureBlock* block = path != nullptr ? path->supported_block() : nullptr;
  for (std::size_t hop = 0; block != nullptr && hop < std::min(block->signatures.size(), kMaxHopsShown);
       ++hop) {
    const bgpsec::KeyName name{path->segments[hop].asn, block->signatures[hop].ski};
    std::pair verdict(unchecked, "its key is known");
    if (state == bgp::BgpsecState::valid) verdict = {verifies, "verifies"};
    if (state == bgp::BgpsecState::not_valid && signatures.verdict.hop == hop)
      verdict = {fails, "does not verify"};
    if (keys.find(name).empty()) verdict = {no_key, "the RPKI has no such key"};
    if (signatures.trusted_confederation != 0 && (path->segments[hop].flags & bgpsec::kConfedSegment) != 0)
      verdict = {unchecked, "within our confederation, and not checked"};
    out.signatures.push_back(fmt::format("AS{} to AS{}, key {}: {}", name.asn,
                                         hop == 0 ? signatures.receiver : path->segments[hop - 1].asn,
                                         bgp::to_hex(name.ski), verdict.second));
    // An AS that has signed twice keeps its fault.
    for (HopReport& step : out.hops) {
      if (step.asn == name.asn && step.signature != fails && step.signature != no_key)
        step.signature = verdict.first;
    }
  }
  std::ranges::reverse(out.signatures);
}

std::string describe_recursion(const RouteTable& table, const Prefix& prefix, const bgp::Path& path) {
  if (!table.next_hops().resolves_via_bgp() || path.accepted == bgp::kNoAttributes) return {};
  const Resolution& resolution = table.resolve(path);
  if (resolution.passes(prefix)) return "refused: it would lead over this prefix itself, in a loop";
  if (!resolution.reachable && path.validation.next_hop == bgp::NextHopState::unreachable)
    return "no route leads to it, other than in a loop";
  std::string text;
  for (const Prefix& passed : resolution.via)
    text += (text.empty() ? "resolves over BGP: " : ", ") + passed.to_string();
  return text;
}

void explain_export(RoutingInstance& instance, PrefixId id, const bgp::Path& path, const AdjRibOut* recipient,
                    PathExplanation& out) {
  const Prefix& prefix = instance.table.rib()[id].prefix();
  const auto because = [&](std::string_view why) { out.why_not_sent = why; };
  if (recipient == nullptr) return because("the session is not established");
  const UpdateGroupSettings& settings = recipient->settings;
  if (!settings.families[prefix.family()]) return because("the session does not carry this family");
  if (instance.table.source(path).neighbor == recipient->neighbor)
    return because("it came from this neighbor");
  ExportReason why;
  const Choice allowed = instance.export_rules.consider(settings, prefix, path, &why);
  out.export_steps = describe_steps(why.steps);
  std::vector<Choice> chosen;
  instance.export_rules.choose_all(settings, id, {recipient->neighbor.get()}, chosen);
  const auto choice = std::ranges::find(chosen, &path, &Choice::path);
  if (!allowed) return because(why.rule.empty() ? describe_rejection(why.steps.back()) : why.rule);
  if (instance.export_rules.leads_to(settings, allowed, *recipient->neighbor))
    return because("its next hop is this neighbor");
  if (choice == chosen.end())
    return because(chosen.empty() ? "it is not the best path" : "another path is sent in its place");
  bgp::Attributes attributes;
  if (!instance.export_rules.rewrite(settings, *choice, attributes).has_next_hop)
    return because("we have no next hop that the neighbor can use");
  if (!instance.exporter.holds(*recipient, id)) {
    const std::string holding = instance.deferral.reason();
    if (!holding.empty()) return because("not yet: " + holding);
    return because(recipient->may_be_pending(id) || instance.is_converging()
                       ? "not yet: it is waiting for its turn"
                       : "it does not fit in a message");
  }
  out.sent = std::move(attributes);
}

}  // namespace

std::vector<std::string> describe_steps(const std::vector<bgp::PolicyStep>& steps) {
  std::vector<std::string> lines;
  for (const bgp::PolicyStep& step : steps) {
    const char* then = std::array{"next statement", "next policy", "accept", "reject"}.at(
        static_cast<std::size_t>(step.statement->then));
    lines.push_back(
        fmt::format("{}: {}{}", step.to_string(), step.statement->actions ? "set, then " : "", then));
  }
  return lines;
}

std::string explain_withholding(RoutingInstance& instance, PrefixId id, const bgp::Path& path,
                                const AdjRibOut& recipient) {
  PathExplanation explanation;
  explain_export(instance, id, path, &recipient, explanation);
  instance.export_rules.release_edits();
  return explanation.why_not_sent;
}

Explanation explain(RoutingInstance& instance, const Prefix& prefix,
                    const std::optional<ScopedAddress>& recipient, Time now) {
  Explanation explanation{instance.rpki.data.vrps->covering(prefix), {}};
  for (const auto& [address, neighbor] : instance.neighbors.all()) {
    if (!neighbor->flaps) continue;
    for (const FlapReport& report : neighbor->flaps->report(prefix, now))
      explanation.flaps.emplace_back(report).neighbor = neighbor->name;
  }
  const auto id = instance.table.rib().find(prefix);
  if (!id) return explanation;
  if (instance.config.kernel.place.enabled) explanation.kernel = instance.fib.describe(*id);
  const AdjRibOut* rib_out = rib_out_of(instance, recipient);
  if (rib_out != nullptr) {
    ExportReason why;
    explanation.default_originated =
        static_cast<bool>(instance.export_rules.originated_default(rib_out->settings, *id, &why));
    explanation.default_steps = describe_steps(why.steps);
    if (!why.rule.empty()) explanation.default_steps.emplace_back(why.rule);
    instance.export_rules.release_edits();
  }
  const std::vector<bgp::Step> lost_at = instance.table.steps_lost_at(*id);
  const auto paths = instance.table.rib()[*id].paths();
  for (std::size_t i = 0; i < paths.size(); ++i) {
    const bgp::Path& path = paths[i];
    const Source& source = instance.table.source(path);
    if (source.state == Source::State::dead) continue;
    PathExplanation& out = explanation.paths.emplace_back();
    out.route = report_path(instance, prefix, path, RouteView::imported);
    out.route.lost_at = lost_at[i];
    const Screening screening = instance.importer.screen(source, path.received);
    out.origin_as = screening.origin_as;
    std::vector<bgp::PolicyStep> steps;
    static_cast<void>(instance.importer.evaluate(source, {prefix, path.path_id}, screening,
                                                 path.validation.bgpsec, &steps));
    out.import_steps = describe_steps(steps);
    out.next_hop = describe_recursion(instance.table, prefix, path);
    out.hops = list_hops(instance.table.attributes().view(path.received).as_path());
    if (const auto role = source.neighbor->config->role)
      explain_aspa(*instance.rpki.data.aspas, role == bgp::Role::customer, out);
    if (const auto& signatures = instance.table.signatures(path))
      explain_signatures(*signatures, path.validation.bgpsec, *instance.rpki.keys, out);
    if (instance.table.replacement(path) != nullptr)
      out.signatures.emplace_back("a newer version of this path is waiting for its verdict");
    if (recipient) explain_export(instance, *id, path, rib_out, out);
    instance.export_rules.release_edits();
  }
  std::ranges::sort(explanation.paths, {}, [](const PathExplanation& path) { return rank_of(path.route); });
  return explanation;
}

}  // namespace pathseal::daemon
