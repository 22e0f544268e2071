// A BGP speaker that does nothing but send the routes of an MRT file to one router.
#pragma once

#include <functional>

#include "pathseal/bgp/address.hpp"

namespace pathseal::cli {

struct Injection {
  std::string file;
  bgp::Address router;
  std::uint16_t port = 179;
  bgp::Asn asn = 0;
  std::optional<bgp::Address> source;
  /// Of the peers in the file. Absent: the first path of each prefix.
  std::optional<bgp::Address> peer;
  std::optional<bgp::Address> next_hop;
};

/// Calls `loaded` with the number of routes, and then holds the session until it is interrupted.
void inject(const Injection& injection, const std::function<void(std::size_t)>& loaded);

}  // namespace pathseal::cli
