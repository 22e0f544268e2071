#include "pathseal/bgp/policy.hpp"

namespace pathseal::bgp {
namespace {

// Space that is not globally reachable, from IANA's special-purpose and IPv6 address space registries.
PrefixCover bogons() {
  std::vector<Prefix> prefixes;
  for (const char* text :
       {"0.0.0.0/8", "10.0.0.0/8", "100.64.0.0/10", "127.0.0.0/8", "169.254.0.0/16", "172.16.0.0/12",
        "192.0.0.0/24", "192.0.2.0/24", "192.88.99.0/24", "192.168.0.0/16", "198.18.0.0/15",
        "198.51.100.0/24", "203.0.113.0/24", "224.0.0.0/3",
        // All that lies outside 2000::/3, and then the holes in it.
        "::/3", "4000::/2", "8000::/1", "2001:2::/48", "2001:10::/28", "2001:db8::/32", "2002::/16",
        "3ffe::/16", "3fff::/20"}) {
    prefixes.push_back(Prefix::from_string(text));
  }
  return PrefixCover(std::move(prefixes));
}

std::vector<Policy> builtin_policies() {
  using R = const PolicyRoute&;
  const auto always = [](R) { return true; };
  return {
      {"accept-all", {{always, true}}},
      {"reject-all", {{always}}},
      {"reject-bogons", {{[space = bogons()](R route) { return space.covers(route.prefix); }}}},
      {"reject-origin-invalid",
       {{[](R route) { return route.validation.origin == OriginState::invalid; }}},
       {.origin = true}},
      {"reject-aspa-invalid",
       {{[](R route) { return route.validation.aspa == AspaState::invalid; }}},
       {.aspa = true}},
      {"reject-bgpsec-invalid",
       {{[](R route) { return route.validation.bgpsec == BgpsecState::not_valid; }}},
       {.bgpsec = true}},
  };
}

}  // namespace

std::shared_ptr<const Policy> builtin_policy(std::string_view name) {
  for (Policy& policy : builtin_policies()) {
    if (policy.name == name) return std::make_shared<const Policy>(std::move(policy));
  }
  return nullptr;
}

std::vector<std::string> builtin_policy_names() {
  std::vector<std::string> names;
  for (const Policy& policy : builtin_policies()) names.push_back(policy.name);
  return names;
}

void PolicyChain::append(std::shared_ptr<const Policy> policy) {
  tests_ = {tests_.origin || policy->tests.origin, tests_.aspa || policy->tests.aspa,
            tests_.bgpsec || policy->tests.bgpsec};
  policies_.push_back(std::move(policy));
}

PolicyVerdict PolicyChain::evaluate(const PolicyRoute& route) const {
  for (const auto& policy : policies_) {
    for (const Statement& statement : policy->statements) {
      if (statement.matches(route)) return {statement.accept, policy.get()};
    }
  }
  return {};
}

std::vector<std::string> PolicyChain::names() const {
  std::vector<std::string> names;
  names.reserve(policies_.size());
  for (const auto& policy : policies_) names.push_back(policy->name);
  return names;
}

}  // namespace pathseal::bgp
