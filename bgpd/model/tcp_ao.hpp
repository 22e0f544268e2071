// The keys of the TCP Authentication Option (RFC 5925).
#pragma once

#include <algorithm>
#include <cstdint>
#include <string>
#include <vector>

namespace pathseal::daemon {

enum class AoAlgorithm : std::uint8_t { sha1, aes128 };

/// A Master Key Tuple, without the addresses.
struct AoKey {
  std::uint8_t send_id = 0;
  std::uint8_t receive_id = 0;
  AoAlgorithm algorithm = AoAlgorithm::sha1;
  bool includes_options = true;
  std::string secret;

  /// A connection cannot hold both.
  [[nodiscard]] bool clashes_with(const AoKey& other) const {
    return send_id == other.send_id || receive_id == other.receive_id;
  }
  bool operator==(const AoKey&) const = default;
};

struct TcpAo {
  /// The preferred one is first.
  std::vector<AoKey> keys;

  explicit operator bool() const { return !keys.empty(); }
  [[nodiscard]] bool has(const AoKey& key) const { return std::ranges::count(keys, key) != 0; }
  [[nodiscard]] bool has_room_for(const AoKey& key) const {
    return std::ranges::none_of(keys, [&](const AoKey& held) { return held.clashes_with(key); });
  }
  /// A key of `next` that a connection with our keys has, or can take beside them. It carries the connection
  /// while the others are replaced. Null if there is none, and then the change needs a new connection.
  [[nodiscard]] const AoKey* bridge_to(const TcpAo& next) const {
    // One that we hold is likelier to be known to the neighbor.
    auto found = std::ranges::find_if(next.keys, [&](const AoKey& key) { return has(key); });
    if (found == next.keys.end())
      found = std::ranges::find_if(next.keys, [&](const AoKey& key) { return has_room_for(key); });
    return keys.empty() || found == next.keys.end() ? nullptr : &*found;
  }
  bool operator==(const TcpAo&) const = default;
};

/// Of an established connection.
struct AoStatus {
  /// The ID of the key that we sign with, which follows the neighbor's wish.
  std::uint8_t sending_key = 0;
  std::uint64_t good_segments = 0;
  /// With a wrong signature, an unknown key, or none.
  std::uint64_t bad_segments = 0;
};

}  // namespace pathseal::daemon
