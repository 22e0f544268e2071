// The last word of each vantage point on a prefix, where that word may be evidence of something wrong.
//
// Once the shared room is full, each protected prefix has a quota, as it has for alerts. So has each vantage
// point within it, always. The longest prefixes make way first.
#pragma once

#include <functional>

#include "bgpd/base/log.hpp"
#include "bgpd/model/collector_feed.hpp"

namespace pathseal::daemon {

struct Sighting {
  Prefix prefix;
  /// The protected prefix whose quota it takes.
  Prefix group;
  std::shared_ptr<const OutsidePath> path;
  bool is_withdrawal = false;
  Time heard;
  /// Until then it may be a route of ours whose withdrawal is on its way.
  Time counts_from = Time::min();
  /// Bit N: the Nth feed has told of it. Mutable, since no index sorts by it.
  mutable std::uint32_t feeds = 0;

  [[nodiscard]] const Address& witness() const { return path->from.address; }
  [[nodiscard]] const std::string& collector() const { return path->from.collector; }
  [[nodiscard]] std::uint8_t length() const { return prefix.length(); }
};

class Sightings {
 public:
  static constexpr std::size_t kSharedRoom = 100'000;

  /// Hears of each prefix that loses a sighting other than by `erase`. It must not change the sightings.
  using Lost = std::function<void(const Prefix&)>;

  explicit Sightings(Lost lost);
  Sightings(const Sightings&) = delete;
  Sightings& operator=(const Sightings&) = delete;
  ~Sightings();

  /// It replaces what that vantage point said of the prefix before.
  void add(Sighting sighting, std::size_t quota);
  /// Returns whether there was one.
  bool erase(const Prefix& prefix, const Address& vantage_point);
  /// It may still have a session with another collector.
  void forget(const VantagePoint& vantage_point);
  /// The oldest first, and at most `limit`.
  void forget_until(Time heard, std::size_t limit);

  /// In the order of their prefixes.
  void for_each(const std::function<void(const Sighting&)>& visit) const;
  void for_each(const Prefix& prefix, const std::function<void(const Sighting&)>& visit) const;
  [[nodiscard]] bool contains(const Prefix& prefix) const;
  [[nodiscard]] std::size_t count(const Prefix& prefix) const;
  /// The shortest first.
  [[nodiscard]] std::vector<Prefix> prefixes_in(const Prefix& group, std::size_t limit) const;
  /// kNever if there is none.
  [[nodiscard]] Time oldest() const;
  [[nodiscard]] std::size_t size() const;
  /// Those that found no room, or had to make way.
  [[nodiscard]] std::uint64_t dropped() const { return dropped_; }

 private:
  struct Table;
  template <int Index, typename Key>
  bool make_room(const Key& among, const Sighting& newcomer);

  std::unique_ptr<Table> table_;
  Lost lost_;
  std::uint64_t dropped_ = 0;
  log::Throttle log_;
};

}  // namespace pathseal::daemon
