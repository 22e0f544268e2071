#include "pathseal/bgp/address.hpp"

#include <arpa/inet.h>
#include <fmt/core.h>

#include <charconv>
#include <stdexcept>

namespace pathseal::bgp {
namespace {

std::optional<std::uint32_t> parse_number(std::string_view text) {
  std::uint32_t value = 0;
  const char* const end = text.data() + text.size();
  const auto [stop, error] = std::from_chars(text.data(), end, value);
  if (error != std::errc{} || stop != end) return std::nullopt;
  return value;
}

// Returns what is wrong with the text, or nothing after storing the prefix.
std::string read_prefix(std::string_view text, Prefix& prefix) {
  const std::size_t slash = text.find('/');
  const auto address = Address::parse(text.substr(0, slash));
  if (!address) return "it does not start with an IPv4 or IPv6 address";
  if (slash == std::string_view::npos) return "it has no /length";
  const auto length = parse_number(text.substr(slash + 1));
  const unsigned bits = address_bits(address->family());
  if (!length || *length > bits) return fmt::format("its length must be 0 to {}", bits);
  prefix = Prefix(*address, *length);
  if (prefix.address() != *address) return "it has host bits set; did you mean " + prefix.to_string() + "?";
  return {};
}

}  // namespace

std::optional<Asn> parse_asn(std::string_view text) {
  if (text.size() > 2 && (text[0] == 'A' || text[0] == 'a') && (text[1] == 'S' || text[1] == 's')) {
    text.remove_prefix(2);
  }
  return parse_number(text);
}

std::optional<Asn> parse_typed_asn(std::string_view text) {
  const std::size_t dot = text.find('.');
  const auto high = parse_asn(text.substr(0, dot));
  if (dot == std::string_view::npos) return high;
  const auto low = parse_number(text.substr(dot + 1));
  if (!high || !low || *high > 0xffff || *low > 0xffff) return std::nullopt;
  return *high << 16U | *low;
}

Address Address::ipv4(std::uint32_t value) {
  Buffer octets;
  Writer(octets).u32(value);
  return {Family::ipv4, octets};
}

std::optional<Address> Address::parse(std::string_view text) {
  if (text.find('\0') != std::string_view::npos) return std::nullopt;
  const bool ipv6 = text.find(':') != std::string_view::npos;
  std::array<std::uint8_t, 16> octets{};
  if (inet_pton(ipv6 ? AF_INET6 : AF_INET, std::string(text).c_str(), octets.data()) != 1)
    return std::nullopt;
  return Address(ipv6 ? Family::ipv6 : Family::ipv4, octets);
}

bool Address::is_loopback() const {
  return family_ == Family::ipv4 ? octets_[0] == 127 : high() == 0 && low() == 1;
}

Address Address::mapped_to_ipv6() const {
  if (family_ == Family::ipv6) return *this;
  Buffer octets(10, 0);
  Writer(octets).u16(0xffff).bytes(bytes());
  return {Family::ipv6, octets};
}

std::string Address::to_string() const {
  std::array<char, INET6_ADDRSTRLEN> text{};
  if (family_ == Family::ipv6) return inet_ntop(AF_INET6, octets_.data(), text.data(), text.size());
  // For IPv4 inet_ntop goes through printf, which is many times slower.
  char* end = text.data();
  for (const std::uint8_t octet : bytes()) {
    end = std::to_chars(end, end + 3, octet).ptr;
    *end++ = '.';
  }
  return {text.data(), end - 1};
}

std::optional<Prefix> Prefix::parse(std::string_view text) {
  Prefix prefix;
  if (!read_prefix(text, prefix).empty()) return std::nullopt;
  return prefix;
}

Prefix Prefix::from_string(std::string_view text) {
  Prefix prefix;
  const std::string fault = read_prefix(text, prefix);
  if (!fault.empty()) {
    throw std::invalid_argument(
        fmt::format("'{}' is not a prefix: {}", printable(as_bytes(text.substr(0, 64))), fault));
  }
  return prefix;
}

std::string Prefix::to_string() const { return fmt::format("{}/{}", address_.to_string(), length_); }

PrefixCover::PrefixCover(std::vector<Prefix> prefixes) {
  if (!std::is_sorted(prefixes.begin(), prefixes.end())) std::sort(prefixes.begin(), prefixes.end());
  for (const Prefix& prefix : prefixes) {
    if (roots_.empty() || !roots_.back().contains(prefix)) roots_.push_back(prefix);
  }
}

bool PrefixCover::covers(const Prefix& prefix) const {
  const auto after = std::upper_bound(roots_.begin(), roots_.end(), prefix);
  return after != roots_.begin() && std::prev(after)->contains(prefix);
}

void PrefixCover::merge(const PrefixCover& other) {
  std::vector<Prefix> all;
  std::merge(roots_.begin(), roots_.end(), other.roots_.begin(), other.roots_.end(), std::back_inserter(all));
  *this = PrefixCover(std::move(all));
}

}  // namespace pathseal::bgp
