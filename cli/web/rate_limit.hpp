// A token bucket for each client.
#pragma once

#include <chrono>
#include <map>

#include "pathseal/bgp/address.hpp"

namespace pathseal::cli::web {

/// An IPv4 address, or an IPv6 /64, of which one host has all addresses.
inline bgp::Prefix client_of(const bgp::Address& address) {
  return {address, address.family() == bgp::Family::ipv4 ? 32U : 64U};
}

class RateLimit {
 public:
  using Time = std::chrono::steady_clock::time_point;
  static constexpr std::chrono::seconds kBurst{4};
  static constexpr std::size_t kMostClients = 10'000;

  explicit RateLimit(unsigned per_second)
      : interval_(std::chrono::nanoseconds(std::chrono::seconds(1)) / per_second) {}

  bool allows(const bgp::Prefix& client, Time now) {
    if (now >= next_sweep_) {
      std::erase_if(full_at_, [&](const auto& entry) { return entry.second <= now; });
      next_sweep_ = now + std::chrono::seconds(1);
    }
    // Beyond so many, the rest share a bucket.
    Time& full_at =
        full_at_[full_at_.size() < kMostClients || full_at_.contains(client) ? client : bgp::Prefix()];
    if (full_at + interval_ > now + kBurst) return false;
    full_at = std::max(full_at, now) + interval_;
    return true;
  }

 private:
  std::chrono::nanoseconds interval_;
  /// When each bucket will be full again.
  std::map<bgp::Prefix, Time> full_at_;
  Time next_sweep_;
};

}  // namespace pathseal::cli::web
