#include "bgpd/northbound/yang/name_hints.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <deque>

#include "support/spelling.hpp"

namespace pathseal::daemon {
namespace {

// The words of Cisco, FRR, Junos, BIRD and OpenBGPD, each with ours. One may have several meanings.
constexpr auto kForeignNames = std::to_array<std::pair<std::string_view, std::string_view>>({
    {"remote-as", "peer-as"},
    {"as", "peer-as"},
    {"asn", "as"},
    {"asn", "peer-as"},
    {"autonomous-system", "as"},
    {"local-as", "as"},
    {"router", "bgp"},
    {"protocols", "bgp"},
    {"protocol", "bgp"},
    {"peer", "neighbor"},
    {"group", "peer-group"},
    {"template", "peer-group"},
    {"network", "originate"},
    {"aggregate-address", "aggregate"},
    {"descr", "description"},
    {"maximum-prefix", "max-prefixes"},
    {"prefix-limit", "max-prefixes"},
    {"password", "md5-password"},
    {"authentication-key", "md5-password"},
    {"md5", "md5-password"},
    {"update-source", "source-address"},
    {"local-address", "source-address"},
    {"ebgp-multihop", "multihop"},
    {"gtsm", "ttl-security"},
    {"shutdown", "enabled"},
    {"disable", "enabled"},
    {"disabled", "enabled"},
    {"address-family", "family"},
    {"afi-safi", "family"},
    {"role", "local-role"},
    {"import", "import-policy"},
    {"export", "export-policy"},
    {"route-map", "import-policy"},
    {"route-map", "policy"},
    {"filter", "policy"},
    {"policy-statement", "policy"},
    {"policy-options", "policies"},
    {"prefix-list", "prefix-set"},
    {"prefix-list", "prefix"},
    {"community-list", "community-set"},
    {"term", "statement"},
    {"from", "match"},
    {"action", "then"},
    {"local-preference", "local-pref"},
    {"metric", "med"},
    {"as-path-prepend", "prepend"},
    {"community", "add-community"},
    {"rpki", "origin-validation"},
    {"rov", "origin-validation"},
    {"rr-client", "route-reflector-client"},
    {"rs-client", "route-server-client"},
    {"session", "cache"},
    {"rtr", "cache"},
});

struct NamedNode {
  const SchemaNode* node;
  /// From where the search began.
  std::string words;
};

// The nearest first. Keys are left out, since they are written without their names.
std::vector<NamedNode> places_below(const SchemaNode& top, bool through_lists) {
  std::vector<NamedNode> places;
  for (std::deque<NamedNode> open{{&top, ""}}; !open.empty(); open.pop_front()) {
    const NamedNode parent = open.front();
    for (const SchemaNode& child : std::span(parent.node->children).subspan(parent.node->keys)) {
      if (child.state) continue;
      places.push_back({&child, parent.words + child.name});
      if (through_lists || child.keys == 0)
        open.push_back({&child, places.back().words + (child.keys == 0 ? " " : " ... ")});
    }
  }
  return places;
}

std::string find_place(const std::vector<NamedNode>& places, std::string_view name) {
  const auto found =
      std::ranges::find_if(places, [&](const NamedNode& place) { return place.node->name == name; });
  return found == places.end() ? "" : found->words;
}

std::string guess_place(const std::vector<NamedNode>& places, std::string_view name) {
  for (const auto& [foreign, ours] : kForeignNames) {
    if (std::string words = foreign == name ? find_place(places, ours) : ""; !words.empty()) return words;
  }
  std::vector<std::string> names;
  names.reserve(places.size());
  for (const NamedNode& place : places) names.push_back(place.node->name);
  const auto begun = std::ranges::find_if(
      names, [&](const std::string& known) { return name.size() > 2 && known.starts_with(name); });
  const std::string closest = support::closest_word(name, names);
  return find_place(places, closest.empty() && begun != names.end() ? *begun : closest);
}

}  // namespace

std::string hint_at_name(const SchemaNode& parent, std::string_view name, std::string_view prefix) {
  constexpr std::size_t kMostListed = 10;
  if (name.starts_with(prefix)) name.remove_prefix(prefix.size());
  const std::vector<NamedNode> below = places_below(parent, false);
  std::string meant = find_place(below, name);
  const std::string elsewhere = find_place(places_below(schema_root(), true), name);
  if (meant.empty()) meant = guess_place(below, name);
  if (!meant.empty()) return support::did_you_mean(std::string(prefix) + meant);
  if (!elsewhere.empty()) return fmt::format("; it belongs at \"{}\"", elsewhere);
  std::vector<std::string> known;
  for (const NamedNode& place : below) {
    if (place.words == place.node->name) known.push_back(std::string(prefix) + place.words);
  }
  return known.size() > kMostListed ? "; in the shell, ? lists what may stand here"
                                    : fmt::format("; known here are {}", fmt::join(known, ", "));
}

}  // namespace pathseal::daemon
