// Routing policy: chains of named policies, in which the first accept or reject decides.
#pragma once

#include "pathseal/bgp/community.hpp"
#include "pathseal/bgp/decision.hpp"
#include "pathseal/bgp/path_expression.hpp"
#include "pathseal/bgp/prefix_set.hpp"
#include "pathseal/bgp/validation.hpp"

namespace pathseal::bgp {

struct PolicyRoute {
  Prefix prefix;
  AttributesView attributes;
  Validation validation;
  SourceKind source = SourceKind::external;
  /// The other end of the session that the policy is for.
  Address neighbor = {};
};

/// A shared value, which compares by its content.
template <typename T>
struct Shared : std::shared_ptr<const T> {
  template <typename... Args>
  static Shared make(Args&&... args) {
    return {std::make_shared<const T>(std::forward<Args>(args)...)};
  }
  bool operator==(const Shared& other) const {
    return this->get() == other.get() ||
           (this->get() != nullptr && other.get() != nullptr && **this == *other);
  }
};

struct NumberRange {
  std::uint32_t low = 0;
  std::uint32_t high = 0xffffffff;

  /// Reads "N" or "N-M". Throws std::invalid_argument.
  static NumberRange from_string(std::string_view text);
  auto operator<=>(const NumberRange&) const = default;
};

class AsSet {
 public:
  explicit AsSet(std::vector<NumberRange> ranges);

  [[nodiscard]] bool contains(Asn asn) const;
  bool operator==(const AsSet&) const = default;

 private:
  std::vector<NumberRange> ranges_;  // Sorted and apart.
};

/// A route has to meet each list that is not empty, by any one of its items.
struct Conditions {
  std::vector<Shared<PrefixSet>> prefixes;
  std::vector<Prefix> neighbors;
  std::vector<Family> families;
  std::vector<SourceKind> sources;
  std::vector<Shared<AsSet>> origin_as;
  std::vector<Shared<AsSet>> first_as;
  std::vector<Shared<AsSet>> any_as;
  std::vector<PathExpression> paths;
  std::vector<Shared<CommunitySet>> communities;
  std::vector<NumberRange> path_length;
  /// An absent MED counts as 0, and an absent LOCAL_PREF as 100.
  std::vector<NumberRange> med;
  std::vector<NumberRange> local_pref;
  std::vector<OriginState> origin_states;
  std::vector<AspaState> aspa_states;
  std::vector<BgpsecState> bgpsec_states;

  [[nodiscard]] bool met_by(const PolicyRoute& route) const;
  bool operator==(const Conditions&) const = default;
};

struct Actions {
  std::optional<std::uint32_t> local_pref;
  std::optional<std::uint32_t> med;
  std::optional<Origin> origin;
  PerFamily<std::optional<Address>> next_hop;
  bool next_hop_self = false;
  std::uint8_t prepend = 0;
  bool blackhole = false;
  /// These apply in this order, and may be null.
  Shared<CommunitySet> replace_communities;
  Shared<CommunitySet> remove_communities;
  Shared<CommunitySet> add_communities;

  bool operator==(const Actions&) const = default;
};

enum class Disposition : std::uint8_t { next_statement, next_policy, accept, reject };

struct Statement {
  std::string name;
  Conditions match = {};
  /// The statement does not apply to a route that meets these.
  std::optional<Conditions> unless = std::nullopt;
  std::optional<Actions> actions = std::nullopt;
  Disposition then = Disposition::next_statement;

  bool operator==(const Statement&) const = default;
};

struct Policy {
  std::string name;
  std::vector<Statement> statements;

  bool operator==(const Policy&) const = default;
};

/// Null for an unknown name.
std::shared_ptr<const Policy> builtin_policy(std::string_view name);
std::vector<std::string> builtin_policy_names();

/// What a chain looks at, and whose changes must therefore reach it.
struct StatesTested {
  bool origin = false;
  bool aspa = false;
  bool bgpsec = false;
  bool neighbor = false;

  /// Whether any validation state is among them.
  [[nodiscard]] bool any() const { return origin || aspa || bgpsec; }
};

/// What actions ask of the caller, besides the edited attributes.
struct PolicyEffects {
  static constexpr std::uint8_t kMaxPrepend = 128;

  std::uint8_t prepend = 0;
  bool med_set = false;
  bool next_hop_set = false;
  bool next_hop_self = false;
  bool blackhole = false;

  auto operator<=>(const PolicyEffects&) const = default;
};

/// A statement that applied to a route.
struct PolicyStep {
  const Policy* policy = nullptr;
  const Statement* statement = nullptr;

  /// For example "policy customers, statement own".
  [[nodiscard]] std::string to_string() const;
};

struct PolicyVerdict {
  bool accepted = false;
  /// Null when no statement decided, which rejects the route.
  PolicyStep decided_by = {};
  bool edited = false;
  PolicyEffects effects = {};
};

class PolicyChain {
 public:
  void append(std::shared_ptr<const Policy> policy);

  /// Where actions apply, `edited` gets the attributes that result, and later statements see those. A route
  /// whose communities would outgrow their attribute is rejected. `trace` gets each statement that applies.
  [[nodiscard]] PolicyVerdict evaluate(PolicyRoute route, Attributes& edited,
                                       std::vector<PolicyStep>* trace = nullptr) const;
  [[nodiscard]] bool empty() const { return policies_.empty(); }
  [[nodiscard]] const StatesTested& tests() const { return tests_; }
  [[nodiscard]] bool has_actions() const { return has_actions_; }
  [[nodiscard]] std::vector<std::string> names() const;
  bool operator==(const PolicyChain& other) const { return policies_ == other.policies_; }

 private:
  std::vector<Shared<Policy>> policies_;
  // For each statement in turn, so that accept-all costs next to nothing.
  std::vector<std::uint8_t> unconditional_;
  StatesTested tests_;
  bool has_actions_ = false;
};

/// Repeats the first AS of the path, if it starts with a sequence.
void repeat_first_as(Attributes& attributes, unsigned count);

}  // namespace pathseal::bgp
