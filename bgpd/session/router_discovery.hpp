// Finds unnumbered neighbors by their IPv6 router advertisements, and sends ours so that they find us
// (RFC 4861 section 6). Ours have a router lifetime of 0 and no prefix, so no host configures anything by
// them.
//
// It belongs to the network thread.
#pragma once

#include <map>
#include <set>

#include "bgpd/base/event_loop.hpp"
#include "bgpd/base/socket_address.hpp"

namespace pathseal::daemon {

/// Whether the ICMPv6 message is a valid Router Solicitation or Advertisement (RFC 4861 section 6.1), as far
/// as its content shows. The kernel has checked the checksum.
bool is_router_solicitation(bgp::Bytes message);
bool is_router_advertisement(bgp::Bytes message);

class RouterDiscovery {
 public:
  /// It is called for each advertisement on one of the interfaces.
  using Found = std::function<void(const ScopedAddress& router)>;

  RouterDiscovery(EventLoop& loop, Found found);

  /// Throws std::runtime_error. Otherwise `commit` or `abort` must follow.
  void prepare(std::set<std::string> interfaces);
  void commit();
  void abort();
  /// What keeps us from advertising on the interface; empty if nothing does.
  [[nodiscard]] std::string fault_of(const std::string& interface) const;

 private:
  struct Link {
    /// 0 while it does not exist.
    unsigned index = 0;
    /// No router has answered since the interface came.
    unsigned solicitations_left = 0;
    Time last_advertised = Time::min();
    Time next_advertisement = Time::min();
    std::string fault = {};
  };

  void open();
  void on_readable();
  void on_timer();
  void follow_interface(const std::string& name, Link& link);
  void advertise(const std::string& name, Link& link, Time now);
  void set_membership(unsigned index, bool member) const;

  EventLoop* loop_;
  Found found_;
  Fd socket_;
  std::optional<Watch> watch_;
  Timer timer_;
  std::map<std::string, Link> links_;
  std::set<std::string> prepared_;
};

}  // namespace pathseal::daemon
