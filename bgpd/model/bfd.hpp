// BFD (RFC 5880) as the configuration and the reports know it. conf/pathseal.yang describes the settings.
#pragma once

#include "bgpd/base/scoped_address.hpp"

namespace pathseal::daemon::bfd {

using Microseconds = std::chrono::microseconds;

/// The values are those on the wire.
enum class State : std::uint8_t { admin_down, down, init, up };

/// Keyed SHA-1 (RFC 5880 section 6.7.4).
struct Key {
  static constexpr std::size_t kMaxSize = 20;

  std::uint8_t id = 0;
  std::string secret;
  bool meticulous = false;

  bool operator==(const Key&) const = default;
};

struct Settings {
  /// Both how often we would like to send, and how often the neighbor may.
  Microseconds interval{300'000};
  std::uint8_t multiplier = 3;
  std::optional<Key> key = std::nullopt;

  bool operator==(const Settings&) const = default;
};

struct Config {
  bool enabled = false;
  bool strict = false;
  bool multihop = false;
  Settings settings;

  bool operator==(const Config&) const = default;
};

struct Counters {
  std::uint64_t sent = 0;
  std::uint64_t received = 0;
  std::uint64_t discarded = 0;
  std::uint64_t times_up = 0;
  /// How often it went down from Up, other than by AdminDown.
  std::uint64_t failures = 0;
};

struct Report {
  /// The name of the BGP neighbor.
  ScopedAddress neighbor;
  ScopedAddress remote;
  std::optional<Address> local;
  bool multihop = false;
  bool authenticated = false;
  State state = State::down;
  State remote_state = State::down;
  Time since;
  Microseconds transmit_interval{0};
  /// Zero while the neighbor is silent.
  Microseconds detection_time{0};
  std::uint32_t local_discriminator = 0;
  std::uint32_t remote_discriminator = 0;
  Counters counters;
  /// Why it last left Up.
  std::string last_down;
  /// Why a packet was last discarded, or could not be sent.
  std::string last_error;
};

}  // namespace pathseal::daemon::bfd
