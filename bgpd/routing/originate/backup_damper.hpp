// Two routers that each have a backup route for a prefix can chase each other: each takes the other's route
// for the main one, both withdraw, and both announce again. So a backup that keeps winning and losing sits
// out for a random time. The other router's then stays, and the matter is settled.
#pragma once

#include "bgpd/model/config.hpp"
#include "pathseal/bgp/keyed_hash.hpp"

namespace pathseal::daemon {

class BackupDamper {
 public:
  explicit BackupDamper(bgp::KeyedHash hash) : hash_(hash) {}

  /// Says whether the prefix's backup is its best path now. Returns whether it has to sit out.
  bool note(const Prefix& prefix, bool is_best, Time now) {
    constexpr unsigned kTurnsAllowed = 4;
    constexpr Seconds kMemory{10};
    constexpr unsigned kLongestPauseMilliseconds = 2000;
    Record& record = records_[prefix];
    if (std::exchange(record.is_best, is_best) == is_best) return false;
    record.turns = now - record.last_turn < kMemory ? record.turns + 1 : 1;
    record.last_turn = now;
    // It leaves just when it has lost, so that nobody misses it.
    if (is_best || record.turns < kTurnsAllowed) return false;
    record.turns = 0;
    record.sits_out = true;
    const std::uint64_t random = hash_(std::bit_cast<std::array<std::uint8_t, sizeof draws_>>(++draws_));
    returns_.emplace(now + std::chrono::milliseconds(random % kLongestPauseMilliseconds), prefix);
    return true;
  }

  [[nodiscard]] bool sits_out(const Prefix& prefix) const {
    const auto found = records_.find(prefix);
    return found != records_.end() && found->second.sits_out;
  }
  void forget(const Prefix& prefix) { records_.erase(prefix); }

  [[nodiscard]] Time next_deadline() const {
    return returns_.empty() ? bgp::kNever : returns_.begin()->first;
  }
  /// A prefix whose time is up.
  std::optional<Prefix> take_returning(Time now) {
    if (next_deadline() > now) return std::nullopt;
    const Prefix prefix = returns_.extract(returns_.begin()).mapped();
    if (const auto found = records_.find(prefix); found != records_.end()) found->second.sits_out = false;
    return prefix;
  }

 private:
  struct Record {
    bool is_best = false;
    bool sits_out = false;
    unsigned turns = 0;
    Time last_turn;
  };

  bgp::KeyedHash hash_;
  std::uint64_t draws_ = 0;
  std::map<Prefix, Record> records_;
  std::multimap<Time, Prefix> returns_;
};

}  // namespace pathseal::daemon
