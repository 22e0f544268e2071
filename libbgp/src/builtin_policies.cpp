#include "pathseal/bgp/policy.hpp"

namespace pathseal::bgp {
namespace {

using Builtins = std::vector<std::shared_ptr<const Policy>>;

Builtins make_builtins(const Bogons& bogons) {
  Builtins policies;
  const auto add = [&](const char* name, Disposition then, const auto& set_condition) {
    Statement statement{.name = "", .then = then};
    set_condition(statement.match);
    policies.push_back(std::make_shared<const Policy>(Policy{name, {statement}}));
  };
  using enum Disposition;
  add("accept-all", accept, [](Conditions&) {});
  add("reject-all", reject, [](Conditions&) {});
  add("reject-bogons", reject, [&](Conditions& match) { match.prefixes = {bogons.prefixes}; });
  add("reject-bogon-asns", reject, [&](Conditions& match) { match.any_as = {bogons.asns}; });
  add("reject-unusual-lengths", reject, [](Conditions& match) {
    std::vector<PrefixRange> ranges;
    for (const char* text : {"0.0.0.0/0^0-7", "0.0.0.0/0^25-32", "::/0^0-15", "::/0^49-128"})
      ranges.push_back(PrefixRange::from_string(text));
    match.prefixes = {Shared<PrefixSet>::make(ranges)};
  });
  add("reject-origin-invalid", reject,
      [](Conditions& match) { match.origin_states = {OriginState::invalid}; });
  add("reject-aspa-invalid", reject, [](Conditions& match) { match.aspa_states = {AspaState::invalid}; });
  add("reject-bgpsec-invalid", reject,
      [](Conditions& match) { match.bgpsec_states = {BgpsecState::not_valid}; });
  return policies;
}

const Builtins& builtins() {
  static const auto policies =
      make_builtins({Shared<PrefixSet>::make(bogon_prefixes()), Shared<AsSet>::make(bogon_asns())});
  return policies;
}

std::shared_ptr<const Policy> find_builtin(const Builtins& policies, std::string_view name) {
  const auto found = std::ranges::find(policies, name, &Policy::name);
  return found == policies.end() ? nullptr : *found;
}

}  // namespace

// From IANA's special-purpose and IPv6 address space registries.
std::vector<PrefixRange> bogon_prefixes() {
  std::vector<PrefixRange> ranges;
  for (const std::string text :
       {"0.0.0.0/8", "10.0.0.0/8", "100.64.0.0/10", "127.0.0.0/8", "169.254.0.0/16", "172.16.0.0/12",
        "192.0.0.0/24", "192.0.2.0/24", "192.88.99.0/24", "192.168.0.0/16", "198.18.0.0/15",
        "198.51.100.0/24", "203.0.113.0/24", "224.0.0.0/3",
        // All that lies outside 2000::/3, and then the holes in it.
        "::/3", "4000::/2", "8000::/1", "2001:2::/48", "2001:10::/28", "2001:db8::/32", "2002::/16",
        "3ffe::/16", "3fff::/20"}) {
    ranges.push_back(PrefixRange::from_string(text + "^+"));
  }
  return ranges;
}

// From IANA's registry of AS numbers. AS 0 needs no entry, since such a path is never stored (RFC 7607).
std::vector<NumberRange> bogon_asns() {
  return {{kAsTrans, kAsTrans}, {64496, 131071}, {4200000000, 4294967295}};
}

std::shared_ptr<const Policy> builtin_policy(std::string_view name) { return find_builtin(builtins(), name); }

std::shared_ptr<const Policy> builtin_policy(std::string_view name, const Bogons& bogons) {
  return find_builtin(make_builtins(bogons), name);
}

std::vector<std::string> builtin_policy_names() {
  std::vector<std::string> names;
  for (const auto& policy : builtins()) names.push_back(policy->name);
  return names;
}

}  // namespace pathseal::bgp
