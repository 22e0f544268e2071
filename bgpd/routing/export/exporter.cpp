// Sessions, their groups, and what each has pending. exporter_batches.cpp does the sending.
#include "bgpd/routing/export/exporter.hpp"

namespace pathseal::daemon {
namespace {

// A session starts a batch only while less than this is waiting to be written to it.
constexpr std::size_t kLeadLimit = std::size_t{512} << 10U;
constexpr std::size_t kSigningJobsPerWorker = 2;
constexpr std::size_t kRoutesPerSlice = 32768;

}  // namespace

Exporter::Exporter(const Config& config, RouterIo& io, RouteTable& table, ExportRules& rules,
                   bgp::KeyedHash hash)
    : config_(&config),
      io_(&io),
      table_(&table),
      rules_(&rules),
      encoder_(table, rules),
      hash_(hash),
      signing_key_(config.bgpsec.signing_key) {}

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

void Exporter::add(const std::shared_ptr<Neighbor>& neighbor, Session& session) {
  AdjRibOut& rib_out = *sessions_.emplace_back(std::make_shared<AdjRibOut>());
  rib_out.neighbor = neighbor;
  rib_out.session = session.id;
  rib_out.enhanced_refresh = session.negotiated.enhanced_route_refresh;
  session.rib_out = &rib_out;
  join_group(rib_out, UpdateGroupSettings::of(*config_, *neighbor, session));
  for (const Family family : kFamilies) {
    if (!session.negotiated.families[family]) continue;
    rib_out.dump.merge(table_->ids_of(family));
    bgp::Writer(rib_out.after_dump).bytes(bgp::encode_end_of_rib(family));
  }
  rib_out.pending = rib_out.dump;
}

void Exporter::remove(Session& session) {
  AdjRibOut* rib_out = std::exchange(session.rib_out, nullptr);
  leave_comparison(*rib_out);
  leave_group(*rib_out);
  std::erase_if(sessions_, [&](const auto& other) { return other.get() == rib_out; });
}

void Exporter::forget_fingerprints(AdjRibOut& rib_out, const IdSet& ids) {
  for (auto& [id, paths] : rib_out.sent_paths) {
    if (!ids.contains(id)) continue;
    for (AdjRibOut::SentPath& path : paths) path.fingerprint = 0;
  }
}

void Exporter::reconsider(Session& session) {
  AdjRibOut& rib_out = *session.rib_out;

  for (const Family family : kFamilies) rib_out.pending.merge(table_->ids_of(family));
  forget_fingerprints(rib_out, rib_out.pending);
}

void Exporter::reconsider(const IdSet& ids) {
  if (ids.empty()) return;
  for (const auto& rib_out : sessions_) rib_out->pending.merge(ids);
}

void Exporter::set_signing_key(const std::optional<bgpsec::SigningKey>& key) {
  signing_key_ = key;
  for (const auto& rib_out : sessions_) {
    if (!rib_out->group->settings.signs()) continue;
    rib_out->pending.merge(rib_out->advertised);
    forget_fingerprints(*rib_out, rib_out->advertised);
  }
}

void Exporter::send(Session& session, bgp::Buffer message) {
  deliver(*session.rib_out, {Slice::of(std::move(message))});
}

void Exporter::distribute_changes() {
  Changes& changes = table_->changes();
  if (changes.empty()) return;
  // What the old settings gives is no longer what the neighbor holds.
  for (Comparison& comparison : comparisons_) {
    for (AdjRibOut* member : comparison.members) {
      member->pending.merge(changes.any_path);
      member->pending.merge(changes.state);
    }
  }
  for (UpdateGroup& group : groups_) {
    const IdSet& changed = any(group.settings.add_path) ? changes.any_path : changes.best;
    for (AdjRibOut* member : group.members) member->pending.merge(changed);
    if (group.settings.server_client || group.settings.policy.tests().bgpsec) distribute_other_paths(group);
    distribute_state_changes(group);
    rules_->release_edits();
  }
  table_->pass_on_changes();
}

Exporter::Excluded Exporter::find_excluded(const UpdateGroup& group, const Choice& choice) const {
  const Source& source = table_->source(*choice.path);
  const auto& session = source.neighbor->session;
  Excluded excluded{session && session->rib_out->group == &group ? session->rib_out : nullptr};
  const auto member_at = [&](const Address& address) {
    const auto found =
        address == source.sender.address ? group.by_address.end() : group.by_address.find(address);
    return found != group.by_address.end() ? found->second : nullptr;
  };
  if (const auto hop = rules_->passed_next_hop(group.settings, choice)) {
    excluded[1] = member_at(hop->global);
    if (hop->link_local) excluded[2] = member_at(*hop->link_local);
  }
  return excluded;
}

// A path that is not the best matters only to the neighbors that get it in place of the best.
void Exporter::distribute_other_paths(UpdateGroup& group) {
  const Changes& changes = table_->changes();
  changes.any_path.for_each_word([&](std::size_t index, std::uint64_t bits) {
    IdSet::for_each_in(index, bits & ~changes.best.word(index), [&](PrefixId id) {
      const bgp::Entry& entry = table_->rib()[id];
      const bgp::Path* best = entry.best();
      if (best == nullptr || (!group.settings.server_client && !awaits_verdict(group.settings.policy, *best)))
        return;
      if (const Choice choice = rules_->consider(group.settings, entry.prefix(), *best)) {
        for (AdjRibOut* member : find_excluded(group, choice)) {
          if (member != nullptr) member->pending.insert(id);
        }
      } else {
        for (AdjRibOut* member : group.members) member->pending.insert(id);
      }
    });
  });
}

// A new validation state is sent on only where it changes what the neighbor should hold.
void Exporter::distribute_state_changes(UpdateGroup& group) {
  const UpdateGroupSettings& settings = group.settings;
  if (!settings.policy.tests().any() && !settings.send_origin_state) return;
  table_->changes().state.for_each([&](PrefixId id) {
    const bgp::Entry& entry = table_->rib()[id];
    const bool follows_verdicts =
        settings.policy.tests().bgpsec && entry.best() != nullptr &&
        (table_->changes().best_verified.contains(id) || awaits_verdict(settings.policy, *entry.best()));
    // A path that has just gone may be the one that the neighbor holds.
    const bool has_others = entry.paths().size() > 1 || table_->changes().any_path.contains(id);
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

bool Exporter::has_room(const AdjRibOut& rib_out) const {
  return rib_out.unsent_bytes < kLeadLimit && rib_out.signing_jobs < kSigningJobsPerWorker * io_->workers();
}

// A refresh waits for the dump before it, so that markers never interleave (RFC 7313 section 4) and a
// flood of requests is one more dump.
void Exporter::advance_dump(AdjRibOut& rib_out) {
  if (!rib_out.dump.empty()) return;
  if (!rib_out.after_dump.empty()) deliver(rib_out, {Slice::of(std::exchange(rib_out.after_dump, {}))});
  for (const Family family : kFamilies) {
    if (!std::exchange(rib_out.refresh_wanted[family], false)) continue;
    rib_out.dump.merge(table_->ids_of(family));
    rib_out.pending.merge(table_->ids_of(family));
    forget_fingerprints(rib_out, table_->ids_of(family));
    if (!rib_out.enhanced_refresh) continue;
    deliver(rib_out, {Slice::of(encode(bgp::RouteRefresh{family, bgp::RouteRefresh::Kind::begin}))});
    bgp::Writer(rib_out.after_dump).bytes(encode(bgp::RouteRefresh{family, bgp::RouteRefresh::Kind::end}));
  }
}

bool Exporter::work(bool held) {
  distribute_changes();
  if (held) return false;
  std::size_t routes = 0;
  for (std::size_t visited = 0; visited < sessions_.size(); ++visited) {
    if (routes >= kRoutesPerSlice) return true;
    AdjRibOut& rib_out = *sessions_[next_session_++ % sessions_.size()];
    if (!has_room(rib_out)) continue;
    advance_dump(rib_out);
    if (!rib_out.pending.empty()) routes += run_batch(rib_out);
  }
  return routes != 0;
}

std::uint64_t Exporter::pinned_word(std::size_t index) const {
  std::uint64_t bits = 0;
  for (const auto& rib_out : sessions_) bits |= rib_out->advertised.word(index);
  return bits;
}

PerFamily<std::size_t> Exporter::count_advertised(const Session& session, const RouteTable& table) {
  PerFamily<std::size_t> counts;
  session.rib_out->advertised.for_each_word([&](std::size_t index, std::uint64_t bits) {
    for (const Family family : kFamilies)
      counts[family] += std::popcount(bits & table.ids_of(family).word(index));
  });
  return counts;
}

}  // namespace pathseal::daemon
