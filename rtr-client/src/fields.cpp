#include "fields.hpp"

#include <openssl/evp.h>

#include <ctime>
#include "pathseal/rtr/slurm.hpp"

namespace pathseal::rtr {

std::optional<bgp::Buffer> from_base64(std::string_view text) {
  std::string digits(text.substr(0, text.find_last_not_of('=') + 1));
  std::ranges::replace(digits, '-', '+');
  std::ranges::replace(digits, '_', '/');
  const auto is_digit = [](unsigned char letter) {
    return std::isalnum(letter) != 0 || letter == '+' || letter == '/';
  };
  if (digits.size() % 4 == 1 || digits.size() > INT_MAX / 2 || !std::ranges::all_of(digits, is_digit))
    return std::nullopt;
  const std::size_t size = digits.size() * 3 / 4;
  digits.resize((digits.size() + 3) / 4 * 4, 'A');
  bgp::Buffer bytes(digits.size());
  EVP_DecodeBlock(bytes.data(), bgp::as_bytes(digits).data(), static_cast<int>(digits.size()));
  bytes.resize(size);
  return bytes;
}

std::string to_base64(bgp::Bytes bytes) {
  bgp::Buffer digits((bytes.size() + 2) / 3 * 4 + 1);
  digits.resize(EVP_EncodeBlock(digits.data(), bytes.data(), static_cast<int>(bytes.size())));
  return std::string(bgp::as_text(digits));
}

void Field::fail(std::string_view cause) const {
  throw support::TextError(line, fmt::format("{} {}", support::quoted(text), cause));
}

bgp::Asn read_asn(const Field& field) {
  const auto asn = bgp::parse_asn(support::trim(field.text));
  if (!asn) field.fail("is not an AS number");
  return *asn;
}

bgp::Prefix read_prefix(const Field& field) {
  const std::string_view text = support::trim(field.text);
  if (const auto prefix = bgp::Prefix::parse(text)) return *prefix;
  try {
    return bgp::Prefix::from_string(text.substr(0, 60));
  } catch (const std::invalid_argument& error) {
    throw support::TextError(field.line, bgp::printable(bgp::as_bytes(error.what())));
  }
}

Vrp read_vrp(const Field& prefix, const std::optional<Field>& max_length, const Field& asn) {
  Vrp vrp{read_prefix(prefix), 0, read_asn(asn)};
  vrp.max_length = vrp.prefix.length();
  if (!max_length) return vrp;
  const auto length = support::parse_number<std::uint8_t>(support::trim(max_length->text));
  const unsigned longest = address_bits(vrp.prefix.family());
  if (!length || *length < vrp.prefix.length() || *length > longest) {
    max_length->fail(fmt::format("is not a maximum length between {} and {}", vrp.prefix.length(), longest));
  }
  vrp.max_length = *length;
  return vrp;
}

UnixTime read_expiry(const Field& field) {
  if (field.text.empty() || field.text == "N/A") return kNoExpiry;
  if (const auto seconds = support::parse_number<UnixTime>(field.text)) return *seconds;
  const std::string text(field.text);
  for (const char* format : {"%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%M:%S"}) {
    std::tm parts{};
    const char* end = strptime(text.c_str(), format, &parts);
    if (end == nullptr) continue;
    const std::string_view zone = support::trim(end);
    if (zone.empty() || zone == "Z" || zone == "UTC" || zone == "+00:00") return timegm(&parts);
  }
  field.fail("is not a time: use seconds since 1970, or YYYY-MM-DD HH:MM:SS in UTC");
}

bgp::Ski read_ski(const Field& field) {
  bgp::Ski ski{};
  for (const auto& bytes : {bgp::from_hex(field.text), from_base64(field.text)}) {
    if (!bytes || bytes->size() != ski.size()) continue;
    std::ranges::copy(*bytes, ski.begin());
    return ski;
  }
  field.fail("is not an SKI of 20 octets");
}

bgp::Buffer read_public_key(const Field& field) {
  auto bytes = from_base64(field.text);
  if (!bytes || bytes->empty() || bytes->size() > kMaxPublicKeySize)
    field.fail("is not a public key in base64");
  return std::move(*bytes);
}

Aspa read_aspa(const Field& customer, const support::Json& providers) {
  Aspa aspa{read_asn(customer), {}};
  if (aspa.customer == 0) customer.fail("cannot be a customer");
  for (const support::Json& provider : providers.elements()) {
    // Early versions of rpki-client wrote an object for each provider.
    aspa.providers.push_back(
        read_asn(provider.kind == support::Json::Kind::object ? provider.member("asid") : provider));
  }
  if (aspa.providers.empty()) aspa.providers.push_back(0);
  return aspa;
}

void check_limit(std::size_t count, std::size_t limit, std::string_view what, std::size_t line) {
  if (count > limit) throw support::TextError(line, fmt::format("there are more than {} {}", limit, what));
}

}  // namespace pathseal::rtr
