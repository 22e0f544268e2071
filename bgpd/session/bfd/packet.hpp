// BFD Control packets (RFC 5880 section 4), with keyed SHA-1.
#pragma once

#include <variant>

#include "bgpd/model/bfd.hpp"

namespace pathseal::daemon::bfd {

/// Other values may arrive.
enum class Diagnostic : std::uint8_t {
  none = 0,
  detection_time_expired = 1,
  neighbor_signaled_down = 3,
  administratively_down = 7,
};
std::string_view to_string(Diagnostic diagnostic);

struct Packet {
  Diagnostic diagnostic = Diagnostic::none;
  State state = State::down;
  bool poll = false;
  bool final = false;
  bool control_plane_independent = false;
  bool demand = false;
  std::uint8_t multiplier = 0;
  std::uint32_t my_discriminator = 0;
  std::uint32_t your_discriminator = 0;
  Microseconds desired_min_tx{0};
  Microseconds required_min_rx{0};

  bool operator==(const Packet&) const = default;
};

struct Received {
  Packet packet;
  bool has_authentication = false;
  /// As far as its length field says.
  bgp::Bytes wire;
};

/// Why a packet must be discarded.
using Fault = std::string_view;

/// Makes the checks of RFC 5880 section 6.8.6 that need no session.
std::variant<Received, Fault> decode(bgp::Bytes datagram);
/// Yields the sequence number of a packet that was made with the key.
std::variant<std::uint32_t, Fault> authenticate(const Received& received, const Key& key);
/// `sequence` counts only with a key.
bgp::Buffer encode(const Packet& packet, const std::optional<Key>& key, std::uint32_t sequence);

}  // namespace pathseal::daemon::bfd
