#include "cli/web/http.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "pathseal/bgp/bytes.hpp"

namespace pathseal::cli::web {
namespace {

// RFC 3986 section 2.1. A form writes a space as +.
std::string percent_decoded(std::string_view text, bool is_form) {
  std::string plain;
  for (std::size_t i = 0; i < text.size(); ++i) {
    if (text[i] != '%') {
      plain += is_form && text[i] == '+' ? ' ' : text[i];
      continue;
    }
    const auto octet = bgp::from_hex(text.substr(i + 1, 2));
    if (!octet || octet->size() != 1)
      throw HttpError(400, "a % in the address lacks its two hexadecimal digits");
    plain += static_cast<char>(octet->front());
    i += 2;
  }
  if (bgp::printable(bgp::as_bytes(plain)) != plain)
    throw HttpError(400, "the address has a control character, or is not UTF-8");
  return plain;
}

std::string percent_encoded(std::string_view text) {
  std::string encoded;
  for (const unsigned char octet : text) {
    const bool is_plain = std::isalnum(octet) != 0 ||
                          std::string_view("-._:/").find(static_cast<char>(octet)) != std::string_view::npos;
    encoded += is_plain ? std::string(1, static_cast<char>(octet)) : fmt::format("%{:02X}", octet);
  }
  return encoded;
}

}  // namespace

Request Request::parse(std::string_view target) {
  if (!target.starts_with('/')) throw HttpError(400, "the address does not start with /");
  const std::size_t mark = std::min(target.find('?'), target.size());
  Request request{percent_decoded(target.substr(0, mark), false), {}};
  for (std::string_view rest = target.substr(mark); !rest.empty();) {
    const std::string_view item = rest.substr(1, rest.find('&', 1) - 1);
    rest.remove_prefix(item.size() + 1);
    const std::size_t equals = std::min(item.find('='), item.size());
    request.query.emplace(percent_decoded(item.substr(0, equals), true),
                          percent_decoded(item.substr(std::min(equals + 1, item.size())), true));
  }
  return request;
}

std::string Request::parameter(const std::string& name) const {
  const auto found = query.find(name);
  return found == query.end() ? "" : found->second;
}

std::string link_to(std::string_view page, const Query& query) {
  std::string link(page);
  for (const auto& [name, value] : query) {
    if (!value.empty())
      link += fmt::format("{}{}={}", link.size() == page.size() ? '?' : '&', percent_encoded(name),
                          percent_encoded(value));
  }
  return link;
}

}  // namespace pathseal::cli::web
