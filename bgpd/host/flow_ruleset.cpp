#include "bgpd/host/flow_ruleset.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <cmath>
#include <numeric>

#include "bgpd/host/flow_matches.hpp"

namespace pathseal::daemon {
namespace {

// Linux searches its sets one by one for each rule that names one.
constexpr std::size_t kMaxNftSets = 4096;
// A few octets of a rule can need thousands of ranges, and libnftables takes most of a kilobyte for each.
constexpr std::size_t kLightRule = 32;
constexpr std::size_t kMaxHeavyWeight = 65536;
// Linux counts a limit in whole nanoseconds of 64 bits, which beyond these overflow or are too coarse.
constexpr double kMaxBytesPerSecond = 1e10;
constexpr double kMaxPacketsPerSecond = 1e7;
// A smaller bucket would never let a full-sized packet pass.
constexpr std::uint64_t kSmallestBucket = 1500;

// Without those that lie within another, which nftables refuses in a set.
std::string list_neighbors(const Config& config, Family family) {
  std::set<Prefix> all;
  for (const auto& neighbor : config.neighbors) {
    if (!neighbor->is_unnumbered()) all.insert(Prefix::host(neighbor->address.address));
  }
  for (const DynamicRange& range : config.dynamic_ranges) all.insert(range.prefix);
  std::string text;
  std::optional<Prefix> last;
  for (const Prefix& prefix : all) {
    if (prefix.family() != family || (last && last->contains(prefix))) continue;
    text += (last ? ", " : "") + prefix.to_string();
    last = prefix;
  }
  return text;
}

// What our BGP and BFD sessions depend on. The links' own multicast and addresses cover neighbor discovery,
// the hellos of an IGP, and unnumbered neighbors.
std::vector<std::string> list_exemptions(const Config& config) {
  std::vector<std::string> matches{"iif 1",
                                   "ip daddr 224.0.0.0/24",
                                   "ip6 daddr { fe80::/10, ff02::/16 }",
                                   "icmpv6 type 135-136 ip6 hoplimit 255 fib daddr type local",
                                   "meta l4proto 89 fib daddr type local",
                                   "icmp type 3 icmp code 4 fib daddr type local limit rate 100/second",
                                   "icmpv6 type 2 fib daddr type local limit rate 100/second"};
  std::set<std::uint16_t> ports;
  for (const NeighborConfig* neighbor : config.all_settings()) ports.insert(neighbor->port);
  for (const Family family : kFamilies) {
    const std::string neighbors = list_neighbors(config, family);
    if (neighbors.empty()) continue;
    for (const std::string& service :
         {fmt::format("tcp dport {}", config.listen_port),
          fmt::format("tcp sport {{ {} }} tcp flags & (syn | ack) != syn", fmt::join(ports, ", ")),
          std::string("udp dport { 3784, 4784 }")})
      matches.push_back(
          fmt::format("{} {} saddr {{ {} }} fib daddr type local", service, nft_header(family), neighbors));
  }
  return matches;
}

std::uint64_t whole_rate(float rate, double highest, std::string_view unit) {
  if (rate > highest) throw Unenforceable(fmt::format("its rate is above {} {} per second", highest, unit));
  if (std::trunc(rate) != rate) throw Unenforceable(fmt::format("its rate is no whole number of {}", unit));
  return static_cast<std::uint64_t>(rate);
}

// Each bucket holds a second's worth.
std::vector<std::string> list_limits(const bgp::FlowActions& actions) {
  std::vector<std::string> limits;
  if (actions.packets_per_second) {
    limits.push_back(fmt::format("rate over {0}/second burst {0} packets;",
                                 whole_rate(*actions.packets_per_second, kMaxPacketsPerSecond, "packets")));
  }
  if (actions.bytes_per_second) {
    const std::uint64_t rate = whole_rate(*actions.bytes_per_second, kMaxBytesPerSecond, "bytes");
    limits.push_back(
        fmt::format("rate over {} bytes/second{};", rate,
                    rate < kSmallestBucket ? fmt::format(" burst {} bytes", kSmallestBucket - rate) : ""));
  }
  return limits;
}

Prefix destination_of(const bgp::Flow& flow) {
  return flow.destination().value_or(Prefix::default_route(flow.family()));
}

// Where there is no room for all: ours first, and then one of each neighbor in turn.
std::vector<std::size_t> order_of_admission(std::span<const FilterRule> rules) {
  std::map<std::uint32_t, std::size_t> counts;
  std::vector<std::size_t> turns;
  turns.reserve(rules.size());
  for (const FilterRule& rule : rules) turns.push_back(rule.is_own ? 0 : ++counts[rule.sender]);
  std::vector<std::size_t> order(rules.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, {}, [&](std::size_t index) { return turns[index]; });
  return order;
}

class RulesetBuilder {
 public:
  RulesetBuilder(const Config& config, std::span<const FilterRule> rules, const bgp::KeyedHash& hash)
      : config_(&config), rules_(rules), hash_(&hash) {
    std::vector<Prefix> destinations;
    for (const FilterRule& rule : rules) {
      if (std::ranges::count(rule.flow.components(), bgp::FlowField::dscp, &bgp::FlowComponent::field) != 0)
        destinations.push_back(destination_of(rule.flow));
    }
    testing_dscp_ = bgp::PrefixCover(std::move(destinations));
  }

  FlowRuleset build() && {
    std::vector<std::string> lines(rules_.size());
    for (const std::size_t index : order_of_admission(rules_)) lines[index] = try_to_add(rules_[index]);
    out_.table.rules = fmt::to_string(fmt::join(lines, ""));
    add_base_chain();
    out_.table.mark = fmt::format("{} {}", own_signature(*config_, rules_), name_for('t', out_.table.rules));
    return std::move(out_);
  }

 private:
  [[nodiscard]] std::string name_for(char kind, std::string_view meaning) const {
    return fmt::format("{}_{:016x}", kind, (*hash_)(bgp::as_bytes(meaning)));
  }

  void check(const FilterRule& rule) const {
    const bgp::FlowActions& actions = rule.actions;
    if (out_.enforced == config_->kernel.max_flowspec_rules)
      throw Unenforceable(fmt::format("kernel flowspec max-rules is {}", out_.enforced));
    if (actions.redirects && !actions.discards()) throw Unenforceable("we cannot redirect packets");
    if (actions.samples) throw Unenforceable("we cannot sample packets");
    if (actions.dscp && actions.continues && !actions.discards() &&
        testing_dscp_.covers(destination_of(rule.flow)))
      throw Unenforceable("it marks and continues, and another rule would then see the new DSCP");
  }

  void weigh(const bgp::Flow& flow) {
    const std::size_t weight = nft_weight(flow);
    if (weight <= kLightRule) return;
    if (heavy_weight_ + weight > kMaxHeavyWeight)
      throw Unenforceable(fmt::format("other long rules have {} values already", heavy_weight_));
    heavy_weight_ += weight;
  }

  // Returns its lines.
  std::string try_to_add(const FilterRule& rule) {
    RulePlace& place = out_.places[rule.flow] = {rule.actions};
    try {
      check(rule);
      weigh(rule.flow);
      std::map<std::string, std::string> new_sets;
      const std::vector<std::string> matches = nft_matches(rule.flow, [&](const std::string& definition) {
        std::string name = name_for('s', definition);
        if (!out_.table.objects.contains({"set", name})) new_sets[name] = definition;
        return name;
      });
      const auto limits = rule.actions.discards() ? std::vector<std::string>() : list_limits(rule.actions);
      if (sets_ + new_sets.size() > kMaxNftSets)
        throw Unenforceable(fmt::format("other rules have {} long lists of values already", sets_));
      sets_ += new_sets.size();
      for (const auto& [name, definition] : new_sets) out_.table.objects[{"set", name}] = definition;
      ++out_.enforced;
      return add(rule, matches, limits, place);
    } catch (const Unenforceable& error) {
      place.why_not = error.what();
      return {};
    }
  }

  std::string declare(const char* kind, std::string name, std::string definition = {}) {
    out_.table.objects[{kind, name}] = std::move(definition);
    return name;
  }

  std::string add(const FilterRule& rule, const std::vector<std::string>& matches,
                  const std::vector<std::string>& limits, RulePlace& place) {
    const bgp::FlowActions& actions = rule.actions;
    const char* header = nft_header(rule.flow.family());
    const std::string key =
        fmt::format("{} {} {}", header, actions.to_string(), bgp::to_hex(rule.flow.value()));
    place.matched = declare("counter", name_for('m', key));
    std::string action = fmt::format(" counter name \"{}\"", place.matched);
    std::string ending = actions.dscp ? fmt::format(" {} dscp set {}", header, *actions.dscp) : "";
    if (!actions.continues) ending += " accept";
    std::string lines;
    if (actions.discards()) {
      place.dropped = place.matched;
      action += " drop";
    } else if (limits.empty()) {
      action += ending;
    } else {
      place.dropped = declare("counter", name_for('x', key));
      const std::string chain = declare("chain", name_for('a', key));
      for (const std::string& limit : limits) {
        lines +=
            nft_rule(chain, fmt::format("limit name \"{}\" counter name \"{}\" drop",
                                        declare("limit", name_for('l', key + limit), limit), place.dropped));
      }
      if (!ending.empty()) lines += nft_rule(chain, ending);
      action += " jump " + chain;
    }
    const Prefix destination = destination_of(rule.flow);
    const std::string chain = declare("chain", name_for('d', destination.to_string()));
    chains_[destination.family()][destination.length()][destination.address()] = chain;
    for (const std::string& match : matches) lines += nft_rule(chain, match + action);
    return lines;
  }

  void add_base_chain() {
    declare("chain", kNftBaseChain, kNftBaseChainDefinition);
    std::string& rules = out_.table.rules;
    for (const std::string& match : list_exemptions(*config_))
      rules += nft_rule(kNftBaseChain, match + " accept");
    for (const Family family : kFamilies) {
      for (const auto& [length, chains] : chains_[family]) {
        std::string jumps;
        for (const auto& [address, chain] : chains)
          jumps += fmt::format("{}{} : jump {}", jumps.empty() ? "" : ", ", address.to_string(), chain);
        rules += nft_rule(kNftBaseChain,
                          length == 0
                              ? fmt::format("meta nfproto {} jump {}",
                                            family == Family::ipv4 ? "ipv4" : "ipv6", chains.begin()->second)
                              : fmt::format("{} daddr & {} vmap {{ {} }}", nft_header(family),
                                            address_mask(family, 0, length).to_string(), jumps));
      }
    }
  }

  const Config* config_;
  std::span<const FilterRule> rules_;
  const bgp::KeyedHash* hash_;
  bgp::PrefixCover testing_dscp_;
  PerFamily<std::map<unsigned, std::map<Address, std::string>, std::greater<>>> chains_;
  std::size_t sets_ = 0;
  std::size_t heavy_weight_ = 0;
  FlowRuleset out_;
};

}  // namespace

std::string own_signature(const Config& config, std::span<const FilterRule> rules) {
  std::string text = fmt::to_string(fmt::join(list_exemptions(config), "\n"));
  for (const FilterRule& rule : rules) {
    if (rule.is_own) text += fmt::format("\n{} {}", rule.flow.to_string(), rule.actions.to_string());
  }
  return fmt::format("{:016x}", bgp::KeyedHash{0, 0}(bgp::as_bytes(text)));
}

FlowRuleset build_ruleset(const Config& config, std::span<const FilterRule> rules,
                          const bgp::KeyedHash& hash) {
  return RulesetBuilder(config, rules, hash).build();
}

}  // namespace pathseal::daemon
