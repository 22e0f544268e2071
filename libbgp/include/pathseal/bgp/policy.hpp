// Routing policy: chains of named policies, in which the first accept or reject decides.
#pragma once

#include <set>

#include "pathseal/bgp/community.hpp"
#include "pathseal/bgp/decision.hpp"
#include "pathseal/bgp/path_expression.hpp"
#include "pathseal/bgp/prefix_set.hpp"
#include "pathseal/bgp/validation.hpp"

namespace pathseal::bgp {

/// The AS and the address of each configured neighbor.
using NeighborAddresses = std::set<std::pair<Asn, Address>>;

struct PolicyRoute {
  Prefix prefix;
  AttributesView attributes;
  Validation validation;
  SourceKind source = SourceKind::external;
  /// The other end of the session that the policy is for.
  Address neighbor = {};
  /// That neighbor's AS; 0 where there is none.
  Asn peer_as = 0;
  /// The neighbor that the route came from; null for a route of our own.
  const Sender* sender = nullptr;
  /// The origin is invalid only because of a maximum length.
  bool invalid_length = false;
  const NeighborAddresses* all_neighbors = nullptr;
  /// Those of PolicyChain::watched_routes that have a best path, sorted.
  std::span<const Prefix> existing_routes = {};
  /// It is a Flowspec rule, and `prefix` is its destination.
  bool flowspec = false;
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

  /// Reads "N", "N-M" or "N-". Throws std::invalid_argument.
  static NumberRange from_string(std::string_view text);
  auto operator<=>(const NumberRange&) const = default;
};

class AsSet {
 public:
  explicit AsSet(std::vector<NumberRange> ranges);
  /// With `has_peer_as`, the neighbor's AS is a member too.
  AsSet(std::vector<NumberRange> ranges, bool has_peer_as);

  [[nodiscard]] bool contains(Asn asn) const;
  [[nodiscard]] bool contains(Asn asn, Asn peer_as) const {
    return (has_peer_as_ && asn != 0 && asn == peer_as) || contains(asn);
  }
  [[nodiscard]] bool has_peer_as() const { return has_peer_as_; }
  /// True only if every member of `other` is one of this set.
  [[nodiscard]] bool includes(const AsSet& other) const;
  [[nodiscard]] bool empty() const { return ranges_.empty() && !has_peer_as_; }
  bool operator==(const AsSet&) const = default;

 private:
  std::vector<NumberRange> ranges_;  // Sorted and apart.
  bool has_peer_as_ = false;
};

struct NextHopTest {
  enum class Kind : std::uint8_t {
    sender,
    /// The sender, or another neighbor in its AS.
    same_as,
    within,
  };

  Kind kind = Kind::sender;
  Prefix prefix = {};

  bool operator==(const NextHopTest&) const = default;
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
  /// Further items of `prefixes`, which also match all that lies within their members.
  std::vector<Shared<PrefixSet>> prefixes_or_longer = {};
  /// A further item of `origin_states`.
  bool invalid_length = false;
  std::vector<NextHopTest> next_hops = {};
  std::vector<Origin> origins = {};
  std::vector<NumberRange> community_count = {};
  std::vector<Prefix> existing_routes = {};
  /// Further items of `families`, whose own are unicast.
  std::vector<Family> flowspec_families = {};

  [[nodiscard]] bool met_by(const PolicyRoute& route) const;
  /// Whether it has conditions on which routes with the same attributes, family and sender can differ: on the
  /// prefix or a validation state.
  [[nodiscard]] bool tests_prefix() const;
  /// Tests those conditions alone.
  [[nodiscard]] bool met_by_prefix(const PolicyRoute& route) const;
  [[nodiscard]] bool tests_attributes() const;
  [[nodiscard]] bool met_by_neighbor(const Address& neighbor) const;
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
  /// `remove_communities` spares these.
  Shared<CommunitySet> keep_communities = {};
  /// Added to the value, which stops at 0 and at the greatest number.
  std::optional<std::int64_t> local_pref_change = std::nullopt;
  std::optional<std::int64_t> med_change = std::nullopt;
  bool remove_med = false;
  /// It rejects a route for which the sender's address is of the wrong family.
  bool next_hop_sender = false;
  bool next_hop_unchanged = false;
  /// Puts this AS at the front of the path, `prepend` times or else once. 0 stands for the neighbor's.
  std::optional<Asn> prepend_as = std::nullopt;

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

/// Space that is not globally reachable, with all longer prefixes.
std::vector<PrefixRange> bogon_prefixes();
/// AS numbers that are private, reserved or for documentation.
std::vector<NumberRange> bogon_asns();

struct Bogons {
  Shared<PrefixSet> prefixes;
  Shared<AsSet> asns;
};

/// Null for an unknown name.
std::shared_ptr<const Policy> builtin_policy(std::string_view name);
/// With other bogons than the built-in ones.
std::shared_ptr<const Policy> builtin_policy(std::string_view name, const Bogons& bogons);
std::vector<std::string> builtin_policy_names();

/// What a chain looks at, and whose changes must therefore reach it.
struct StatesTested {
  bool origin = false;
  bool aspa = false;
  bool bgpsec = false;
  bool neighbor = false;
  bool peer_as = false;
  bool same_as = false;
  bool invalid_length = false;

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
  /// The AS path has been edited, so its signatures no longer describe it.
  bool path_changed = false;
  /// An extended community has been added that is not meant to leave an AS.
  bool non_transitive_added = false;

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
  /// A statement in its place in the chain.
  struct Link {
    PolicyStep step;
    /// Counts the policies before its own.
    std::uint32_t policy_index = 0;
    /// So that accept-all costs next to nothing.
    bool matches_all = false;
  };

  void append(std::shared_ptr<const Policy> policy);
  /// Adds further statements to the last policy. Chains that differ in a few statements can so share the
  /// rest.
  void extend(std::shared_ptr<const Policy> part);

  /// Where actions apply, `edited` gets the attributes that result, and later statements see those. A route
  /// whose communities or path would outgrow their attribute is rejected. `trace` gets each statement that
  /// applies.
  [[nodiscard]] PolicyVerdict evaluate(PolicyRoute route, Attributes& edited,
                                       std::vector<PolicyStep>* trace = nullptr) const;
  [[nodiscard]] bool empty() const { return body_ == nullptr; }
  [[nodiscard]] const StatesTested& tests() const { return tests_; }
  [[nodiscard]] bool has_actions() const { return has_actions_; }
  /// The prefixes whose existence it tests, sorted.
  [[nodiscard]] std::span<const Prefix> watched_routes() const;
  [[nodiscard]] std::span<const Link> links() const;
  [[nodiscard]] std::vector<std::string> names() const;
  bool operator==(const PolicyChain& other) const;

 private:
  struct Body;

  Body& own_body();

  // Copies share it, since thousands of neighbors may have one chain.
  std::shared_ptr<Body> body_;
  StatesTested tests_;
  bool has_actions_ = false;
};

/// Repeats the first AS of the path, if it starts with a sequence.
void repeat_first_as(Attributes& attributes, unsigned count);

}  // namespace pathseal::bgp
