// BMP messages (RFC 7854 section 4, RFC 8671, RFC 9069). The routing thread makes most of them, and a
// station's thread the first and the last.
#pragma once

#include "bgpd/model/session_messages.hpp"

namespace pathseal::daemon::bmp {

/// The per-peer header, but for its time.
struct Peer {
  bool is_loc_rib = false;
  bool post_policy = false;
  Address address = {};
  Asn asn = 0;
  std::uint32_t router_id = 0;
  /// The interface of a link-local address, since other links may have the same.
  std::uint32_t scope = 0;
  bool adj_rib_out = false;
};

/// What is absent is not reported.
struct Statistics {
  std::optional<std::uint64_t> rejected = {};
  std::optional<std::uint64_t> treated_as_withdraw = {};
  std::optional<PerFamily<std::size_t>> adj_rib_in = {};
  std::optional<PerFamily<std::size_t>> loc_rib = {};
  std::optional<PerFamily<std::size_t>> adj_rib_out = {};
};

void append_initiation(bgp::Buffer& out, std::string_view description, std::string_view name);
void append_termination(bgp::Buffer& out);
void append_peer_up(bgp::Buffer& out, const Peer& peer, const SessionStart& session);
void append_loc_rib_up(bgp::Buffer& out, const Peer& peer);
void append_peer_down(bgp::Buffer& out, const Peer& peer, const bgp::action::SessionDown& ending);
void append_statistics(bgp::Buffer& out, const Peer& peer, const Statistics& statistics);
/// One message for each UPDATE. The time is in seconds since 1970, or 0 if it is unknown.
void append_updates(bgp::Buffer& out, const Peer& peer, std::time_t time, bgp::Bytes updates);

}  // namespace pathseal::daemon::bmp
