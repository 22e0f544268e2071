#include "bgpd/routing/export/exporter.hpp"

namespace pathseal::daemon {
namespace {

constexpr std::size_t kRoutesPerSlice = 32768;

}  // namespace

Exporter::Exporter(const Config& config, RouterIo& io, RouteTable& table, ExportRules& rules,
                   const Holds& holds)
    : config_(&config),
      io_(&io),
      table_(&table),
      rules_(&rules),
      holds_(&holds),
      sender_(io, table, rules, config.bgpsec.signing_key),
      settings_changes_(table, rules) {}

void Exporter::join_group(AdjRibOut& rib_out, UpdateGroupSettings settings) {
  auto group = std::ranges::find(groups_, settings, &UpdateGroup::settings);
  if (group == groups_.end()) group = groups_.insert(group, {std::move(settings), {}});
  group->members.push_back(&rib_out);
  group->by_address[rib_out.neighbor->config->address.address] = &rib_out;
  rib_out.group = &*group;
}

void Exporter::leave_group(AdjRibOut& rib_out) {
  std::erase(rib_out.group->members, &rib_out);
  rib_out.group->by_address.erase(rib_out.neighbor->config->address.address);
  rib_out.group = nullptr;
  groups_.remove_if([](const UpdateGroup& group) { return group.members.empty(); });
}

void Exporter::session_up(const std::shared_ptr<Neighbor>& neighbor) {
  Session& session = neighbor->session.value();
  AdjRibOut& rib_out = *sessions_.emplace_back(std::make_shared<AdjRibOut>());
  rib_out.neighbor = neighbor;
  rib_out.session = session.id;
  rib_out.enhanced_refresh = session.negotiated.enhanced_route_refresh;
  session.rib_out = &rib_out;
  join_group(rib_out, UpdateGroupSettings::of(*config_, *neighbor, session, existing_routes_));
  for (const Family family : kFamilies) {
    if (!session.negotiated.families[family]) continue;
    rib_out.dump.merge(table_->ids_of(family));
    bgp::Writer(rib_out.after_dump).bytes(bgp::encode_end_of_rib(family));
  }
  rib_out.pending = rib_out.dump;
}

void Exporter::session_down(Neighbor& neighbor, const bgp::action::SessionDown& /*ending*/) {
  AdjRibOut* rib_out = std::exchange(neighbor.session.value().rib_out, nullptr);
  settings_changes_.abandon(*rib_out);
  leave_group(*rib_out);
  std::erase_if(sessions_, [&](const auto& other) { return other.get() == rib_out; });
}

// Which watched routes exist is known only once a commit has been through import.
void Exporter::regroup() {
  regroup_wanted_ = true;
  if (config_->summary.watched_routes.empty()) regroup_now();
}

void Exporter::regroup_now() {
  // The changes so far belong to the old settings, since those describe what the neighbors hold.
  table_->publish_changes();
  existing_routes_ = find_existing_routes(*config_, *table_);
  existing_routes_outdated_ = regroup_wanted_ = false;
  for (const auto& rib_out : sessions_) {
    UpdateGroupSettings after = UpdateGroupSettings::of(*config_, *rib_out->neighbor,
                                                        rib_out->neighbor->session.value(), existing_routes_);
    if (after == rib_out->group->settings) continue;
    settings_changes_.begin(*rib_out, after);
    leave_group(*rib_out);
    join_group(*rib_out, std::move(after));
  }
}

// The comparison under way ends first. Giving it up would send the whole table again for each flap of a
// route.
void Exporter::follow_watched_routes() {
  if (regroup_wanted_) return regroup_now();
  if (!existing_routes_outdated_ || !settings_changes_.empty()) return;
  existing_routes_outdated_ = false;
  if (find_existing_routes(*config_, *table_) != existing_routes_) regroup_now();
}

void Exporter::reconsider(Session& session) {
  for (const Family family : kFamilies) session.rib_out->resend(table_->ids_of(family));
}

void Exporter::set_signing_key(const std::optional<bgpsec::SigningKey>& key) {
  sender_.set_signing_key(key);
  for (const auto& rib_out : sessions_) {
    if (rib_out->group->settings.signs()) rib_out->resend(rib_out->advertised);
  }
}

void Exporter::send(Session& session, bgp::Buffer message) {
  sender_.deliver(*session.rib_out, {Slice::of(std::move(message))});
}

void Exporter::routes_changed(const Changes& changes) {
  has_work_ = true;
  existing_routes_outdated_ = !config_->summary.watched_routes.empty();
  settings_changes_.routes_changed(changes);
  for (UpdateGroup& group : groups_) {
    const IdSet& changed = any(group.settings.add_path) ? changes.any_path : changes.best;
    for (AdjRibOut* member : group.members) {
      member->pending.merge(changed);
      member->pending.merge(changes.kernel_answered);
    }
    if (group.settings.server_client || group.settings.policy.tests().bgpsec)
      distribute_other_paths(group, changes);
    distribute_state_changes(group, changes);
    rules_->release_edits();
  }
}

// A path that is not the best matters only to the neighbors that get it in place of the best.
void Exporter::distribute_other_paths(UpdateGroup& group, const Changes& changes) {
  changes.any_path.for_each_word([&](std::size_t index, std::uint64_t bits) {
    IdSet::for_each_in(index, bits & ~changes.best.word(index), [&](PrefixId id) {
      const bgp::Entry& entry = table_->rib()[id];
      const bgp::Path* best = entry.best();
      if (best == nullptr || (!group.settings.server_client && !awaits_verdict(group.settings.policy, *best)))
        return;
      if (const Choice choice = rules_->consider(group.settings, entry.prefix(), *best)) {
        for (AdjRibOut* member : group.find_excluded(*table_, *rules_, choice)) {
          if (member != nullptr) member->pending.insert(id);
        }
      } else {
        for (AdjRibOut* member : group.members) member->pending.insert(id);
      }
    });
  });
}

// A new validation state is sent on only where it changes what the neighbor should hold.
void Exporter::distribute_state_changes(UpdateGroup& group, const Changes& changes) {
  const UpdateGroupSettings& settings = group.settings;
  for (const Family family : kFamilies) {
    const PrefixId id = RouteTable::default_route_id(family);
    if (!settings.default_policy.tests().origin || !changes.state.contains(id)) continue;
    for (AdjRibOut* member : group.members) member->pending.insert(id);
  }
  if (!settings.policy.tests().any() && !settings.send_origin_state) return;
  changes.state.for_each([&](PrefixId id) {
    const bgp::Entry& entry = table_->rib()[id];
    const bool follows_verdicts =
        settings.policy.tests().bgpsec && entry.best() != nullptr &&
        (changes.best_verified.contains(id) || awaits_verdict(settings.policy, *entry.best()));
    // A path that has just gone may be the one that the neighbor holds.
    const bool has_others = entry.paths().size() > 1 || changes.any_path.contains(id);
    const bool one_choice =
        !has_others || (!settings.server_client && !any(settings.add_path) && !follows_verdicts);
    const bgp::Path* chosen = rules_->choose(settings, id).path;
    const bool may_differ = !one_choice || settings.send_origin_state || settings.policy.has_actions();
    for (AdjRibOut* member : group.members) {
      const bool wanted = chosen != nullptr && table_->source(*chosen).neighbor != member->neighbor;
      if (may_differ || wanted != member->advertised.contains(id)) member->pending.insert(id);
    }
  });
}

// A refresh waits for the dump before it, so that markers never interleave (RFC 7313 section 4) and a
// flood of requests is one more dump.
void Exporter::advance_dump(AdjRibOut& rib_out) {
  if (!rib_out.dump.empty() || rib_out.limit.withholds_routes()) return;
  if (!rib_out.after_dump.empty())
    sender_.deliver(rib_out, {Slice::of(std::exchange(rib_out.after_dump, {}))});
  for (const Family family : kFamilies) {
    if (!std::exchange(rib_out.refresh_wanted[family], false)) continue;
    rib_out.dump.merge(table_->ids_of(family));
    rib_out.resend(table_->ids_of(family));
    if (!rib_out.enhanced_refresh) continue;
    sender_.deliver(rib_out, {Slice::of(encode(bgp::RouteRefresh{family, bgp::RouteRefresh::Kind::begin}))});
    bgp::Writer(rib_out.after_dump).bytes(encode(bgp::RouteRefresh{family, bgp::RouteRefresh::Kind::end}));
  }
}

void Exporter::work(Time /*now*/) {
  // Selection deferral may be waiting for the comparison, and has to get another turn after its end.
  const bool was_comparing = is_comparing();
  if (!holds_->comparisons) {
    follow_watched_routes();
    settings_changes_.compare_some();
  }
  has_work_ = (!holds_->announcements && !regroup_wanted_ && send_some()) || was_comparing;
}

bool Exporter::send_some() {
  std::size_t routes = 0;
  for (std::size_t visited = 0; visited < sessions_.size(); ++visited) {
    if (routes >= kRoutesPerSlice) return true;
    AdjRibOut& rib_out = *sessions_[next_session_++ % sessions_.size()];
    if (!sender_.has_room(rib_out)) continue;
    rib_out.limit.advance(rib_out, *table_, !holds_->unsettled && !is_comparing(), *io_);
    advance_dump(rib_out);
    if (!rib_out.pending.empty()) routes += sender_.run_batch(rib_out);
  }
  return routes != 0;
}

std::uint64_t Exporter::pinned_word(std::size_t index) const {
  std::uint64_t bits = 0;
  for (const auto& rib_out : sessions_) bits |= rib_out->advertised.word(index);
  return bits;
}

}  // namespace pathseal::daemon
