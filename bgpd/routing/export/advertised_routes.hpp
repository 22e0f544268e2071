// What all neighbors hold from us: for each prefix its distinct versions, and the sessions that hold each.
//
// A version is a path ID and a fingerprint of the attributes as they were sent, 12 bytes with its holders.
// That is enough to tell what to withdraw, and whether an UPDATE would say anything new. The fingerprint is
// 48 bits of a keyed hash, so one change in 2^48 passes for none, and no neighbor can aim for that.
#pragma once

#include <deque>

#include "bgpd/routing/export/session_sets.hpp"
#include "pathseal/bgp/rib.hpp"

namespace pathseal::daemon {

struct Version {
  /// 0 without ADD-PATH.
  std::uint16_t path_id = 0;
  std::uint16_t fingerprint_high = 0;
  std::uint32_t fingerprint_low = 0;
  SessionSet holders = SessionSet::none;

  static Version of(std::uint16_t path_id, std::uint64_t fingerprint, SessionSet holders) {
    return {path_id, static_cast<std::uint16_t>(fingerprint >> 32U), static_cast<std::uint32_t>(fingerprint),
            holders};
  }
  /// It orders versions by path ID first.
  [[nodiscard]] std::uint64_t key() const {
    return std::uint64_t{path_id} << 48U | std::uint64_t{fingerprint_high} << 32U | fingerprint_low;
  }
};

class AdvertisedRoutes {
 public:
  explicit AdvertisedRoutes(bgp::KeyedHash hash) : sets_(hash) {}

  SessionSets& sets() { return sets_; }
  /// In the order of their keys.
  [[nodiscard]] std::span<const Version> versions(bgp::PrefixId id) const {
    if (!held_.contains(id)) return {};
    const Version& first = singles_[id];
    return first.holders != SessionSet::none ? std::span(&first, 1) : lists_[first.fingerprint_low];
  }
  /// They must be in order, and each must have a holder.
  void assign(bgp::PrefixId id, std::span<const Version> versions);
  [[nodiscard]] bool holds(SessionSlot session, bgp::PrefixId id) const;
  /// The prefixes that some session holds.
  [[nodiscard]] const IdSet& held() const { return held_; }

  SessionSlot add_session();
  /// Its slot is free again once `sweep` has taken it out of all versions.
  void remove_session(SessionSlot session) { ended_.push_back(session); }
  void sweep();
  [[nodiscard]] bool has_work() const { return !ended_.empty() || !swept_.empty(); }

 private:
  SessionSets sets_;
  IdSet held_;
  /// By prefix. One without holders has, in place of a fingerprint, the index of a list.
  std::deque<Version> singles_;
  std::vector<std::vector<Version>> lists_;
  std::vector<std::uint32_t> free_lists_;

  SessionSlot slot_limit_ = 0;
  IdSet free_slots_;
  /// Those that wait for the next sweep, and those of the one under way.
  std::vector<SessionSlot> ended_;
  std::vector<SessionSlot> swept_;
  std::size_t sweep_cursor_ = 0;
};

}  // namespace pathseal::daemon
