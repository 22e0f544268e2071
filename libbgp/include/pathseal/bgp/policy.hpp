// Routing policy: chains of named policies, in which the first accept or reject decides.
#pragma once

#include <functional>
#include <memory>

#include "pathseal/bgp/attributes.hpp"
#include "pathseal/bgp/validation.hpp"

namespace pathseal::bgp {

struct PolicyRoute {
  Prefix prefix;
  AttributesView attributes;
  Validation validation;
};

/// The validation states that a policy looks at, and whose changes must therefore reach it.
struct StatesTested {
  bool origin = false;
  bool aspa = false;
  bool bgpsec = false;

  [[nodiscard]] bool any() const { return origin || aspa || bgpsec; }
};

struct Statement {
  std::function<bool(const PolicyRoute&)> matches;
  bool accept = false;
};

struct Policy {
  std::string name;
  std::vector<Statement> statements;
  StatesTested tests = {};
};

/// Null for an unknown name.
std::shared_ptr<const Policy> builtin_policy(std::string_view name);
std::vector<std::string> builtin_policy_names();

struct PolicyVerdict {
  bool accepted = false;
  /// Null when no policy decided, which rejects the route.
  const Policy* decided_by = nullptr;
};

class PolicyChain {
 public:
  void append(std::shared_ptr<const Policy> policy);

  [[nodiscard]] PolicyVerdict evaluate(const PolicyRoute& route) const;
  [[nodiscard]] bool empty() const { return policies_.empty(); }
  [[nodiscard]] const StatesTested& tests() const { return tests_; }
  [[nodiscard]] std::vector<std::string> names() const;
  bool operator==(const PolicyChain& other) const { return names() == other.names(); }

 private:
  std::vector<std::shared_ptr<const Policy>> policies_;
  StatesTested tests_;
};

}  // namespace pathseal::bgp
