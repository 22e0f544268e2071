#include "pathseal/bgp/bytes.hpp"

#include <fmt/core.h>

#include <array>
#include <charconv>

namespace pathseal::bgp {
namespace {

bool is_harmless(std::uint32_t code) {
  const bool control = code < 0x20 || (code >= 0x7f && code < 0xa0);
  const bool surrogate = code >= 0xd800 && code <= 0xdfff;
  const bool layout = (code >= 0x2028 && code <= 0x202e) || (code >= 0x2066 && code <= 0x2069);
  return !control && !surrogate && !layout && code <= 0x10ffff;
}

// The size of the harmless UTF-8 character that starts `text`, or 0.
std::size_t harmless_character_size(Bytes text) {
  const std::uint32_t lead = text[0];
  if (lead < 0x80) return is_harmless(lead) ? 1 : 0;
  if (lead < 0xc0 || lead >= 0xf8) return 0;
  const std::size_t size = 2U + (lead >= 0xe0 ? 1U : 0U) + (lead >= 0xf0 ? 1U : 0U);
  if (size > text.size()) return 0;
  std::uint32_t code = lead & (0x7fU >> size);
  for (const std::uint8_t octet : text.subspan(1, size - 1)) {
    if ((octet & 0xc0U) != 0x80) return 0;
    code = code << 6U | (octet & 0x3fU);
  }
  constexpr std::array<std::uint32_t, 5> kShortestForm{0, 0, 0x80, 0x800, 0x10000};
  return code >= kShortestForm[size] && is_harmless(code) ? size : 0;
}

}  // namespace

Bytes as_bytes(std::string_view text) {
  return {reinterpret_cast<const std::uint8_t*>(text.data()), text.size()};
}

std::string_view as_text(Bytes bytes) { return {reinterpret_cast<const char*>(bytes.data()), bytes.size()}; }

std::string to_hex(Bytes bytes) {
  constexpr std::string_view kDigits = "0123456789ABCDEF";
  std::string text;
  for (const std::uint8_t octet : bytes) {
    text += kDigits[octet >> 4U];
    text += kDigits[octet & 0xfU];
  }
  return text;
}

std::optional<Buffer> from_hex(std::string_view text) {
  Buffer bytes;
  while (!text.empty()) {
    if (text[0] == ' ' || text[0] == ':') {
      text.remove_prefix(1);
      continue;
    }
    std::uint8_t octet = 0;
    if (text.size() < 2 || std::from_chars(text.data(), text.data() + 2, octet, 16).ptr != text.data() + 2) {
      return std::nullopt;
    }
    bytes.push_back(octet);
    text.remove_prefix(2);
  }
  return bytes;
}

std::string printable(Bytes text) {
  std::string safe;
  while (!text.empty()) {
    const std::size_t size = harmless_character_size(text);
    safe += size == 0 ? fmt::format("\\x{:02x}", text[0]) : std::string(as_text(text.first(size)));
    text = text.subspan(size == 0 ? 1 : size);
  }
  return safe;
}

}  // namespace pathseal::bgp
