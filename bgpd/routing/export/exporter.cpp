// Sessions, their groups, and what each has pending. exporter_batches.cpp does the sending.
#include "bgpd/routing/export/exporter.hpp"

namespace pathseal::daemon {
namespace {

// A session starts a batch only while less than this is waiting to be written to it.
constexpr std::size_t kLeadLimit = std::size_t{512} << 10U;
constexpr std::size_t kSigningJobsPerWorker = 2;
constexpr std::size_t kRoutesPerSlice = 32768;

}  // namespace

Exporter::Exporter(const Config& config, Host& host, RouteTable& table, ExportRules& rules,
                   bgp::KeyedHash hash)
    : config_(&config),
      host_(&host),
      table_(&table),
      rules_(&rules),
      encoder_(table, rules),
      hash_(hash),
      signing_key_(config.bgpsec.signing_key) {}

void Exporter::join_group(Outbound& outbound, ExportProfile profile) {
  auto group = std::ranges::find(groups_, profile, &ExportGroup::profile);
  if (group == groups_.end()) group = groups_.insert(group, {std::move(profile), {}});
  group->members.push_back(&outbound);
  group->by_address[outbound.neighbor->config->address.address] = &outbound;
  outbound.group = &*group;
}

void Exporter::leave_group(Outbound& outbound) {
  std::erase(outbound.group->members, &outbound);
  outbound.group->by_address.erase(outbound.neighbor->config->address.address);
  outbound.group = nullptr;
  groups_.remove_if([](const ExportGroup& group) { return group.members.empty(); });
}

void Exporter::add(const std::shared_ptr<Neighbor>& neighbor, Session& session) {
  Outbound& outbound = *sessions_.emplace_back(std::make_shared<Outbound>());
  outbound.neighbor = neighbor;
  outbound.session = session.id;
  outbound.enhanced_refresh = session.negotiated.enhanced_route_refresh;
  session.outbound = &outbound;
  join_group(outbound, ExportProfile::of(*config_, *neighbor, session));
  for (const Family family : kFamilies) {
    if (!session.negotiated.families[family]) continue;
    outbound.dump.merge(table_->ids_of(family));
    bgp::Writer(outbound.after_dump).bytes(bgp::encode_end_of_rib(family));
  }
  outbound.pending = outbound.dump;
}

void Exporter::remove(Session& session) {
  Outbound* outbound = std::exchange(session.outbound, nullptr);
  leave_comparison(*outbound);
  leave_group(*outbound);
  std::erase_if(sessions_, [&](const auto& other) { return other.get() == outbound; });
}

void Exporter::forget_fingerprints(Outbound& outbound, const IdSet& ids) {
  for (auto& [id, paths] : outbound.sent_paths) {
    if (!ids.contains(id)) continue;
    for (Outbound::SentPath& path : paths) path.fingerprint = 0;
  }
}

void Exporter::reconsider(Session& session) {
  Outbound& outbound = *session.outbound;

  for (const Family family : kFamilies) outbound.pending.merge(table_->ids_of(family));
  forget_fingerprints(outbound, outbound.pending);
}

void Exporter::reconsider(const IdSet& ids) {
  if (ids.empty()) return;
  for (const auto& outbound : sessions_) outbound->pending.merge(ids);
}

void Exporter::set_signing_key(const std::optional<bgpsec::SigningKey>& key) {
  signing_key_ = key;
  for (const auto& outbound : sessions_) {
    if (!outbound->group->profile.signs()) continue;
    outbound->pending.merge(outbound->advertised);
    forget_fingerprints(*outbound, outbound->advertised);
  }
}

void Exporter::send(Session& session, bgp::Buffer message) {
  deliver(*session.outbound, {Slice::of(std::move(message))});
}

void Exporter::distribute_changes() {
  Changes& changes = table_->changes();
  if (changes.empty()) return;
  // What the old profile gives is no longer what the neighbour holds.
  for (Comparison& comparison : comparisons_) {
    for (Outbound* member : comparison.members) {
      member->pending.merge(changes.any_path);
      member->pending.merge(changes.state);
    }
  }
  for (ExportGroup& group : groups_) {
    const IdSet& changed = any(group.profile.add_path) ? changes.any_path : changes.best;
    for (Outbound* member : group.members) member->pending.merge(changed);
    if (group.profile.server_client || group.profile.policy.tests().bgpsec) distribute_other_paths(group);
    distribute_state_changes(group);
    rules_->release_edits();
  }
  table_->pass_on_changes();
}

Exporter::Excluded Exporter::find_excluded(const ExportGroup& group, const Choice& choice) const {
  const Source& source = table_->source(*choice.path);
  const auto& session = source.neighbor->session;
  Excluded excluded{session && session->outbound->group == &group ? session->outbound : nullptr};
  const auto member_at = [&](const Address& address) {
    const auto found =
        address == source.sender.address ? group.by_address.end() : group.by_address.find(address);
    return found != group.by_address.end() ? found->second : nullptr;
  };
  if (const auto hop = rules_->passed_next_hop(group.profile, choice)) {
    excluded[1] = member_at(hop->global);
    if (hop->link_local) excluded[2] = member_at(*hop->link_local);
  }
  return excluded;
}

// A path that is not the best matters only to the neighbors that get it in place of the best.
void Exporter::distribute_other_paths(ExportGroup& group) {
  const Changes& changes = table_->changes();
  changes.any_path.for_each_word([&](std::size_t index, std::uint64_t bits) {
    IdSet::for_each_in(index, bits & ~changes.best.word(index), [&](PrefixId id) {
      const bgp::Entry& entry = table_->rib()[id];
      const bgp::Path* best = entry.best();
      if (best == nullptr || (!group.profile.server_client && !awaits_verdict(group.profile.policy, *best)))
        return;
      if (const Choice choice = rules_->consider(group.profile, entry.prefix(), *best)) {
        for (Outbound* member : find_excluded(group, choice)) {
          if (member != nullptr) member->pending.insert(id);
        }
      } else {
        for (Outbound* member : group.members) member->pending.insert(id);
      }
    });
  });
}

// A new validation state is sent on only where it changes what the neighbour should hold.
void Exporter::distribute_state_changes(ExportGroup& group) {
  const ExportProfile& profile = group.profile;
  if (!profile.policy.tests().any() && !profile.send_origin_state) return;
  table_->changes().state.for_each([&](PrefixId id) {
    const bgp::Entry& entry = table_->rib()[id];
    const bool follows_verdicts =
        profile.policy.tests().bgpsec && entry.best() != nullptr &&
        (table_->changes().best_verified.contains(id) || awaits_verdict(profile.policy, *entry.best()));
    // A path that has just gone may be the one that the neighbor holds.
    const bool has_others = entry.paths().size() > 1 || table_->changes().any_path.contains(id);
    const bool one_choice =
        !has_others || (!profile.server_client && !any(profile.add_path) && !follows_verdicts);
    const bgp::Path* chosen = rules_->choose(profile, id).path;
    const bool may_differ = !one_choice || profile.send_origin_state || profile.policy.has_actions();
    for (Outbound* member : group.members) {
      const bool wanted = chosen != nullptr && table_->source(*chosen).neighbor != member->neighbor;
      if (may_differ || wanted != member->advertised.contains(id)) member->pending.insert(id);
    }
  });
}

bool Exporter::has_room(const Outbound& outbound) const {
  return outbound.unsent_bytes < kLeadLimit &&
         outbound.signing_jobs < kSigningJobsPerWorker * host_->workers();
}

// A refresh waits for the dump before it, so that markers never interleave (RFC 7313 section 4) and a
// flood of requests is one more dump.
void Exporter::advance_dump(Outbound& outbound) {
  if (!outbound.dump.empty()) return;
  if (!outbound.after_dump.empty()) deliver(outbound, {Slice::of(std::exchange(outbound.after_dump, {}))});
  for (const Family family : kFamilies) {
    if (!std::exchange(outbound.refresh_wanted[family], false)) continue;
    outbound.dump.merge(table_->ids_of(family));
    outbound.pending.merge(table_->ids_of(family));
    forget_fingerprints(outbound, table_->ids_of(family));
    if (!outbound.enhanced_refresh) continue;
    deliver(outbound, {Slice::of(encode(bgp::RouteRefresh{family, bgp::RouteRefresh::Kind::begin}))});
    bgp::Writer(outbound.after_dump).bytes(encode(bgp::RouteRefresh{family, bgp::RouteRefresh::Kind::end}));
  }
}

bool Exporter::work(bool held) {
  distribute_changes();
  if (held) return false;
  std::size_t routes = 0;
  for (std::size_t visited = 0; visited < sessions_.size(); ++visited) {
    if (routes >= kRoutesPerSlice) return true;
    Outbound& outbound = *sessions_[next_session_++ % sessions_.size()];
    if (!has_room(outbound)) continue;
    advance_dump(outbound);
    if (!outbound.pending.empty()) routes += run_batch(outbound);
  }
  return routes != 0;
}

std::uint64_t Exporter::held_word(std::size_t index) const {
  std::uint64_t bits = 0;
  for (const auto& outbound : sessions_) bits |= outbound->advertised.word(index);
  return bits;
}

PerFamily<std::size_t> Exporter::count_advertised(const Session& session, const RouteTable& table) {
  PerFamily<std::size_t> counts;
  session.outbound->advertised.for_each_word([&](std::size_t index, std::uint64_t bits) {
    for (const Family family : kFamilies)
      counts[family] += std::popcount(bits & table.ids_of(family).word(index));
  });
  return counts;
}

}  // namespace pathseal::daemon
