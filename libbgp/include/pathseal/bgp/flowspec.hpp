// Flow specifications (RFC 8955, RFC 8956): which packets a rule matches, and what is done with them.
#pragma once

#include "pathseal/bgp/attributes.hpp"

namespace pathseal::bgp {

constexpr std::uint8_t kSafiFlowspec = 133;

constexpr std::optional<Family> flowspec_family_of(std::uint16_t afi, std::uint16_t safi) {
  return safi == kSafiFlowspec ? family_of(afi, kSafiUnicast) : std::nullopt;
}
constexpr std::string_view flowspec_name(Family family) {
  return family == Family::ipv4 ? "ipv4-flowspec" : "ipv6-flowspec";
}

/// The component types, by their numbers.
enum class FlowField : std::uint8_t {
  destination = 1,
  source,
  protocol,
  port,
  destination_port,
  source_port,
  icmp_type,
  icmp_code,
  tcp_flags,
  packet_length,
  dscp,
  fragment,
  flow_label,
};
/// Its word in the text form, such as "source-port".
std::string_view to_string(FlowField field);

constexpr std::uint8_t kDontFragment = 1;
/// A fragment other than the first.
constexpr std::uint8_t kIsFragment = 2;
constexpr std::uint8_t kFirstFragment = 4;
constexpr std::uint8_t kLastFragment = 8;

struct FlowTerm {
  static constexpr std::uint8_t kEqual = 1;
  static constexpr std::uint8_t kGreater = 2;
  static constexpr std::uint8_t kLess = 4;
  /// These two are for TCP flags and fragments.
  static constexpr std::uint8_t kAllBits = 1;
  static constexpr std::uint8_t kNot = 2;

  /// Joined to the term before it by AND, which binds more tightly than OR.
  bool is_and = false;
  std::uint8_t test = kEqual;
  std::uint64_t value = 0;
  /// In octets: 1, 2, 4 or 8.
  std::uint8_t width = 1;
};

struct FlowComponent {
  FlowField field = FlowField::destination;
  /// For the two addresses. The first `offset` bits are not compared, and are zero here.
  Prefix prefix = {};
  std::uint8_t offset = 0;
  /// For all other fields.
  std::vector<FlowTerm> terms = {};

  [[nodiscard]] bool is_address() const { return field <= FlowField::source; }
  [[nodiscard]] bool is_bitmask() const {
    return field == FlowField::tcp_flags || field == FlowField::fragment;
  }
  /// Whether a packet's value meets the terms.
  [[nodiscard]] bool matches(std::uint64_t data) const;
};

/// A well-formed flow specification. Bits that have no meaning are zero, so equal ones have equal octets.
class Flow {
 public:
  static constexpr std::size_t kMaxSize = 4095;

  /// `value` is the NLRI without its length. All three throw std::invalid_argument, saying what is wrong.
  static Flow decode(Family family, Bytes value);
  /// The components must be in the order of their fields.
  static Flow of(Family family, std::span<const FlowComponent> components);
  /// For example "destination 192.0.2.0/24 protocol udp source-port 53,123 packet-length 512-1500".
  /// Without an address it is for IPv4, unless its first word is "ipv6".
  static Flow from_string(std::string_view text);

  [[nodiscard]] Family family() const { return family_; }
  [[nodiscard]] Bytes value() const { return value_; }
  [[nodiscard]] std::vector<FlowComponent> components() const;
  /// Nothing if there is none, or if it has an offset.
  [[nodiscard]] std::optional<Prefix> destination() const;
  [[nodiscard]] std::string to_string() const;

  bool operator==(const Flow&) const = default;
  /// The lesser is tried first (RFC 8955 section 5.1, RFC 8956 section 4).
  std::strong_ordering operator<=>(const Flow& other) const;

 private:
  Flow(Family family, Buffer value) : family_(family), value_(std::move(value)) {}

  Family family_;
  Buffer value_;
};

/// What the extended communities of a rule ask for (RFC 8955 section 7).
struct FlowActions {
  /// A rate of 0 discards.
  std::optional<float> bytes_per_second = std::nullopt;
  std::optional<float> packets_per_second = std::nullopt;
  std::optional<std::uint8_t> dscp = std::nullopt;
  /// Later rules apply to the packet too.
  bool continues = false;
  bool samples = false;
  /// To a VRF or to an address. `add_to` leaves it out.
  bool redirects = false;

  /// Of several rates or markings, the lowest counts.
  static FlowActions of(const AttributesView& attributes);
  void add_to(Attributes& attributes) const;
  /// Whether an extended community of this type and subtype is an action.
  static bool is_action(std::uint16_t type);
  [[nodiscard]] bool discards() const { return bytes_per_second == 0.0F || packets_per_second == 0.0F; }
  /// For example "discard", "rate-bytes 1000 mark 10 continue", or "accept".
  [[nodiscard]] std::string to_string() const;
  bool operator==(const FlowActions&) const = default;
};

}  // namespace pathseal::bgp
