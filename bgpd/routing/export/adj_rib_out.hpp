// One session's side of export: what is still to be sent to it, and the messages on their way. What it holds
// is in AdvertisedRoutes.
#pragma once

#include "bgpd/routing/export/advertised_limit.hpp"
#include "bgpd/routing/export/dump_order.hpp"
#include "bgpd/routing/export/update_group_settings.hpp"

namespace pathseal::daemon {

/// Prefixes to look at again. What is sent is decided only then, so the last change wins.
struct PendingPrefixes {
  IdSet ids;
  /// The word at which the next batch starts, so that each has its turn.
  std::size_t cursor = 0;
};

/// The sessions that get the same routes with the same attributes, but for the few that a route singles out.
struct UpdateGroup {
  UpdateGroupSettings settings;
  std::vector<AdjRibOut*> members = {};
  std::multimap<Address, AdjRibOut*> by_address = {};
  std::multimap<Asn, AdjRibOut*> by_as = {};
  /// Changes to routes. They go ahead of all else.
  PendingPrefixes changed = {};
  /// Those of them that go first. They stay in `changed`, where they then cost no message.
  PendingPrefixes urgent = {};
  /// What a commit or other new settings may have changed.
  PendingPrefixes reconsidered = {};
  /// All prefixes are yet to be added to those.
  bool is_outdated = false;
  /// A member has had room since the last batch of `reconsidered`, though `changed` may have taken it.
  bool has_turn = false;

  [[nodiscard]] bool is_idle() const {
    return changed.ids.empty() && reconsidered.ids.empty() && !is_outdated;
  }
};

struct AdjRibOut : std::enable_shared_from_this<AdjRibOut> {
  /// Messages in their place in the order, perhaps still being signed.
  struct QueuedUpdates {
    std::vector<Slice> slices;
    bool ready = true;
  };
  /// The first table or a refresh.
  struct Dump {
    /// Null until it begins, and once it has ended.
    std::shared_ptr<const DumpOrder> order;
    IdSet chunks;
    std::size_t cursor = 0;
    /// These families are sent even where the neighbor holds them.
    PerFamily<bool> refreshes;
    bgp::Buffer end_markers;
  };

  /// The prefixes that were announced or withdrawn since a monitor last looked.
  struct Tap {
    IdSet sent;
    std::uint32_t sent_at = 0;
  };

  std::shared_ptr<Neighbor> neighbor;
  SessionId session = 0;
  SessionSlot slot = 0;
  bool enhanced_refresh = false;
  /// With its policy as it is written. Those of its group give the same routes.
  UpdateGroupSettings settings;
  UpdateGroup* group = nullptr;

  /// The batches of its group that it has missed.
  PendingPrefixes backlog;
  Dump dump;
  PerFamily<bool> refresh_wanted;
  /// How many prefixes the neighbor holds from us.
  PerFamily<std::size_t> advertised;
  AdvertisedLimit limit;
  std::vector<std::weak_ptr<Tap>> taps;

  std::deque<std::shared_ptr<QueuedUpdates>> queue;
  std::size_t unsent_bytes = 0;
  std::size_t signing_jobs = 0;
  /// It has had room since it last led a batch, though its group's batches may have taken that.
  bool has_turn = false;
  /// How many batches it has shared in since it last had room.
  std::size_t batches_followed = 0;

  [[nodiscard]] bool has_limit() const {
    return neighbor->config->limits.advertised != PrefixLimits::Limit();
  }
  [[nodiscard]] bool may_be_pending(PrefixId id) const {
    return dump.order || !dump.end_markers.empty() || group->is_outdated || backlog.ids.contains(id) ||
           group->changed.ids.contains(id) || group->reconsidered.ids.contains(id);
  }
};

}  // namespace pathseal::daemon
