// The section flowspec.
#include <fmt/core.h>

#include "bgpd/northbound/config/policy_sets.hpp"
#include "bgpd/northbound/config/sections.hpp"

namespace pathseal::daemon {
namespace {

// The leaves are the fields of the text form. Each is first read alone, so that a fault is reported at its
// line.
bgp::Flow read_flow(const YangNode& entry) {
  std::string text = entry["family"] ? entry["family"].text() : "";
  for (auto number = static_cast<int>(bgp::FlowField::destination);
       number <= static_cast<int>(bgp::FlowField::flow_label); ++number) {
    const auto field = static_cast<bgp::FlowField>(number);
    std::string start = fmt::format(" {} ", to_string(field));
    for (const YangNode& leaf : entry.all(to_string(field))) {
      if (leaf.text().find(' ') != std::string::npos) leaf.fail("a value has no spaces");
      const std::string alone = fmt::format("{} {} {}", field == bgp::FlowField::flow_label ? "ipv6" : "",
                                            to_string(field), leaf.text());
      at_node(leaf, [&] { return bgp::Flow::from_string(alone); });
      text += std::exchange(start, ",") + leaf.text();
    }
  }
  return at_node(entry, [&] { return bgp::Flow::from_string(text); });
}

bgp::FlowActions read_flow_actions(const YangNode& entry) {
  bgp::FlowActions actions;
  if (const YangNode leaf = entry["rate-bytes"]) actions.bytes_per_second = static_cast<float>(leaf.number());
  if (const YangNode leaf = entry["rate-packets"])
    actions.packets_per_second = static_cast<float>(leaf.number());
  if (const YangNode leaf = entry["mark"]) actions.dscp = leaf.number<std::uint8_t>();
  actions.continues = entry["continue"].flag();
  if (!entry["discard"].flag()) return actions;
  if (actions != bgp::FlowActions())
    entry["discard"].fail("this leaves no packet for the rule's other actions");
  return {.bytes_per_second = 0.0F};
}

}  // namespace

std::vector<OwnFlow> read_flowspec(const YangNode& node, const PolicySets& sets) {
  std::vector<OwnFlow> flows;
  std::map<bgp::Flow, std::string> names;
  const auto read_rule = [&](const YangNode& entry) {
    OwnFlow& own = flows.emplace_back(OwnFlow{read_flow(entry), read_own_communities(entry, sets)});
    at_node(entry, [&] { read_flow_actions(entry).add_to(own.attributes); });
    if (const auto [first, is_new] = names.emplace(own.flow, entry["name"].text()); !is_new)
      entry.fail(fmt::format("rule {} matches the same packets", first->second));
  };
  ConfigFaults faults;
  for (const YangNode& entry : node.all("rule")) faults.attempt([&] { read_rule(entry); });
  faults.raise();
  return flows;
}

}  // namespace pathseal::daemon
