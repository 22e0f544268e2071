// One session's Adj-RIB-Out, the messages on their way to it, and its update group.
#pragma once

#include <unordered_map>

#include "bgpd/routing/export/advertised_limit.hpp"
#include "bgpd/routing/export/export_rules.hpp"

namespace pathseal::daemon {

/// The sessions that get the same routes with the same attributes.
struct UpdateGroup {
  /// The members that must not get a route: its sender, and those at its global and link-local next hop. Any
  /// may be null.
  using Excluded = std::array<AdjRibOut*, 3>;

  UpdateGroupSettings settings;
  std::vector<AdjRibOut*> members;
  std::map<Address, AdjRibOut*> by_address = {};

  [[nodiscard]] Excluded find_excluded(const RouteTable& table, const ExportRules& rules,
                                       const Choice& choice) const;
};

struct AdjRibOut : std::enable_shared_from_this<AdjRibOut> {
  /// Messages in their place in the order, perhaps still being signed.
  struct QueuedUpdates {
    std::vector<Slice> slices;
    bool ready = true;
  };
  /// A path announced with ADD-PATH, and a hash of what it was then.
  struct SentPath {
    std::uint16_t local_id;
    std::uint64_t fingerprint;
  };

  std::shared_ptr<Neighbor> neighbor;
  SessionId session = 0;
  bool enhanced_refresh = false;
  UpdateGroup* group = nullptr;

  /// The prefixes to look at again. What is sent is decided only then, so the last change wins.
  IdSet pending;
  std::size_t cursor = 0;
  /// The prefixes that the neighbor holds from us.
  IdSet advertised;
  std::unordered_map<PrefixId, std::vector<SentPath>> sent_paths;
  AdvertisedLimit limit;

  /// What is left of the first table or of a refresh, and the markers that end it.
  IdSet dump;
  bgp::Buffer after_dump;
  PerFamily<bool> refresh_wanted;

  std::deque<std::shared_ptr<QueuedUpdates>> queue;
  std::size_t unsent_bytes = 0;
  std::size_t signing_jobs = 0;

  /// Has the prefixes sent again, even with ADD-PATH where they seem unchanged.
  void resend(const IdSet& ids);
  void forget_fingerprints(PrefixId id);
  [[nodiscard]] PerFamily<std::size_t> count_advertised(const RouteTable& table) const;
};

}  // namespace pathseal::daemon
