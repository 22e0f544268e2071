// What the daemon and its clients agree on besides the messages.
#pragma once

#include <cctype>
#include <string>
#include <string_view>

namespace pathseal {

constexpr const char* kVersion = PATHSEAL_VERSION;
constexpr const char* kDefaultSocket = "/run/pathseal/pathseal.sock";

/// gRPC reads the path as part of a URI.
inline std::string grpc_target(std::string_view socket) {
  constexpr std::string_view kDigits = "0123456789ABCDEF";
  std::string target = "unix:";
  for (const unsigned char letter : socket) {
    if (std::isalnum(letter) != 0) {
      target += static_cast<char>(letter);
    } else {
      target += {'%', kDigits[letter >> 4U], kDigits[letter & 15U]};
    }
  }
  return target;
}

}  // namespace pathseal
