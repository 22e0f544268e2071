// MRT files (RFC 6396, RFC 8050): their records, and the BGP messages among them.
#pragma once

#include <optional>
#include "pathseal/bgp/message.hpp"
#include "pathseal/bgp/update.hpp"

namespace pathseal::bgp {

struct MrtRecord {
  std::uint32_t timestamp = 0;
  std::uint16_t type = 0;
  std::uint16_t subtype = 0;
  Bytes body;
};

/// Takes the first record off `file`. Yields nothing, and leaves `file` alone, unless it is whole.
std::optional<MrtRecord> take_mrt_record(Bytes& file);

struct MrtMessage {
  Asn peer_as = 0;
  Address peer;
  Message message;
  /// What the record says about the session. AS_SETs and confederations are let through.
  DecodeOptions decoding;
};

/// Yields nothing for a record of another kind, or a malformed one.
std::optional<MrtMessage> decode_mrt_message(const MrtRecord& record);

}  // namespace pathseal::bgp
