// How an outgoing connection is secured.
#pragma once

#include <filesystem>
#include <string>

namespace pathseal::daemon {

struct TlsConfig {
  std::string server_name;
  std::filesystem::path ca_file;
  std::filesystem::path certificate;
  std::filesystem::path private_key;

  bool operator==(const TlsConfig&) const = default;
};

struct SshConfig {
  std::string user;
  std::string host_key;
  std::filesystem::path private_key;
  std::string password;

  bool operator==(const SshConfig&) const = default;
};

/// These read the keys and certificates without connecting, and throw std::runtime_error for a fault.
void check_credentials(const TlsConfig& config);
void check_credentials(const SshConfig& config);

}  // namespace pathseal::daemon
