// What the engine tells the API. These are copies, which other threads may keep.
#pragma once

#include "bgpd/engine/verification.hpp"

namespace pathseal::daemon {

struct RouteFilter {
  std::optional<Family> family;
  std::optional<std::string> neighbor;
  std::optional<bgp::OriginState> origin;
  std::optional<bgp::AspaState> aspa;
  std::optional<bgp::BgpsecState> bgpsec;
  std::optional<bool> accepted;
  bool best_only = false;
};

struct RouteReport {
  Prefix prefix;
  std::string neighbor;
  std::uint32_t path_id = 0;
  /// After import for an accepted path, and as received for a rejected one.
  bgp::Attributes attributes;
  bgp::Validation validation;
  bool accepted = false;
  bool best = false;
  bool stale = false;
  std::string why_rejected;
  bgp::Step lost_at = bgp::Step::none;
  std::string aspa_fault;
  std::string bgpsec_fault;
};

struct FamilyReport {
  std::size_t received = 0;
  std::size_t accepted = 0;
  std::size_t stale = 0;
  std::size_t advertised = 0;
  bool end_of_rib = false;
};

struct NeighborReport {
  PerFamily<FamilyReport> families;
  NeighborCounters counters;
  bool draining = false;
  std::size_t unsent_bytes = 0;
};

struct EngineReport {
  std::size_t prefixes = 0;
  std::size_t attribute_sets = 0;
  /// Paths whose state was worked out again because the RPKI changed.
  std::uint64_t revalidations = 0;
  /// Whether walks or signature checks are outstanding.
  bool busy = false;
  /// Why nothing is being announced yet; empty once it is.
  std::string holding;
  std::string verifier;
  std::size_t table_memory = 0;
  VerificationCounters verified;
  std::uint64_t routes_signed = 0;
  std::optional<bgpsec::SigningKey> signing_key;
};

}  // namespace pathseal::daemon
