// Decides when nothing may be announced or installed yet, and says so in the instance's Holds.
//
// After a graceful restart, selection is deferred until the neighbors have sent their tables (RFC 4724
// section 4.1). After a start, announcements may wait for the RPKI. During a commit they wait until every
// route has met the new policy, so that nobody sees half of it.
#pragma once

#include "bgpd/routing/rib/rib_listener.hpp"

namespace pathseal::daemon {

struct RoutingInstance;

class SelectionDeferral : public RibListener {
 public:
  SelectionDeferral(RoutingInstance& instance, RouterIo& io, const Restart& restart, Time now);

  void reconfigure();
  void work(Time now) override;
  [[nodiscard]] Time next_deadline() const override {
    return std::min({relearn_until_, install_until_, rpki_until_});
  }
  /// Why nothing is being announced yet; empty once it is.
  [[nodiscard]] std::string reason() const;

 private:
  [[nodiscard]] bool has_relearned() const;
  void end_waits(Time now);

  RoutingInstance* instance_;
  RouterIo* io_;
  /// The kernel keeps its routes of these families while the table is relearned.
  PerFamily<bool> deferring_;
  // Each is kNever unless we are waiting for that.
  Time relearn_until_ = bgp::kNever;
  Time install_until_ = bgp::kNever;
  Time rpki_until_ = bgp::kNever;
};

}  // namespace pathseal::daemon
