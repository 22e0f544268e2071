// The decision process (RFC 4271 section 9.1.2.2, RFC 4456 section 9).
#pragma once

#include "pathseal/bgp/attribute_store.hpp"

namespace pathseal::bgp {

enum class SourceKind : std::uint8_t { local, external, internal };

/// Who sent a path.
struct Sender {
  SourceKind kind = SourceKind::local;
  Asn asn = 0;
  std::uint32_t router_id = 0;
  Address address;
  /// The interface index of a link-local address.
  std::uint32_t scope = 0;
};

/// The steps, in order. `none` marks the winner.
enum class Step : std::uint8_t {
  none,
  originated,
  local_pref,
  path_length,
  origin,
  med,
  external,
  igp_metric,
  router_id,
  cluster_list,
  peer_address,
  path_id,
  /// Out of order: it comes right after `originated`.
  long_lived_stale,
};
/// Whether the decision takes the one step before the other.
constexpr bool precedes(Step first, Step second) {
  const auto place = [](Step step) {
    return step == Step::long_lived_stale ? 2 * static_cast<int>(Step::originated) + 1
                                          : 2 * static_cast<int>(step);
  };
  return place(first) < place(second);
}
std::string_view to_string(Step step);

struct Candidate {
  const AttributeSummary* attributes = nullptr;
  const Sender* sender = nullptr;
  /// The first AS of the path as it was received; 0 if it is empty or starts with a set.
  Asn first_as = 0;
  std::uint32_t path_id = 0;
  std::uint32_t igp_metric = 0;
  /// For the caller to find its path again.
  std::uint32_t tag = 0;
  /// Set by `decide`.
  Step lost_at = Step::none;
  /// It loses to any other (RFC 9494 section 4.4).
  bool long_lived_stale = false;
};

/// Moves the best candidate to the front, and marks each other one with the step that removed it.
/// The result does not depend on the order of the candidates.
void decide(std::span<Candidate> candidates);

struct DecisionOptions {
  /// MED also orders routes from different ASes.
  bool always_compare_med = false;

  bool operator==(const DecisionOptions&) const = default;
};
void decide(std::span<Candidate> candidates, DecisionOptions options);

}  // namespace pathseal::bgp
