#include "bgpd/host/flow_matches.hpp"

#include <fmt/core.h>
#include <netinet/in.h>

#include <bit>
#include <numeric>

namespace pathseal::daemon {
namespace {

using bgp::Family;
using bgp::FlowField;
using Test = std::function<bool(std::uint32_t)>;
/// The values at which the outcome of a test may change.
using Points = std::vector<std::uint32_t>;

// They bound the time that a rule can take to translate.
constexpr std::size_t kMaxTerms = 256;
constexpr std::size_t kMaxBitmaskTerms = 16;
// More ranges go into a set. A rule has room for 128 expressions, and each range takes up to three.
constexpr std::size_t kMaxRangesInRule = 4;
constexpr std::uint32_t kIpv6HeaderSize = 40;
constexpr std::uint32_t kDontFragmentBit = 0x4000;
constexpr std::uint32_t kMoreFragmentsBit = 0x2000;

// Whole octets, so that nftables shifts no value.
struct PacketField {
  const char* octets;
  std::uint32_t highest;
  bool is_masked = false;
};

std::uint64_t fragment_bits(bool has_offset, bool has_more) {
  if (!has_offset) return has_more ? bgp::kFirstFragment : 0;
  return bgp::kIsFragment | (has_more ? 0U : bgp::kLastFragment);
}

std::uint32_t flags_named(const bgp::FlowComponent& flags) {
  std::uint32_t mask = 0;
  for (const bgp::FlowTerm& term : flags.terms) mask |= term.value & 0xfffU;
  return mask;
}

class MatchWriter {
 public:
  MatchWriter(const bgp::Flow& flow, const DefineSet& define_set)
      : is_ipv4_(flow.family() == Family::ipv4), components_(flow.components()), define_set_(&define_set) {
    for (const bgp::FlowComponent& component : components_) {
      const std::size_t most = component.is_bitmask() ? kMaxBitmaskTerms : kMaxTerms;
      if (component.terms.size() > most)
        throw Unenforceable(fmt::format("its {} has more than {} values", to_string(component.field), most));
    }
  }

  std::vector<std::string> write() && {
    require_addresses();
    require_protocol();
    is_ipv4_ ? require_ipv4_fields() : require_ipv6_fields();
    require_ports();
    require_number(FlowField::icmp_type, {"@th,0,8", 0xff});
    require_number(FlowField::icmp_code, {"@th,8,8", 0xff});
    require_tcp_flags();
    if (matches_.empty()) throw Unenforceable("no packet can match it");
    return std::move(matches_);
  }

 private:
  using Expression = std::optional<std::string>;

  [[nodiscard]] const bgp::FlowComponent* find(FlowField field) const {
    const auto found = std::ranges::find(components_, field, &bgp::FlowComponent::field);
    return found != components_.end() ? &*found : nullptr;
  }
  [[nodiscard]] bool has_any(FlowField first, FlowField last) const {
    return std::ranges::any_of(components_,
                               [&](const auto& item) { return item.field >= first && item.field <= last; });
  }
  [[nodiscard]] bool meets(FlowField field, std::uint64_t value) const {
    return find(field) == nullptr || find(field)->matches(value);
  }
  [[nodiscard]] bool needs_transport() const { return has_any(FlowField::port, FlowField::tcp_flags); }

  // `above` is how much more a term's value is than the packet's field.
  [[nodiscard]] Points points_of(std::initializer_list<FlowField> fields, std::uint32_t above = 0) const {
    Points points{0};
    for (const FlowField field : fields) {
      if (find(field) == nullptr) continue;
      for (const bgp::FlowTerm& term : find(field)->terms) {
        const auto value =
            static_cast<std::uint32_t>(std::clamp<std::uint64_t>(term.value, above, 1U << 24U) - above);
        points.insert(points.end(), {value, value + 1});
      }
    }
    return points;
  }

  // Nothing if no value passes.
  [[nodiscard]] Expression compare(const PacketField& field, Points points, const Test& passes) const {
    std::erase_if(points, [&](std::uint32_t point) { return point > field.highest; });
    std::ranges::sort(points);
    std::vector<std::pair<std::uint32_t, std::uint32_t>> ranges;
    bool passed = false;
    for (const std::uint32_t point : points) {
      if (std::exchange(passed, passes(point)) == passed) continue;
      passed ? void(ranges.emplace_back(point, field.highest)) : void(ranges.back().second = point - 1);
    }
    if (ranges.empty()) return std::nullopt;
    const std::string left = field.is_masked ? fmt::format(" {} & {}", field.octets, field.highest)
                                             : fmt::format(" {}", field.octets);
    const auto span = [](std::uint32_t low, std::uint32_t high) {
      return low == high ? std::to_string(low) : fmt::format("{}-{}", low, high);
    };
    const bool is_bounded = ranges[0].first != 0 || ranges.back().second != field.highest;
    std::string text =
        is_bounded ? fmt::format("{} == {}", left, span(ranges[0].first, ranges.back().second)) : "";
    std::string elements = span(ranges[0].first, ranges[0].second);
    bool needs_set = ranges.size() > kMaxRangesInRule;
    for (std::size_t i = 1; i < ranges.size(); ++i) {
      text += fmt::format("{} != {}", left, span(ranges[i - 1].second + 1, ranges[i].first - 1));
      elements += ", " + span(ranges[i].first, ranges[i].second);
      // nftables 1.0 joins the != of two adjacent fields into one, which then means OR.
      needs_set = needs_set || ranges[i - 1].second + 2 == ranges[i].first;
    }
    if (!needs_set) return text;
    return fmt::format("{} == @{}", left,
                       (*define_set_)(fmt::format("typeof {}; flags interval; elements = {{ {} }};",
                                                  field.octets, elements)));
  }

  void require_any(const std::vector<Expression>& choices) {
    std::vector<std::string> product;
    for (const std::string& start : matches_) {
      for (const Expression& choice : choices) {
        if (choice) product.push_back(start + *choice);
      }
    }
    matches_ = std::move(product);
  }

  void require_number(FlowField field, const PacketField& place, std::uint32_t above = 0) {
    if (find(field) != nullptr)
      require_any({compare(place, points_of({field}, above),
                           [&](std::uint32_t value) { return meets(field, value + above); })});
  }

  void require_addresses() {
    for (const bgp::FlowComponent& item : components_) {
      if (!item.is_address() || item.prefix.length() == 0 ||
          (item.field == FlowField::destination && item.offset == 0))
        continue;
      const Family family = item.prefix.family();
      require_any({fmt::format(" {} {} & {} == {}", nft_header(family),
                               item.field == FlowField::source ? "saddr" : "daddr",
                               address_mask(family, item.offset, item.prefix.length()).to_string(),
                               item.prefix.address().to_string())});
    }
  }

  void require_protocol() {
    const std::uint32_t icmp = is_ipv4_ ? std::uint32_t{IPPROTO_ICMP} : std::uint32_t{IPPROTO_ICMPV6};
    Points points = points_of({FlowField::protocol});
    points.insert(points.end(), {icmp, icmp + 1, IPPROTO_TCP, IPPROTO_TCP + 1, IPPROTO_UDP, IPPROTO_UDP + 1});
    require_any({compare({"meta l4proto", 0xff}, points, [&](std::uint32_t protocol) {
      return meets(FlowField::protocol, protocol) &&
             (!has_any(FlowField::port, FlowField::source_port) || protocol == IPPROTO_TCP ||
              protocol == IPPROTO_UDP) &&
             (!has_any(FlowField::icmp_type, FlowField::icmp_code) || protocol == icmp) &&
             (find(FlowField::tcp_flags) == nullptr || protocol == IPPROTO_TCP);
    })});
  }

  // Only the first fragment has the transport header.
  [[nodiscard]] bool allows_fragment(bool has_offset, bool has_more, bool may_not_fragment = false) const {
    return (!has_offset || !needs_transport()) &&
           meets(FlowField::fragment,
                 fragment_bits(has_offset, has_more) | (may_not_fragment ? bgp::kDontFragment : 0U));
  }

  void require_dscp(const char* octets, unsigned shift) {
    if (find(FlowField::dscp) == nullptr) return;
    Points points;
    for (std::uint32_t dscp = 0; dscp < 64; ++dscp) points.push_back(dscp << shift);
    require_any({compare({octets, points.back(), true}, points,
                         [&](std::uint32_t value) { return meets(FlowField::dscp, value >> shift); })});
  }

  void require_ipv4_fields() {
    require_number(FlowField::packet_length, {"@nh,16,16", 0xffff});
    require_dscp("@nh,8,8", 2);
    Points points;
    for (const std::uint32_t flags :
         {0U, kMoreFragmentsBit, kDontFragmentBit, kDontFragmentBit | kMoreFragmentsBit})
      points.insert(points.end(), {flags, flags + 1});
    // Fewer bits make fewer ranges.
    const std::uint32_t mask = find(FlowField::fragment) != nullptr ? 0x7fff : kMoreFragmentsBit - 1;
    require_any({compare({"@nh,48,16", mask, true}, points, [&](std::uint32_t value) {
      return allows_fragment(value % kMoreFragmentsBit != 0, (value & kMoreFragmentsBit) != 0,
                             (value & kDontFragmentBit) != 0);
    })});
  }

  void require_ipv6_fields() {
    require_number(FlowField::packet_length, {"@nh,32,16", 0xffff}, kIpv6HeaderSize);
    require_dscp("@nh,0,16", 6);
    require_number(FlowField::flow_label, {"@nh,0,32", 0xfffff, true});
    if (find(FlowField::fragment) == nullptr && !needs_transport()) return;
    std::vector<Expression> choices;
    if (allows_fragment(false, false)) choices.emplace_back(" exthdr frag missing");
    for (const bool has_offset : {false, true}) {
      const bool with_more = allows_fragment(has_offset, true);
      const bool as_last = allows_fragment(has_offset, false);
      const std::string more =
          with_more == as_last ? "" : fmt::format(" frag more-fragments {}", with_more ? 1 : 0);
      if (with_more || as_last)
        choices.emplace_back(fmt::format(" frag frag-off {} 0{}", has_offset ? "!=" : "==", more));
    }
    require_any(choices);
  }

  void require_ports() {
    using enum FlowField;
    if (!has_any(port, source_port)) return;
    const auto between = [&](const Test& from, const Test& to) -> Expression {
      const Expression one =
          compare({"@th,0,16", 0xffff}, points_of({port, source_port}),
                  [&](std::uint32_t value) { return meets(source_port, value) && from(value); });
      const Expression other =
          compare({"@th,16,16", 0xffff}, points_of({port, destination_port}),
                  [&](std::uint32_t value) { return meets(destination_port, value) && to(value); });
      return one && other ? Expression(*one + *other) : std::nullopt;
    };
    const Test is_named = [&](std::uint32_t value) { return meets(port, value); };
    require_any(
        {between(is_named, [](std::uint32_t) { return true; }), between(std::not_fn(is_named), is_named)});
  }

  void require_tcp_flags() {
    const bgp::FlowComponent* flags = find(FlowField::tcp_flags);
    if (flags == nullptr) return;
    const std::uint32_t mask = flags_named(*flags);
    Points points{0};
    for (std::uint32_t subset = mask; subset != 0; subset = (subset - 1) & mask) points.push_back(subset);
    require_any({compare({"@th,96,16", mask, true}, points,
                         [&](std::uint32_t value) { return flags->matches(value); })});
  }

  bool is_ipv4_;
  std::vector<bgp::FlowComponent> components_;
  const DefineSet* define_set_;
  std::vector<std::string> matches_{""};
};

}  // namespace

std::size_t nft_weight(const bgp::Flow& flow) {
  std::size_t weight = 0;
  for (const bgp::FlowComponent& component : flow.components()) {
    weight += component.terms.size();
    if (component.field == FlowField::tcp_flags)
      weight += (1U << static_cast<unsigned>(std::popcount(flags_named(component)))) / 2;
  }
  return weight;
}

std::vector<std::string> nft_matches(const bgp::Flow& flow, const DefineSet& define_set) {
  return MatchWriter(flow, define_set).write();
}

bgp::Address address_mask(Family family, unsigned offset, unsigned length) {
  const auto ones = bgp::Address::from_words(family, ~0ULL, ~0ULL);
  return bgp::Address::from_words(family, ones.masked(length).high() ^ ones.masked(offset).high(),
                                  ones.masked(length).low() ^ ones.masked(offset).low());
}

}  // namespace pathseal::daemon
