// The changes to the kernel that need CAP_NET_ADMIN, which only the helper has.
#pragma once

#include "bgpd/model/host_messages.hpp"

namespace pathseal::daemon {

constexpr const char* kNftName = "pathseal";
constexpr const char* kNftBaseChain = "prerouting";
/// Ahead of connection tracking, which would join the fragments.
constexpr const char* kNftBaseChainDefinition = "type filter hook prerouting priority -450; policy accept;";

struct WriteResult {
  Refusals refusals;
  /// A route was in the way that we did not know of.
  bool collided = false;
};

/// The daemon is about to stop, and the kernel keeps what it has.
class HelperGone : public std::runtime_error {
 public:
  HelperGone() : std::runtime_error("the helper process has ended") {}
};

/// Any thread may call it. Failures throw std::runtime_error.
class KernelAccess {
 public:
  virtual ~KernelAccess() = default;

  virtual WriteResult write_routes(const KernelPlace& place, const KernelRoutes& routes) = 0;
  /// The netlink port that the kernel's events name for those routes.
  virtual std::uint32_t writer_port() = 0;
  /// The commands must be about our table alone. Returns their output.
  virtual std::string run_nft(const std::string& commands) = 0;
  /// The comment of the last rule of our base chain; empty if there is none.
  virtual std::string read_nft_mark() = 0;
};

}  // namespace pathseal::daemon
