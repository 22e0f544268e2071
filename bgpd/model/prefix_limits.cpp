#include "bgpd/model/prefix_limits.hpp"

#include <fmt/core.h>

namespace pathseal::daemon {

std::string LimitUse::leaf() const {
  std::string words;
  if (family) words = family == bgp::Family::ipv4 ? "ipv4-limits " : "ipv6-limits ";
  return words + std::array{"max-prefixes", "max-accepted-prefixes", "max-advertised-prefixes"}.at(
                     static_cast<std::size_t>(counted));
}

std::string LimitUse::to_string() const {
  return fmt::format("{} prefixes {}, and the limit is {} ({})", count,
                     std::array{"received", "accepted", "to advertise"}.at(static_cast<std::size_t>(counted)),
                     limit, leaf());
}

}  // namespace pathseal::daemon
