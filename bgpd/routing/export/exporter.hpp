// Keeps what every neighbor holds in step with the RIB.
//
// A change only sets a bit for its prefix. What to send is worked out when a session has room in its queue,
// from the table as it is then, so the last change wins. It is sent only if it differs from what the neighbor
// holds, so a prefix may be looked at again whenever there is doubt. A neighbor that does not read keeps its
// bits and holds up nobody else.
//
// Sessions with equal export settings form an update group, and share bits, policy runs and buffers.
#pragma once

#include "bgpd/routing/export/update_sender.hpp"

namespace pathseal::daemon {

class Exporter : public RibListener {
 public:
  Exporter(const Config& config, RouterIo& io, RouteTable& table, ExportRules& rules, const Holds& holds);

  /// Starts with the whole table, followed by End-of-RIB.
  void session_up(const std::shared_ptr<Neighbor>& neighbor) override;
  void session_down(Neighbor& neighbor, const bgp::action::SessionDown& ending) override;
  /// Follows a change to what UpdateGroupSettings::of reads, once it is known which watched routes exist.
  void regroup();
  static void limits_changed(Session& session) { session.rib_out->limit.limit_changed(); }
  /// Looks at every route again, after a change that the settings do not show.
  static void reconsider(Session& session) { session.rib_out->group->is_outdated = true; }
  /// Whether it is busy finding what new settings change.
  [[nodiscard]] bool is_reconsidering() const {
    return is_reconsidering_ || existing_routes_outdated_ || regroup_wanted_;
  }
  /// The sessions' settings are not yet those of the configuration.
  [[nodiscard]] bool awaits_regrouping() const { return regroup_wanted_; }
  /// RFC 2918 and RFC 7313.
  static void refresh(Session& session, Family family) { session.rib_out->refresh_wanted[family] = true; }
  void send(Session& session, bgp::Buffer message);
  [[nodiscard]] bool has_room(const Session& session) const { return sender_.has_room(*session.rib_out); }
  /// It grows whenever a session's settings may have changed.
  [[nodiscard]] std::uint64_t regroupings() const { return regroupings_; }
  static void sent(Session& session, std::size_t bytes) {
    assert(session.rib_out->unsent_bytes >= bytes);
    session.rib_out->unsent_bytes -= bytes;
  }
  /// Signs everything again with the new key (RFC 8634 section 3.1).
  void set_signing_key(const std::optional<bgpsec::SigningKey>& key);
  void signature_memory_changed() { sender_.set_signing(signing_key(), config_->bgpsec.signature_memory); }

  void routes_changed(const Changes& changes) override;
  void work(Time now) override;
  [[nodiscard]] bool has_work() const override {
    return has_work_ || is_reconsidering() || advertised_.has_work();
  }
  [[nodiscard]] std::uint64_t pinned_word(std::size_t index) const override {
    return advertised_.held().word(index);
  }
  [[nodiscard]] bool holds(const AdjRibOut& rib_out, PrefixId id) const {
    return advertised_.holds(rib_out.slot, id);
  }
  [[nodiscard]] std::size_t update_groups() const { return groups_.size(); }
  [[nodiscard]] const std::optional<bgpsec::SigningKey>& signing_key() const { return sender_.signing_key(); }
  [[nodiscard]] const SigningCounters& signing_counters() const { return sender_.signing_counters(); }

 private:
  /// The one for the session's settings, which may be new.
  UpdateGroup& group_for(const AdjRibOut& rib_out);
  static void join_group(AdjRibOut& rib_out, UpdateGroup& group);
  void leave_group(AdjRibOut& rib_out);
  void regroup_now();
  void follow_watched_routes();
  /// Leaves in each group's `changed` only what a commit under way lets pass.
  void hold_for_commit();
  void give_turns();
  /// Each of these two returns whether more could be sent at once.
  bool send_to_groups(PendingPrefixes UpdateGroup::* pending,
                      const std::function<bool(UpdateGroup&)>& may_send, std::size_t& next);
  bool send_to_sessions();
  void begin_dump(AdjRibOut& rib_out);
  void advance_dump(AdjRibOut& rib_out);

  const Config* config_;
  RouterIo* io_;
  RouteTable* table_;
  const Holds* holds_;
  AdvertisedRoutes advertised_;
  UpdateSender sender_;
  std::vector<std::unique_ptr<UpdateGroup>> groups_;
  std::vector<std::shared_ptr<AdjRibOut>> sessions_;
  /// Where each round goes on.
  std::size_t next_urgent_ = 0;
  std::size_t next_changed_ = 0;
  std::size_t next_reconsidered_ = 0;
  std::size_t next_session_ = 0;
  /// Null if the table has changed too much since the last was made.
  std::shared_ptr<const DumpOrder> dump_order_;
  std::size_t changes_since_order_ = 0;
  IdSet passes_commit_;
  bool has_work_ = false;
  bool is_reconsidering_ = false;
  /// The watched prefixes that exist, as the update groups know them.
  std::vector<Prefix> existing_routes_;
  bool existing_routes_outdated_ = false;
  bool regroup_wanted_ = false;
  std::uint64_t regroupings_ = 0;
};

}  // namespace pathseal::daemon
