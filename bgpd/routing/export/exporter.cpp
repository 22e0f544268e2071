#include "bgpd/routing/export/exporter.hpp"

namespace pathseal::daemon {
namespace {

// Changes, new settings and single sessions each get this much of a turn.
constexpr Effort kExportSlice = 65536;
// Urgent changes are few, but go to every update group.
constexpr int kUrgentSlices = 4;

}  // namespace

Exporter::Exporter(const Config& config, RouterIo& io, RouteTable& table, ExportRules& rules,
                   const Holds& holds)
    : config_(&config),
      io_(&io),
      table_(&table),
      holds_(&holds),
      advertised_(table.hash()),
      sender_(io, table, rules, advertised_) {
  sender_.set_signing(config.bgpsec.signing_key, config.bgpsec.signature_memory);
}

UpdateGroup& Exporter::group_for(const AdjRibOut& rib_out) {
  const Neighbor& neighbor = *rib_out.neighbor;
  UpdateGroupSettings settings =
      rib_out.settings.shared(neighbor.address, neighbor.session.value().negotiated.remote.asn);
  for (const auto& group : groups_) {
    if (!act_alike(group->settings.policy, settings.policy)) continue;
    settings.policy = group->settings.policy;
    if (group->settings == settings) return *group;
  }
  return *groups_.emplace_back(std::make_unique<UpdateGroup>(UpdateGroup{std::move(settings)}));
}

void Exporter::join_group(AdjRibOut& rib_out, UpdateGroup& group) {
  const Neighbor& neighbor = *rib_out.neighbor;
  group.members.push_back(&rib_out);
  group.by_address.emplace(neighbor.address, &rib_out);
  group.by_as.emplace(neighbor.session.value().negotiated.remote.asn, &rib_out);
  rib_out.group = &group;
}

void Exporter::leave_group(AdjRibOut& rib_out) {
  UpdateGroup& group = *std::exchange(rib_out.group, nullptr);
  const auto remove = [&](auto& index, const auto& key) {
    index.erase(std::find_if(index.lower_bound(key), index.end(),
                             [&](const auto& item) { return item.second == &rib_out; }));
  };
  std::erase(group.members, &rib_out);
  remove(group.by_address, rib_out.neighbor->address);
  remove(group.by_as, rib_out.neighbor->session.value().negotiated.remote.asn);
  if (group.members.empty()) std::erase_if(groups_, [&](const auto& other) { return other.get() == &group; });
}

void Exporter::session_up(const std::shared_ptr<Neighbor>& neighbor) {
  Session& session = neighbor->session.value();
  AdjRibOut& rib_out = *sessions_.emplace_back(std::make_shared<AdjRibOut>());
  rib_out.neighbor = neighbor;
  rib_out.session = session.id;
  rib_out.slot = advertised_.add_session();
  rib_out.enhanced_refresh = session.negotiated.enhanced_route_refresh;
  rib_out.settings = UpdateGroupSettings::of(*config_, *neighbor, session, existing_routes_);
  session.rib_out = &rib_out;
  join_group(rib_out, group_for(rib_out));
  for (const Family family : kFamilies) {
    if (session.negotiated.families[family])
      bgp::Writer(rib_out.dump.end_markers).bytes(bgp::encode_end_of_rib(family));
  }
}

void Exporter::session_down(Neighbor& neighbor, const bgp::action::SessionDown& /*ending*/) {
  AdjRibOut* rib_out = std::exchange(neighbor.session.value().rib_out, nullptr);
  advertised_.remove_session(rib_out->slot);
  leave_group(*rib_out);
  std::erase_if(sessions_, [&](const auto& other) { return other.get() == rib_out; });
}

// Which watched routes exist is known only once a commit has been through import.
void Exporter::regroup() {
  // This may be a further commit, which those prefixes have not been through.
  passes_commit_.clear();
  regroup_wanted_ = true;
  if (config_->summary.watched_routes.empty()) regroup_now();
}

void Exporter::regroup_now() {
  existing_routes_ = find_existing_routes(*config_, *table_);
  existing_routes_outdated_ = regroup_wanted_ = false;
  ++regroupings_;
  for (const auto& rib_out : sessions_) {
    UpdateGroupSettings after = UpdateGroupSettings::of(*config_, *rib_out->neighbor,
                                                        rib_out->neighbor->session.value(), existing_routes_);
    after.first_next_hop = rib_out->settings.first_next_hop;
    if (after == rib_out->settings) continue;
    rib_out->settings = std::move(after);
    const UpdateGroup& old = *rib_out->group;
    UpdateGroup& group = group_for(*rib_out);
    if (&group == &old) continue;
    group.changed.ids.merge(old.changed.ids);
    // Starting at the first prefix each time, a watched route that flaps could keep the last from their turn.
    if (group.members.empty()) group.reconsidered.cursor = old.reconsidered.cursor;
    group.is_outdated = is_reconsidering_ = true;
    leave_group(*rib_out);
    join_group(*rib_out, group);
  }
}

void Exporter::follow_watched_routes() {
  if (regroup_wanted_ || (std::exchange(existing_routes_outdated_, false) &&
                          find_existing_routes(*config_, *table_) != existing_routes_))
    regroup_now();
}

void Exporter::set_signing_key(const std::optional<bgpsec::SigningKey>& key) {
  sender_.set_signing(key, config_->bgpsec.signature_memory);
  for (const auto& group : groups_) group->is_outdated = group->is_outdated || group->settings.signs();
}

void Exporter::send(Session& session, bgp::Buffer message) {
  sender_.deliver(*session.rib_out, {Slice::of(std::move(message))});
}

void Exporter::routes_changed(const Changes& changes) {
  has_work_ = true;
  existing_routes_outdated_ = !config_->summary.watched_routes.empty();
  passes_commit_.merge(changes.passes_commit);
  if (dump_order_) {
    changes.best.for_each_word(
        [&](std::size_t, std::uint64_t bits) { changes_since_order_ += std::popcount(bits); });
    if (changes_since_order_ > dump_order_->size() / 16) dump_order_.reset();
  }
  for (const auto& group : groups_) {
    const UpdateGroupSettings& settings = group->settings;
    IdSet& changed = group->changed.ids;
    changed.merge(settings.may_send_others() ? changes.any_path : changes.best);
    group->urgent.ids.merge_common(changes.urgent, changed);
    changed.merge(changes.kernel_answered);
    changed.merge_common(changes.passes_commit, group->reconsidered.ids);
    if (settings.policy.tests().any() || settings.awaits_verdicts || settings.send_origin_state)
      changed.merge(changes.state);
    for (const Family family : kFamilies) {
      const PrefixId id = RouteTable::default_route_id(family);
      if (settings.default_policy.tests().origin && changes.state.contains(id)) changed.insert(id);
    }
  }
}

void Exporter::begin_dump(AdjRibOut& rib_out) {
  if (!dump_order_) {
    dump_order_ = std::make_shared<const DumpOrder>(*table_);
    changes_since_order_ = 0;
  }
  rib_out.dump.order = dump_order_;
  for (std::size_t chunk = 0; chunk * DumpOrder::kChunkSize < table_->rib().id_limit(); ++chunk)
    rib_out.dump.chunks.insert(chunk);
}

// A refresh waits for the dump before it, so that markers never interleave (RFC 7313 section 4) and a
// flood of requests is one more dump.
void Exporter::advance_dump(AdjRibOut& rib_out) {
  AdjRibOut::Dump& dump = rib_out.dump;
  // The first begins only when routes may go out, so that End-of-RIB follows all that was learnt meanwhile.
  if (!dump.order && !dump.end_markers.empty()) begin_dump(rib_out);
  if (!dump.chunks.empty() || rib_out.limit.withholds_routes()) return;
  if (dump.order) {
    if (!dump.end_markers.empty()) sender_.deliver(rib_out, {Slice::of(std::move(dump.end_markers))});
    dump = {};
  }
  if (!any(rib_out.refresh_wanted)) return;
  begin_dump(rib_out);
  dump.refreshes = std::exchange(rib_out.refresh_wanted, {});
  for (const Family family : kFamilies) {
    if (!dump.refreshes[family] || !rib_out.enhanced_refresh) continue;
    sender_.deliver(rib_out, {Slice::of(encode(bgp::RouteRefresh{family, bgp::RouteRefresh::Kind::begin}))});
    bgp::Writer(dump.end_markers).bytes(encode(bgp::RouteRefresh{family, bgp::RouteRefresh::Kind::end}));
  }
}

void Exporter::hold_for_commit() {
  if (holds_->regrouping) passes_commit_.clear();
  for (const auto& group : groups_) {
    IdSet& changed = group->changed.ids;
    IdSet& held = group->reconsidered.ids;
    changed.for_each_word([&](std::size_t index, std::uint64_t bits) {
      held.set_word(index, held.word(index) | (bits & ~passes_commit_.word(index)));
      changed.set_word(index, bits & passes_commit_.word(index));
    });
  }
}

// Changes go first. If they could use up all the room, nothing else would reach a slow neighbor while they
// last.
void Exporter::give_turns() {
  for (const auto& rib_out : sessions_) {
    if (!sender_.has_room(*rib_out)) continue;
    rib_out->has_turn = rib_out->group->has_turn = true;
    rib_out->batches_followed = 0;
  }
}

void Exporter::work(Time /*now*/) {
  // Selection deferral may be waiting for the new groups, and has to get another turn after that.
  const bool was_reconsidering = is_reconsidering();
  advertised_.sweep();
  if (!holds_->regrouping) follow_watched_routes();
  for (const auto& group : groups_) {
    if (!std::exchange(group->is_outdated, false)) continue;
    for (const Family family : kFamilies) group->reconsidered.ids.merge(table_->ids_of(family));
  }
  holds_->commit ? hold_for_commit() : passes_commit_.clear();
  has_work_ = was_reconsidering;
  is_reconsidering_ = false;
  if (holds_->announcements || holds_->commit || regroup_wanted_) {
    for (const auto& group : groups_) group->urgent.ids.clear();
  }
  if (holds_->announcements || regroup_wanted_) return;
  give_turns();
  const auto always = [](UpdateGroup&) { return true; };
  for (int round = 0; round < kUrgentSlices && send_to_groups(&UpdateGroup::urgent, always, next_urgent_);
       ++round)
    has_work_ = true;
  const auto has_room = [this](UpdateGroup& group) {
    return std::ranges::any_of(group.members,
                               [this](const AdjRibOut* member) { return sender_.has_room(*member); });
  };
  has_work_ = send_to_groups(&UpdateGroup::changed, has_room, next_changed_) || has_work_;
  if (holds_->commit) return;
  const auto takes_turn = [](UpdateGroup& group) { return std::exchange(group.has_turn, false); };
  is_reconsidering_ = send_to_groups(&UpdateGroup::reconsidered, takes_turn, next_reconsidered_);
  has_work_ = send_to_sessions() || has_work_;
}

bool Exporter::send_to_groups(PendingPrefixes UpdateGroup::* pending,
                              const std::function<bool(UpdateGroup&)>& may_send, std::size_t& next) {
  Effort effort = 0;
  for (std::size_t visited = 0; visited < groups_.size() && effort < kExportSlice; ++visited) {
    UpdateGroup& group = *groups_[next++ % groups_.size()];
    if (!(group.*pending).ids.empty() && may_send(group))
      effort += sender_.send_to_group(group, group.*pending);
  }
  return effort != 0;
}

bool Exporter::send_to_sessions() {
  const auto advance_limit = [this](AdjRibOut& rib_out) {
    rib_out.limit.advance(rib_out, advertised_, !holds_->unsettled && rib_out.group->is_idle(), *io_);
  };
  // All dumps begin before the first batch, so that they can share it.
  for (const auto& rib_out : sessions_) {
    if (!rib_out->has_turn) continue;
    advance_limit(*rib_out);
    advance_dump(*rib_out);
  }
  Effort effort = 0;
  for (std::size_t visited = 0; visited < sessions_.size() && effort < kExportSlice; ++visited) {
    AdjRibOut& rib_out = *sessions_[next_session_++ % sessions_.size()];
    if (!std::exchange(rib_out.has_turn, false)) continue;
    effort += sender_.send_backlog(rib_out);
    // At once, since the next turn may bring changes that would have to go first again.
    if (rib_out.limit.withholds_routes()) {
      advance_limit(rib_out);
      effort += sender_.send_backlog(rib_out);
    }
    effort += sender_.send_dump(rib_out);
    if (!any(rib_out.refresh_wanted)) advance_dump(rib_out);
  }
  return effort != 0;
}

}  // namespace pathseal::daemon
