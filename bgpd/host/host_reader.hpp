// Keeps the model of the host true: by events, and by a dump at the start and when events were lost.
//
// A dump is not a snapshot. Events that come during it are applied after it, which covers whatever changed.
// But when the IPv6 table changes between two parts of a dump, the kernel finds its place again by counting
// entries, and so skips routes that did not change at all, without saying so. After such a dump the routes
// that it lacks are kept, and another dump follows.
#pragma once

#include "bgpd/base/netlink.hpp"
#include "bgpd/host/host_model.hpp"
#include "bgpd/model/kernel_access.hpp"

namespace pathseal::daemon {

class HostReader {
 public:
  /// `requests` is the socket for dumps. Throws std::system_error, as does `dump`.
  HostReader(Netlink& requests, KernelAccess& kernel);

  [[nodiscard]] int descriptor() const { return events_.descriptor(); }
  /// Returns whether it has taken all that was waiting.
  bool read_events();
  /// Reads everything anew. Returns our own routes, and removes any that have another metric.
  KernelRoutes dump(const KernelPlace& place);
  /// Whether the model may be wrong, so that a dump should follow.
  bool take_doubt() {
    const bool model_in_doubt = model_.take_doubt();
    return std::exchange(in_doubt_, false) || model_in_doubt;
  }
  HostModel& model() { return model_; }

 private:
  bool dump_interfaces(HostModel& fresh, const KernelPlace& place);
  KernelRoutes dump_routes(HostModel& fresh, const KernelPlace& place);
  void keep_joined_legs(HostModel& fresh, const RouteMessage& ours) const;
  void keep_skipped_routes(HostModel& fresh);

  Netlink* requests_;
  KernelAccess* kernel_;
  Netlink events_;
  HostModel model_{{}};
  /// How many dumps in a row have lacked each prefix.
  std::map<Prefix, unsigned> misses_;
  unsigned unsure_dumps_ = 0;
  bool in_doubt_ = false;
};

}  // namespace pathseal::daemon
