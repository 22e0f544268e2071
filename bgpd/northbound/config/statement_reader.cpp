#include "bgpd/northbound/config/statement_reader.hpp"

#include <fmt/core.h>

#include "bgpd/northbound/config/sections.hpp"
#include "support/text.hpp"

namespace pathseal::daemon {
namespace {

// `words` are in the order of the enumerators.
template <typename Enum>
std::vector<Enum> read_choices(const std::vector<YangNode>& leaves,
                               std::initializer_list<std::string_view> words) {
  return parse_all(values_in(leaves), [&](const std::string& text) {
    return static_cast<Enum>(std::ranges::find(words, text) - words.begin());
  });
}

std::vector<bgp::Origin> read_origins(const std::vector<YangNode>& leaves) {
  return read_choices<bgp::Origin>(leaves, {"igp", "egp", "incomplete"});
}

Prefix parse_address_or_prefix(const std::string& text) {
  const auto address = Address::parse(text);
  return address ? Prefix::host(*address) : Prefix::from_string(text);
}

bgp::NextHopTest parse_next_hop_test(const std::string& text) {
  using enum bgp::NextHopTest::Kind;
  if (text == "neighbor") return {sender};
  if (text == "same-as") return {same_as};
  if (text.find_first_of(".:") == std::string::npos)
    throw std::invalid_argument(support::quoted(text) + " is not neighbor, same-as, an address or a prefix");
  return {within, parse_address_or_prefix(text)};
}

// The name of a parameter at the start of the text, or nothing.
std::string leading_name(std::string_view text) {
  const auto is_in_name = [](unsigned char letter) {
    return std::isalnum(letter) != 0 || letter == '_' || letter == '-';
  };
  if (text.empty() || std::isalpha(static_cast<unsigned char>(text[0])) == 0) return {};
  return {text.begin(), std::ranges::find_if_not(text, is_in_name)};
}

// As in [64512-65534], which other routers read as numbers.
bool has_number_range(std::string_view expression) {
  for (std::size_t open = expression.find('['); open != std::string_view::npos;
       open = expression.find('[', open + 1)) {
    const std::string_view inner = expression.substr(open + 1, expression.find(']', open) - open - 1);
    const std::size_t dash = inner.find('-');
    if (dash == std::string_view::npos) continue;
    const auto low = support::parse_number<std::uint32_t>(inner.substr(0, dash));
    if (low >= 100U && support::parse_number<std::uint32_t>(inner.substr(dash + 1)) > low) return true;
  }
  return false;
}

bool changes_only_communities(bgp::Actions actions) {
  actions.replace_communities = actions.remove_communities = actions.keep_communities =
      actions.add_communities = {};
  return actions == bgp::Actions();
}

void check_action_combinations(const YangNode& node) {
  if (node["remove-med"].flag() && node["med"]) node["remove-med"].fail("the same statement also sets med");
  if (node["keep-community"] && !node["remove-community"])
    node["keep-community"].fail("this needs remove-community");
  const std::array choices{node["next-hop/neighbor"].flag(), node["next-hop/unchanged"].flag(),
                           node["next-hop-self"].flag()};
  if (std::ranges::count(choices, true) > 1)
    node["next-hop"].fail("only one of neighbor, unchanged and next-hop-self can be given");
}

}  // namespace

std::optional<Value> StatementReader::fill_in(const YangNode& leaf) {
  const std::string& text = leaf.text();
  Value value{leaf, ""};
  for (std::size_t at = 0; at < text.size(); ++at) {
    const std::string name = text[at] == '$' ? leading_name(std::string_view(text).substr(at + 1)) : "";
    if (name.empty()) {
      value.text += text[at];
      continue;
    }
    at += name.size();
    named_.insert(name);
    if (parameters_ == nullptr) continue;
    value.node = parameters_->at(name);
    value.text += value.node.text();
  }
  const bool is_complete = parameters_ != nullptr || value.text == text;
  return is_complete ? std::optional(value) : std::nullopt;
}

Values StatementReader::values(const YangNode& node, std::string_view name) {
  Values all;
  for (const YangNode& leaf : node.all(name)) {
    if (auto value = fill_in(leaf)) all.push_back(std::move(*value));
  }
  return all;
}

// They take no parameters, since $ is the end of the path.
std::vector<bgp::PathExpression> StatementReader::read_expressions(const YangNode& node) {
  const Values all = values_in(node.all("as-path"));
  auto expressions = parse_all(all, [](const std::string& text) { return bgp::PathExpression(text); });
  for (std::size_t i = 0; i < all.size(); ++i) {
    if (has_number_range(all[i].text))
      remarks_.push_back(
          {all[i].node, "in an as-path expression, [N-M] matches one digit; for a range of ASes use any-as"});
    if (all[i].text.starts_with(',') || all[i].text.ends_with(','))
      remarks_.push_back({all[i].node, fmt::format("the comma in {} is a part of the as-path expression",
                                                   support::quoted(all[i].text))});
    if (!expressions[i].can_match())
      remarks_.push_back({all[i].node, fmt::format("the as-path expression {} can never match a path",
                                                   support::quoted(all[i].text))});
  }
  if (const auto leaves = node.all("as-path"); std::ranges::any_of(leaves, &YangNode::is_unbracketed)) {
    remarks_.push_back(
        {leaves[0], fmt::format("as-path has {} expressions, and any one is enough; put one with spaces in "
                                "quotes, several in [ ], and a ; before the next leaf",
                                leaves.size())});
  }
  return expressions;
}

bgp::Conditions StatementReader::read_conditions(const YangNode& node) {
  const auto ranges = [&](std::string_view name) {
    return parse_all(values(node, name), bgp::NumberRange::from_string);
  };
  bgp::Conditions match;
  sets_->read_prefixes(values(node, "prefix"), match);
  match.neighbors = parse_all(values(node, "neighbor"), parse_address_or_prefix);
  for (const YangNode& leaf : node.all("family")) {
    (leaf.text().ends_with("flowspec") ? match.flowspec_families : match.families)
        .push_back(leaf.text().starts_with("ipv4") ? Family::ipv4 : Family::ipv6);
  }
  match.sources = read_choices<bgp::SourceKind>(node.all("source"), {"local", "ebgp", "ibgp"});
  match.origin_as = sets_->read_ases(values(node, "origin-as"));
  match.first_as = sets_->read_ases(values(node, "first-as"));
  match.any_as = sets_->read_ases(values(node, "any-as"));
  match.paths = read_expressions(node);
  match.communities = sets_->read_communities(values(node, "community"));
  match.path_length = ranges("path-length");
  match.med = ranges("med");
  match.local_pref = ranges("local-pref");
  std::vector<YangNode> states = node.all("origin-validation");
  match.invalid_length =
      std::erase_if(states, [](const YangNode& leaf) { return leaf.text() == "invalid-length"; }) != 0;
  match.origin_states = read_choices<bgp::OriginState>(states, {"valid", "not-found", "invalid"});
  match.aspa_states =
      read_choices<bgp::AspaState>(node.all("aspa"), {"unchecked", "valid", "unknown", "invalid"});
  match.bgpsec_states =
      read_choices<bgp::BgpsecState>(node.all("bgpsec"), {"unsigned", "pending", "valid", "not-valid"});
  match.next_hops = parse_all(values(node, "next-hop"), parse_next_hop_test);
  match.origins = read_origins(node.all("origin"));
  match.community_count = ranges("community-count");
  match.existing_routes = parse_all(values(node, "route-exists"), Prefix::from_string);
  return match;
}

void StatementReader::read_number(const YangNode& node, std::string_view name,
                                  std::optional<std::uint32_t>& number, std::optional<std::int64_t>& change) {
  for (const auto& [leaf, text] : values(node, name)) {
    const bool has_sign = text[0] == '+' || text[0] == '-';
    const auto amount = support::parse_number<std::uint32_t>(text.substr(has_sign ? 1 : 0));
    if (!amount)
      leaf.fail(support::quoted(text) + " is not a number up to 4294967295, with or without + or -");
    if (has_sign) {
      change = (text[0] == '+' ? 1 : -1) * std::int64_t{*amount};
    } else {
      number = amount;
    }
  }
}

bgp::Actions StatementReader::read_actions(const YangNode& node) {
  check_action_combinations(node);
  bgp::Actions actions;
  read_number(node, "local-pref", actions.local_pref, actions.local_pref_change);
  read_number(node, "med", actions.med, actions.med_change);
  actions.remove_med = node["remove-med"].flag();
  if (const YangNode leaf = node["origin"]) actions.origin = read_origins({leaf})[0];
  actions.next_hop = {read_next_hop(node["next-hop/ipv4"]), read_next_hop(node["next-hop/ipv6"])};
  actions.next_hop_sender = node["next-hop/neighbor"].flag();
  actions.next_hop_unchanged = node["next-hop/unchanged"].flag();
  actions.next_hop_self = node["next-hop-self"].flag();
  actions.blackhole = node["blackhole"].flag();
  actions.prepend = node["prepend"].number<std::uint8_t>();
  for (const auto& [leaf, text] : values(node, "prepend-as")) {
    actions.prepend_as = bgp::parse_typed_asn(text).value_or(0);
    if (actions.prepend_as == Asn{0} && text != "peer-as")
      leaf.fail(support::quoted(text) + " is not an AS number");
  }
  actions.replace_communities = sets_->read_exact_communities(values(node, "replace-community"));
  actions.remove_communities = sets_->unite_communities(values(node, "remove-community"));
  actions.keep_communities = sets_->unite_communities(values(node, "keep-community"));
  actions.add_communities = sets_->read_exact_communities(values(node, "add-community"));
  return actions;
}

bgp::Statement StatementReader::read(const YangNode& entry) {
  bgp::Statement statement{entry["name"].text(), read_conditions(entry["match"])};
  if (auto unless = read_conditions(entry["unless"]); unless != bgp::Conditions())
    statement.unless = std::move(unless);
  if (auto actions = read_actions(entry["set"]); actions != bgp::Actions())
    statement.actions = std::move(actions);
  statement.then = read_choices<bgp::Disposition>({entry["then"]},
                                                  {"next-statement", "next-policy", "accept", "reject"})[0];
  if (statement.actions && statement.then == bgp::Disposition::reject &&
      !changes_only_communities(*statement.actions))
    entry["set"].fail(
        "this has no effect on a route that is rejected; only communities can tag such a route");
  const bool is_complete = parameters_ != nullptr || named_.empty();
  if (is_complete && !statement.actions && statement.then == bgp::Disposition::next_statement)
    entry.fail(R"(it does nothing; give it "then" or "set")");
  return statement;
}

}  // namespace pathseal::daemon
