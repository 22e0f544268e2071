// Sets and policies, compiled into what libbgp evaluates.
#include <fmt/format.h>
#include <fmt/ranges.h>

#include "bgpd/northbound/config/sections.hpp"
#include "bgpd/northbound/config/set_files.hpp"
#include "support/text.hpp"

namespace pathseal::daemon {
namespace {

using bgp::Shared;

bgp::NumberRange parse_as_range(const std::string& text) {
  if (const auto asn = bgp::parse_asn(text)) return {*asn, *asn};
  return bgp::NumberRange::from_string(text);
}

template <typename Parse>
auto parse_all(const std::vector<YangNode>& leaves, Parse parse) {
  std::vector<decltype(parse(std::string()))> values;
  values.reserve(leaves.size());
  for (const YangNode& leaf : leaves) values.push_back(at_node(leaf, [&] { return parse(leaf.text()); }));
  return values;
}

// `words` are in the order of the enumerators.
template <typename Enum>
std::vector<Enum> read_choices(const std::vector<YangNode>& leaves,
                               std::initializer_list<std::string_view> words) {
  return parse_all(leaves, [&](const std::string& text) {
    return static_cast<Enum>(std::ranges::find(words, text) - words.begin());
  });
}

// The named sets of one kind. Wherever a set may be named, a member may be written instead.
template <typename Set, typename Member>
class Sets {
 public:
  Sets(std::string kind, std::function<Member(const std::string&)> parse)
      : kind_(std::move(kind)), parse_(std::move(parse)) {}

  void define(const YangNode& entry, std::vector<Member> members) {
    std::ranges::copy(parse_all(entry.all("member"), parse_), std::back_inserter(members));
    const std::string name = entry["name"].text();
    if (is_member(name))
      entry["name"].fail("this reads as a member of a set, so it cannot be the name of one");
    named_[name] = {Shared<Set>::make(members), members};
  }

  [[nodiscard]] std::vector<Shared<Set>> any_of(const std::vector<YangNode>& leaves) const {
    std::vector<Shared<Set>> sets;
    std::vector<Member> members;
    for (const YangNode& leaf : leaves) {
      const auto found = named_.find(leaf.text());
      found != named_.end() ? sets.push_back(found->second.first) : members.push_back(read_member(leaf));
    }
    if (!members.empty()) sets.push_back(Shared<Set>::make(members));
    return sets;
  }

  /// Null for no leaves.
  [[nodiscard]] Shared<Set> united(const std::vector<YangNode>& leaves) const {
    std::vector<Member> members;
    for (const YangNode& leaf : leaves) {
      const auto found = named_.find(leaf.text());
      std::ranges::copy(found != named_.end() ? found->second.second : std::vector{read_member(leaf)},
                        std::back_inserter(members));
    }
    return leaves.empty() ? Shared<Set>() : Shared<Set>::make(members);
  }

 private:
  [[nodiscard]] bool is_member(const std::string& text) const {
    try {
      parse_(text);
      return true;
    } catch (const std::invalid_argument&) {
      return false;
    }
  }

  [[nodiscard]] Member read_member(const YangNode& leaf) const {
    const std::string text = leaf.text();
    if (std::isalpha(static_cast<unsigned char>(text[0])) != 0 && text.find(':') == std::string::npos &&
        !is_member(text))
      leaf.fail(fmt::format("there is no {} {}", kind_, support::quoted(text)));
    return at_node(leaf, [&] { return parse_(text); });
  }

  std::string kind_;
  std::function<Member(const std::string&)> parse_;
  std::map<std::string, std::pair<Shared<Set>, std::vector<Member>>> named_;
};

template <typename Load>
auto load_files(const YangNode& entry, const ReadSet& read_set, Load load) {
  decltype(load("", "")) members;
  for (const YangNode& leaf : entry.all("file"))
    std::ranges::copy(at_node(leaf, [&] { return load(read_set(leaf.text()), leaf.text()); }),
                      std::back_inserter(members));
  return members;
}

class PolicyReader {
 public:
  PolicyReader(const YangNode& policies, const ReadSet& read_set) {
    for (const YangNode& entry : policies.all("prefix-set"))
      prefixes_.define(entry, load_files(entry, read_set, parse_prefix_ranges));
    for (const YangNode& entry : policies.all("as-set"))
      ases_.define(entry, load_files(entry, read_set, parse_as_numbers));
    for (const YangNode& entry : policies.all("community-set")) communities_.define(entry, {});
  }

  [[nodiscard]] bgp::Statement read_statement(const YangNode& entry) const {
    bgp::Statement statement{entry["name"].text(), read_conditions(entry["match"])};
    if (auto unless = read_conditions(entry["unless"]); unless != bgp::Conditions())
      statement.unless = std::move(unless);
    if (auto actions = read_actions(entry["set"]); actions != bgp::Actions())
      statement.actions = std::move(actions);
    statement.then = read_choices<bgp::Disposition>({entry["then"]},
                                                    {"next-statement", "next-policy", "accept", "reject"})[0];
    if (statement.actions && statement.then == bgp::Disposition::reject)
      entry["set"].fail("this has no effect on a route that is rejected");
    if (!statement.actions && statement.then == bgp::Disposition::next_statement)
      entry.fail(R"(it does nothing; give it "then" or "set")");
    return statement;
  }

 private:
  [[nodiscard]] bgp::Conditions read_conditions(const YangNode& node) const {
    bgp::Conditions match;
    match.prefixes = prefixes_.any_of(node.all("prefix"));
    match.neighbors = parse_all(node.all("neighbor"), [](const std::string& text) {
      const auto address = Address::parse(text);
      return address ? Prefix::host(*address) : Prefix::from_string(text);
    });
    match.families = read_choices<Family>(node.all("family"), {"ipv4-unicast", "ipv6-unicast"});
    match.sources = read_choices<bgp::SourceKind>(node.all("source"), {"local", "ebgp", "ibgp"});
    match.origin_as = ases_.any_of(node.all("origin-as"));
    match.first_as = ases_.any_of(node.all("first-as"));
    match.any_as = ases_.any_of(node.all("any-as"));
    match.paths =
        parse_all(node.all("as-path"), [](const std::string& text) { return bgp::PathExpression(text); });
    match.communities = communities_.any_of(node.all("community"));
    match.path_length = parse_all(node.all("path-length"), bgp::NumberRange::from_string);
    match.med = parse_all(node.all("med"), bgp::NumberRange::from_string);
    match.local_pref = parse_all(node.all("local-pref"), bgp::NumberRange::from_string);
    match.origin_states =
        read_choices<bgp::OriginState>(node.all("origin-validation"), {"valid", "not-found", "invalid"});
    match.aspa_states =
        read_choices<bgp::AspaState>(node.all("aspa"), {"unchecked", "valid", "unknown", "invalid"});
    match.bgpsec_states =
        read_choices<bgp::BgpsecState>(node.all("bgpsec"), {"unsigned", "pending", "valid", "not-valid"});
    return match;
  }

  [[nodiscard]] Shared<bgp::CommunitySet> read_exact_communities(const YangNode& node,
                                                                 std::string_view name) const {
    auto set = communities_.united(node.all(name));
    if (set && !set->is_exact())
      node[name].fail("a wildcard or range can be matched or removed, but not added");
    return set;
  }

  [[nodiscard]] bgp::Actions read_actions(const YangNode& node) const {
    bgp::Actions actions;
    if (const YangNode leaf = node["local-pref"]) actions.local_pref = leaf.number();
    if (const YangNode leaf = node["med"]) actions.med = leaf.number();
    if (const YangNode leaf = node["origin"])
      actions.origin = read_choices<bgp::Origin>({leaf}, {"igp", "egp", "incomplete"})[0];
    actions.next_hop = {read_next_hop(node["next-hop/ipv4"]), read_next_hop(node["next-hop/ipv6"])};
    actions.next_hop_self = node["next-hop-self"].flag();
    actions.blackhole = node["blackhole"].flag();
    actions.prepend = node["prepend"].number<std::uint8_t>();
    actions.replace_communities = read_exact_communities(node, "replace-community");
    actions.remove_communities = communities_.united(node.all("remove-community"));
    actions.add_communities = read_exact_communities(node, "add-community");
    return actions;
  }

  Sets<bgp::PrefixSet, bgp::PrefixRange> prefixes_{"prefix-set", bgp::PrefixRange::from_string};
  Sets<bgp::AsSet, bgp::NumberRange> ases_{"as-set", parse_as_range};
  Sets<bgp::CommunitySet, bgp::CommunityPattern> communities_{"community-set",
                                                              bgp::CommunityPattern::from_string};
};

}  // namespace

Policies read_policies(const YangNode& node, const ReadSet& read_set, const Policies& running) {
  const PolicyReader reader(node, read_set);
  Policies policies;
  for (const YangNode& entry : node.all("policy")) {
    bgp::Policy policy{entry["name"].text(), {}};
    if (bgp::builtin_policy(policy.name)) entry["name"].fail("a built-in policy has this name");
    for (const YangNode& statement : entry.all("statement"))
      policy.statements.push_back(reader.read_statement(statement));
    const auto old = running.find(policy.name);
    auto& slot = policies[policy.name];
    slot = old != running.end() && *old->second == policy
               ? old->second
               : std::make_shared<const bgp::Policy>(std::move(policy));
  }
  return policies;
}

bgp::PolicyChain read_chain(const std::vector<YangNode>& leaves, const Policies& policies) {
  bgp::PolicyChain chain;
  for (const YangNode& leaf : leaves) {
    const auto own = policies.find(leaf.text());
    auto policy = own != policies.end() ? own->second : bgp::builtin_policy(leaf.text());
    if (!policy) {
      leaf.fail(fmt::format("there is no policy \"{}\"; built in are {}", leaf.text(),
                            fmt::join(bgp::builtin_policy_names(), ", ")));
    }
    chain.append(std::move(policy));
  }
  return chain;
}

}  // namespace pathseal::daemon
