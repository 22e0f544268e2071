// The routes of one neighbor that have flapped lately, and which of them are damped (RFC 2439).
//
// A penalty only decays, so it is kept as the time at which it will have reached `reuse`. Nothing has to be
// visited before that time.
#pragma once

#include <functional>
#include <map>
#include <set>

#include "bgpd/model/config.hpp"
#include "pathseal/bgp/update.hpp"

namespace pathseal::daemon {

class FlapHistory {
 public:
  static constexpr unsigned kWithdrawalPenalty = 1000;
  static constexpr unsigned kChangePenalty = 500;
  /// Beyond it, the route with the lowest penalty is forgotten.
  static constexpr std::size_t kMaxRoutes = 200'000;

  explicit FlapHistory(const DampingConfig& config) : config_(config) {}

  /// Returns false if there is no room, since all the routes are damped.
  bool add_penalty(const bgp::Nlri& route, unsigned penalty, Time now);
  [[nodiscard]] bool is_damped(const bgp::Nlri& route) const;
  [[nodiscard]] bool knows(const bgp::Nlri& route) const { return records_.contains(key_of(route)); }

  [[nodiscard]] Time next_deadline() const;
  /// Acts on the next deadline. Yields the route if it was damped until now.
  std::optional<bgp::Nlri> expire_one();
  /// Returns how many of the routes were damped.
  std::size_t forget(const std::optional<Prefix>& within);

  [[nodiscard]] std::size_t size() const { return records_.size(); }
  [[nodiscard]] std::size_t damped() const { return damped_.size(); }
  /// All the paths of the prefix that have a penalty. The reports lack the neighbor.
  [[nodiscard]] std::vector<FlapReport> report(const Prefix& prefix, Time now) const;
  /// Adds damped routes until the list has `most`.
  void list_damped(const std::optional<Prefix>& within, std::size_t most, Time now, FlapList& list) const;

 private:
  using Key = std::pair<Prefix, std::uint32_t>;
  struct Record {
    Time reusable;
    std::uint32_t flaps = 0;
    bool damped = false;
  };
  using Records = std::map<Key, Record>;
  /// By `reusable`.
  using Queue = std::set<std::pair<Time, Records::value_type*>>;

  static Key key_of(const bgp::Nlri& route) { return {route.prefix, route.path_id}; }
  [[nodiscard]] double penalty_of(const Record& record, Time now) const;
  [[nodiscard]] FlapReport report_of(const Records::value_type& item, Time now) const;
  Queue& queue_of(const Record& record) { return record.damped ? damped_ : fading_; }
  Records::iterator erase(Records::iterator item);

  DampingConfig config_;
  Records records_;
  Queue damped_;
  /// These are forgotten one half-life after `reusable`.
  Queue fading_;
};

}  // namespace pathseal::daemon
