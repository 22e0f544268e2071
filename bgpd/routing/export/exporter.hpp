// Keeps every neighbor's Adj-RIB-Out in step with the RIB.
//
// No route is stored for a neighbor. Each session has two bits for each prefix: pending, which a change sets,
// and advertised. What to send is worked out only when the session has room in its queue, from the table as
// it is then, so the last change wins. A neighbor that does not read keeps its bits and holds up nobody else.
//
// Sessions with equal export settings form an update group, and share policy runs and buffers.
#pragma once

#include <list>

#include "bgpd/routing/export/settings_changes.hpp"
#include "bgpd/routing/export/update_sender.hpp"

namespace pathseal::daemon {

class Exporter : public RibListener {
 public:
  Exporter(const Config& config, RouterIo& io, RouteTable& table, ExportRules& rules, const Holds& holds);

  /// Starts with the whole table, followed by End-of-RIB.
  void session_up(const std::shared_ptr<Neighbor>& neighbor) override;
  void session_down(Neighbor& neighbor, const bgp::action::SessionDown& ending) override;
  /// Follows a change to what UpdateGroupSettings::of reads. Only the routes that differ for it are sent
  /// again.
  void regroup();
  static void limits_changed(Session& session) { session.rib_out->limit.limit_changed(); }
  /// Sends everything again, after a change that the settings do not show.
  void reconsider(Session& session);
  [[nodiscard]] bool is_comparing() const {
    return !settings_changes_.empty() || existing_routes_outdated_ || regroup_wanted_;
  }
  /// RFC 2918 and RFC 7313.
  static void refresh(Session& session, Family family) { session.rib_out->refresh_wanted[family] = true; }
  void send(Session& session, bgp::Buffer message);
  static void sent(Session& session, std::size_t bytes) {
    assert(session.rib_out->unsent_bytes >= bytes);
    session.rib_out->unsent_bytes -= bytes;
  }
  /// Signs everything again with the new key (RFC 8634 section 3.1).
  void set_signing_key(const std::optional<bgpsec::SigningKey>& key);

  void routes_changed(const Changes& changes) override;
  void work(Time now) override;
  [[nodiscard]] bool has_work() const override { return has_work_ || is_comparing(); }
  [[nodiscard]] std::uint64_t pinned_word(std::size_t index) const override;
  [[nodiscard]] const std::optional<bgpsec::SigningKey>& signing_key() const { return sender_.signing_key(); }
  [[nodiscard]] std::uint64_t routes_signed() const { return sender_.routes_signed(); }

 private:
  void join_group(AdjRibOut& rib_out, UpdateGroupSettings settings);
  void leave_group(AdjRibOut& rib_out);
  void distribute_state_changes(UpdateGroup& group, const Changes& changes);
  void distribute_other_paths(UpdateGroup& group, const Changes& changes);
  void regroup_now();
  void follow_watched_routes();
  /// Returns whether more could be sent at once.
  bool send_some();
  void advance_dump(AdjRibOut& rib_out);

  const Config* config_;
  RouterIo* io_;
  RouteTable* table_;
  ExportRules* rules_;
  const Holds* holds_;
  UpdateSender sender_;
  SettingsChanges settings_changes_;
  std::list<UpdateGroup> groups_;
  std::vector<std::shared_ptr<AdjRibOut>> sessions_;
  std::size_t next_session_ = 0;
  bool has_work_ = false;
  /// The watched prefixes that exist, as the update groups know them.
  std::vector<Prefix> existing_routes_;
  bool existing_routes_outdated_ = false;
  bool regroup_wanted_ = false;
};

}  // namespace pathseal::daemon
