// IPv4 and IPv6 addresses and prefixes, as small values.
#pragma once

#include <endian.h>

#include <algorithm>
#include <array>
#include <compare>
#include <cstring>

#include "pathseal/bgp/bytes.hpp"

namespace pathseal::bgp {

using Asn = std::uint32_t;
constexpr Asn kAsTrans = 23456;  // RFC 6793

/// Reads "64500" or "AS64500".
std::optional<Asn> parse_asn(std::string_view text);
/// Also "1.10" (RFC 5396). It is for what people type: a spreadsheet's "64500.0" means another AS.
std::optional<Asn> parse_typed_asn(std::string_view text);

/// An address family. Its routes are always unicast.
enum class Family : std::uint8_t { ipv4, ipv6 };
constexpr std::array<Family, 2> kFamilies{Family::ipv4, Family::ipv6};
constexpr std::uint8_t kSafiUnicast = 1;

constexpr std::uint16_t afi_of(Family family) { return family == Family::ipv4 ? 1 : 2; }
constexpr std::uint8_t address_bits(Family family) { return family == Family::ipv4 ? 32 : 128; }
constexpr std::optional<Family> family_of(std::uint16_t afi, std::uint16_t safi) {
  if (safi != kSafiUnicast || (afi != 1 && afi != 2)) return std::nullopt;
  return afi == 1 ? Family::ipv4 : Family::ipv6;
}
constexpr std::string_view to_string(Family family) {
  return family == Family::ipv4 ? "ipv4-unicast" : "ipv6-unicast";
}

template <typename T>
struct PerFamily {
  T ipv4{};
  T ipv6{};

  T& operator[](Family family) { return family == Family::ipv4 ? ipv4 : ipv6; }
  const T& operator[](Family family) const { return family == Family::ipv4 ? ipv4 : ipv6; }
  bool operator==(const PerFamily&) const = default;
};

inline bool any(const PerFamily<bool>& flags) { return flags.ipv4 || flags.ipv6; }

class Address {
 public:
  Address() = default;
  /// Missing trailing octets are zero, and surplus ones are ignored.
  Address(Family family, Bytes octets) : family_(family) {
    std::copy_n(octets.begin(), std::min<std::size_t>(octets.size(), address_bits(family) / 8U),
                octets_.begin());
  }
  static Address ipv4(std::uint32_t value);
  /// The inverse of `high` and `low`.
  static Address from_words(Family family, std::uint64_t high, std::uint64_t low) {
    const bool ipv4 = family == Family::ipv4;
    Address result;
    result.family_ = family;
    result.set_word(0, ipv4 ? high >> 32U << 32U : high);
    result.set_word(8, ipv4 ? 0 : low);
    return result;
  }
  static std::optional<Address> parse(std::string_view text);

  [[nodiscard]] Family family() const { return family_; }
  [[nodiscard]] Bytes bytes() const { return Bytes(octets_).first(address_bits(family_) / 8U); }
  /// The first and last 64 bits. An IPv4 address is the top half of `high`.
  [[nodiscard]] std::uint64_t high() const { return word(0); }
  [[nodiscard]] std::uint64_t low() const { return word(8); }
  [[nodiscard]] std::uint32_t ipv4_value() const { return static_cast<std::uint32_t>(high() >> 32U); }

  /// Keeps the first `length` bits.
  [[nodiscard]] Address masked(unsigned length) const {
    const auto mask = [](unsigned bits) { return bits >= 64 ? ~0ULL : ~(~0ULL >> bits); };
    return from_words(family_, high() & mask(length), length > 64 ? low() & mask(length - 64) : 0);
  }

  [[nodiscard]] bool is_unspecified() const { return high() == 0 && low() == 0; }
  [[nodiscard]] bool is_loopback() const;
  [[nodiscard]] bool is_multicast() const {
    return family_ == Family::ipv4 ? (octets_[0] & 0xf0U) == 0xe0 : octets_[0] == 0xff;
  }
  [[nodiscard]] bool is_ipv6_link_local() const { return family_ == Family::ipv6 && high() >> 54U == 0x3fa; }
  /// ::ffff:a.b.c.d for an IPv4 address.
  [[nodiscard]] Address mapped_to_ipv6() const;
  /// The IPv4 address that ::ffff:a.b.c.d stands for; any other address as it is.
  [[nodiscard]] Address unmapped() const {
    const bool is_mapped = family_ == Family::ipv6 && high() == 0 && low() >> 32U == 0xffff;
    return is_mapped ? ipv4(static_cast<std::uint32_t>(low())) : *this;
  }
  [[nodiscard]] std::string to_string() const;

  bool operator==(const Address& other) const {
    return high() == other.high() && low() == other.low() && family_ == other.family_;
  }
  std::strong_ordering operator<=>(const Address& other) const {
    if (family_ != other.family_) return family_ <=> other.family_;
    return high() != other.high() ? high() <=> other.high() : low() <=> other.low();
  }

 private:
  [[nodiscard]] std::uint64_t word(std::size_t offset) const {
    std::uint64_t value = 0;
    std::memcpy(&value, &octets_[offset], sizeof value);
    return be64toh(value);
  }
  void set_word(std::size_t offset, std::uint64_t value) {
    value = htobe64(value);
    std::memcpy(&octets_[offset], &value, sizeof value);
  }

  std::array<std::uint8_t, 16> octets_{};
  Family family_ = Family::ipv4;
};

/// A prefix, with its host bits always zero. A prefix sorts just before those that it contains.
class Prefix {
 public:
  Prefix() = default;
  Prefix(const Address& address, unsigned length)
      : address_(address.masked(length)),
        length_(static_cast<std::uint8_t>(std::min<unsigned>(length, address_bits(address.family())))) {}
  static Prefix default_route(Family family) { return {Address(family, {}), 0}; }
  static Prefix host(const Address& address) { return {address, address_bits(address.family())}; }
  /// Refuses a prefix with host bits set.
  static std::optional<Prefix> parse(std::string_view text);
  /// As `parse`, but throws std::invalid_argument saying what is wrong.
  static Prefix from_string(std::string_view text);

  [[nodiscard]] const Address& address() const { return address_; }
  [[nodiscard]] std::uint8_t length() const { return length_; }
  [[nodiscard]] Family family() const { return address_.family(); }
  /// The octets that the NLRI encoding carries.
  [[nodiscard]] Bytes significant_bytes() const { return address_.bytes().first((length_ + 7U) / 8U); }
  [[nodiscard]] bool contains(const Address& address) const { return address.masked(length_) == address_; }
  [[nodiscard]] bool contains(const Prefix& other) const {
    return other.length_ >= length_ && contains(other.address_);
  }
  [[nodiscard]] std::string to_string() const;

  bool operator==(const Prefix&) const = default;
  std::strong_ordering operator<=>(const Prefix&) const = default;

 private:
  Address address_;
  std::uint8_t length_ = 0;
};

/// The address space under a set of prefixes.
class PrefixCover {
 public:
  PrefixCover() = default;
  explicit PrefixCover(std::vector<Prefix> prefixes);

  /// Whether one of the prefixes contains `prefix`.
  [[nodiscard]] bool covers(const Prefix& prefix) const;
  [[nodiscard]] bool empty() const { return roots_.empty(); }
  void merge(const PrefixCover& other);

 private:
  std::vector<Prefix> roots_;  // Sorted, and none contains another.
};

}  // namespace pathseal::bgp
