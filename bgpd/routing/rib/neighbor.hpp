// What the routing thread knows about a neighbor, and about where each path came from.
#pragma once

#include "bgpd/base/log.hpp"
#include "bgpd/model/reports.hpp"
#include "bgpd/model/session_messages.hpp"
#include "bgpd/routing/rib/flap_history.hpp"
#include "bgpd/routing/rib/id_set.hpp"
#include "pathseal/bgp/decision.hpp"
#include "pathseal/bgp/rib.hpp"
#include "pathseal/bgp/update.hpp"

namespace pathseal::daemon {

using bgp::PrefixId;
using bgp::SourceId;

struct AdjRibOut;

struct Session : SessionStart {
  bgp::DecodeOptions decoding;
  /// We have asked for it to end; what it still delivers is ignored.
  bool stopping = false;
  bool stopping_hard = false;
  /// What was last logged, by what is counted and then by AFI: 1 for near a limit, 2 for above it.
  std::array<std::array<std::uint8_t, 3>, 3> limit_warnings = {};
  /// The exporter's state for this session.
  AdjRibOut* rib_out = nullptr;

  void stop(RouterIo& io, const bgp::Stop& reason) {
    stopping = true;
    // The connection may break before our NOTIFICATION leaves, which must not pass for a restart.
    stopping_hard = reason.hard || !negotiated.graceful_notification;
    io.stop_session(id, reason);
  }
};

struct FamilyState {
  /// The source that new paths get; absent while the family is not being received.
  std::optional<SourceId> current;
  /// Sources from before a restart or a refresh, whose paths are yet to be confirmed.
  std::vector<SourceId> stale;
  /// The prefixes that got a path without a verdict while there were stale ones.
  IdSet pending_beside_stale;
  Time stale_until = bgp::kNever;
  /// The end of the stale time, which further restarts do not put off (RFC 8538 section 4.1).
  Time stale_limit = bgp::kNever;
  /// How long the stale paths stay on if `stale_until` comes before the neighbor does (RFC 9494).
  Seconds long_lived_time{0};
  /// The end of that time. Only End-of-RIB stops it.
  Time long_lived_until = bgp::kNever;
  /// That time has run out while the neighbor was sending its routes again.
  bool has_outlived = false;
  bool end_of_rib = false;
  bool refreshing = false;
  /// Of the current and stale sources together.
  std::size_t received = 0;
  std::size_t accepted = 0;
  /// These count dead paths too, until they are swept.
  StateCounts states;
  std::size_t best = 0;
};

/// A neighbor's Flowspec rules of one family.
struct FlowspecState {
  /// Present while the family is being received, or has rules.
  std::optional<SourceId> source;
  /// The IDs of the rules that have its path.
  IdSet held;
  /// Those of them that are from before a restart or a refresh.
  IdSet stale;
  Time stale_until = bgp::kNever;
  bool refreshing = false;
  FlowCounts counts;
};

struct Neighbor {
  explicit Neighbor(std::shared_ptr<const NeighborConfig> settings)
      : config(std::move(settings)),
        name(config->address.to_string()),
        address(config->address.address),
        draining(config->graceful_shutdown) {}

  std::shared_ptr<const NeighborConfig> config;
  std::string name;
  /// For an unnumbered neighbor, that of its latest session.
  Address address;
  /// Graceful shutdown (RFC 8326) is on.
  bool draining;
  std::optional<Session> session;
  PerFamily<FamilyState> families;
  PerFamily<FlowspecState> flowspec;
  NeighborCounters counters;
  log::Throttle log;
  /// Null while no route has a penalty.
  std::shared_ptr<FlapHistory> flaps;

  /// At least the prefixes that have a path of this neighbor. It saves searching the paths of all others.
  IdSet announced;
  /// Prefixes with a path of this neighbor whose signatures are yet to be checked.
  IdSet unverified;
  /// Those of them whose verdict would change what is in use.
  IdSet unverified_urgent;
  std::size_t unverified_cursor = 0;
  bool waiting_for_verifier = false;
};

/// The paths that one session sent for one family, between two refreshes. Making them all stale, or
/// all unusable, is one assignment here; a walk then removes them at its own pace.
struct Source {
  enum class State : std::uint8_t { current, stale, dead };

  std::shared_ptr<Neighbor> neighbor;
  Family family = Family::ipv4;
  bgp::Sender sender;
  Link link;
  /// From another member AS, a path that began within the confederation counts for MED as one of this AS, our
  /// own (RFC 5065 section 5.3). Otherwise 0.
  Asn member_as = 0;
  /// Its paths are those of Flowspec rules, and are kept in the FlowTable.
  bool flowspec = false;
  State state = State::current;
  /// Its paths are stale beyond the restart time, and import marks them so.
  bool long_lived = false;
  std::size_t paths = 0;
  std::size_t octets = 0;
  std::size_t accepted = 0;
};

}  // namespace pathseal::daemon
