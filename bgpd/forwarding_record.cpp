#include "bgpd/forwarding_record.hpp"

#include <sys/socket.h>

#include <fstream>
#include <sstream>

#include "bgpd/base/log.hpp"

namespace pathseal::daemon {
namespace {

constexpr const char* kForwardingFile = "forwarding";

// No two kernel tables have the same. Before Linux 5.14 it tells only boots apart.
std::string identify_network() {
  std::string boot;
  std::ifstream("/proc/sys/kernel/random/boot_id") >> boot;
  std::uint64_t cookie = 0;
  socklen_t size = sizeof cookie;
  const Fd socket(::socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0));
  ::getsockopt(socket.get(), SOL_SOCKET, SO_NETNS_COOKIE, &cookie, &size);
  return fmt::format("{}/{}", boot, cookie);
}

}  // namespace

ForwardingRecord::ForwardingRecord(const StateFolder& folder)
    : folder_(&folder), network_(identify_network()) {}

bgp::PerFamily<bool> ForwardingRecord::begin_run(bgp::PerFamily<bool> surviving) {
  std::string network;
  bgp::PerFamily<bool> had;
  const bool recorded = static_cast<bool>(std::istringstream(folder_->read_note(kForwardingFile)) >>
                                          network >> had.ipv4 >> had.ipv6);
  const bool lost_some = (had.ipv4 && !surviving.ipv4) || (had.ipv6 && !surviving.ipv6);
  const bool lost_nothing = recorded ? network == network_ && !lost_some : any(surviving);
  has_routes_ = surviving;
  write();
  return {surviving.ipv4 || lost_nothing, surviving.ipv6 || lost_nothing};
}

void ForwardingRecord::add(bgp::PerFamily<bool> families) {
  set({has_routes_.ipv4 || families.ipv4, has_routes_.ipv6 || families.ipv6});
}

void ForwardingRecord::set(bgp::PerFamily<bool> families) {
  if (std::exchange(has_routes_, families) != families) write();
}

void ForwardingRecord::write() const {
  try {
    folder_->write(kForwardingFile,
                   fmt::format("{} {:d} {:d}\n", network_, has_routes_.ipv4, has_routes_.ipv6));
  } catch (const std::runtime_error& error) {
    log::error("{}", error.what());
  }
}

}  // namespace pathseal::daemon
