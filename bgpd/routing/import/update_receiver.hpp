// Adj-RIB-In: applies a session's messages to the table, and keeps or drops a neighbor's paths
// across restarts and refreshes.
#pragma once

#include "bgpd/routing/import/verification.hpp"

namespace pathseal::daemon {

class UpdateReceiver {
 public:
  UpdateReceiver(const Config& config, RouteTable& table, Importer& importer, Verification& verification)
      : config_(&config), table_(&table), importer_(&importer), verification_(&verification) {
    reconfigure();
  }

  void reconfigure() { tested_after_import_ = config_->tests_bgpsec_after_import(); }
  void session_up(const std::shared_ptr<Neighbor>& neighbor, Session& session, Time now);
  void session_down(Neighbor& neighbor, const Session& session, bool graceful, Time now);
  /// Yields the reason to end the session, if there is one.
  std::optional<bgp::Stop> receive_update(Neighbor& neighbor, Session& session, const bgp::Message& message,
                                          Time now);
  std::optional<bgp::Stop> check_limit(Neighbor& neighbor, Session& session) const;
  /// The markers of an enhanced route refresh (RFC 7313 section 4).
  void begin_refresh(const std::shared_ptr<Neighbor>& neighbor, const Session& session, Family family,
                     Time now);
  void end_refresh(Neighbor& neighbor, Family family);
  void drop_stale(Neighbor& neighbor, Family family, std::string_view why);

 private:
  void open_source(const std::shared_ptr<Neighbor>& neighbor, const Session& session, Family family);
  void retire_source(FamilyState& state);
  void withdraw(const Neighbor& neighbor, const bgp::Nlri& route);
  void announce(Neighbor& neighbor, const bgp::Announcement& announcement, Time now);
  bool has_place(Neighbor& neighbor, PrefixId id);
  [[nodiscard]] std::shared_ptr<Signatures> signatures_for(const bgp::Path& path) const;
  [[nodiscard]] bool stays_until_verdict(const Prefix& prefix, const bgp::Path& path,
                                         const Screening& screening) const;
  void report_fault(Neighbor& neighbor, const bgp::Message& message) const;

  const Config* config_;
  RouteTable* table_;
  Importer* importer_;
  Verification* verification_;
  bgp::Update update_;
  bool tested_after_import_ = false;
};

}  // namespace pathseal::daemon
