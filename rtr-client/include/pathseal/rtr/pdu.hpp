// The PDUs of RTR versions 0 (RFC 6810), 1 (RFC 8210) and 2 (draft-ietf-sidrops-8210bis).
#pragma once

#include <variant>

#include "pathseal/rtr/dataset.hpp"

namespace pathseal::rtr {

constexpr std::uint8_t kLatestVersion = 2;
constexpr std::size_t kMaxPduSize = 65535;

enum class PduType : std::uint8_t {
  serial_notify = 0,
  serial_query = 1,
  reset_query = 2,
  cache_response = 3,
  ipv4_prefix = 4,
  ipv6_prefix = 6,
  end_of_data = 7,
  cache_reset = 8,
  router_key = 9,
  error_report = 10,
  aspa = 11,
};

enum class ErrorCode : std::uint16_t {  // NOLINT(performance-enum-size): its width on the wire
  corrupt_data,
  internal_error,
  no_data_available,
  invalid_request,
  unsupported_version,
  unsupported_pdu_type,
  unknown_withdrawal,
  duplicate_announcement,
  unexpected_version,
  aspa_provider_list,
  transport_error,
  ordering_error,
  cache_restart,
  cache_shutdown,
};
std::string to_string(ErrorCode code);

struct SerialNotify {
  std::uint16_t session_id;
  std::uint32_t serial;
};
struct CacheResponse {
  std::uint16_t session_id;
};
struct CacheReset {};
/// In seconds.
struct Intervals {
  std::uint32_t refresh = 3600;
  std::uint32_t retry = 600;
  std::uint32_t expire = 7200;

  bool operator==(const Intervals&) const = default;
};
struct EndOfData {
  std::uint16_t session_id;
  std::uint32_t serial;
  std::optional<Intervals> intervals;  // Version 0 has none.
};
template <typename Record>
struct Change {
  bool announce;
  Record record;
};
struct ErrorReport {
  ErrorCode code;
  std::string text;
  bgp::Buffer pdu = {};
};
/// An ASPA PDU in the layout of an earlier draft, which also called itself version 2.
struct OldAspa {};
/// A PDU that is wrong, with the report that it calls for.
struct Fault {
  ErrorReport report;
};

using Pdu = std::variant<SerialNotify, CacheResponse, CacheReset, EndOfData, Change<Vrp>,
                         Change<bgp::RouterKey>, Change<Aspa>, ErrorReport, OldAspa, Fault>;

struct Framed {
  std::uint8_t version;
  PduType type;
  bgp::Bytes wire;
  Pdu pdu;
};

/// Decodes the PDU that a cache sent at the start of `stream`, or yields nothing while it is incomplete.
std::optional<Framed> decode_pdu(bgp::Bytes stream);

bgp::Buffer encode_reset_query(std::uint8_t version);
bgp::Buffer encode_serial_query(std::uint8_t version, std::uint16_t session_id, std::uint32_t serial);
/// A code that the version does not define is sent as Corrupt Data.
bgp::Buffer encode(std::uint8_t version, const ErrorReport& report);
bgp::Buffer encode(std::uint8_t version, const Change<Vrp>& change);
bgp::Buffer encode(std::uint8_t version, const Change<bgp::RouterKey>& change);
bgp::Buffer encode(std::uint8_t version, const Change<Aspa>& change);

}  // namespace pathseal::rtr
