// What route collectors see of the Internet, as a feed hands it to the routing thread.
#pragma once

#include "bgpd/model/config.hpp"

namespace pathseal::daemon {

/// A router that peers with a collector. Its address tells it from the others.
struct VantagePoint {
  Address address;
  Asn asn = 0;
  std::string collector;
};

/// What the prefixes of one message have in common.
struct OutsidePath {
  VantagePoint from;
  /// At most the last 64 numbers. A longer path loses its prepends first, so that its upstream stays.
  std::vector<Asn> as_path = {};
  bool ends_in_set = false;
};

struct Observation {
  enum class Kind : std::uint8_t { announced, withdrawn, session_down };

  Kind kind = Kind::announced;
  Prefix prefix;
  std::shared_ptr<const OutsidePath> path;
};

/// What every feed is to ask its service for.
struct Subscriptions {
  bgp::Shared<ProtectedSpace> protected_space;
  /// The ASes under which we originate.
  std::set<Asn> origins;
  /// Unprotected prefixes seen with such an origin. A withdrawal has no path, so it must be asked for by
  /// prefix.
  std::vector<Prefix> watched;

  bool operator==(const Subscriptions&) const = default;
};

struct FeedStatus {
  bool connected = false;
  /// Those that came from a collector.
  std::uint64_t messages = 0;
  std::uint64_t malformed = 0;
  /// Connections that failed or broke.
  std::uint64_t failures = 0;
  std::string last_error;
};

struct FeedReport {
  std::string name;
  std::string url;
  FeedStatus status;
  /// kNever before the first message.
  Time last_heard = bgp::kNever;
  bool silent = false;
};

}  // namespace pathseal::daemon
