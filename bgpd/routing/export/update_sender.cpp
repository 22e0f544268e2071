#include "bgpd/routing/export/update_sender.hpp"

namespace pathseal::daemon {
namespace {

constexpr std::size_t kBatchRoutes = 8192;
constexpr std::size_t kBatchOctets = std::size_t{2} << 20U;
// Signing is slow, and small jobs spread over the workers.
constexpr std::size_t kSignedBatchRoutes = 256;
// A session leads a batch only while less than this is waiting to be written to it.
constexpr std::size_t kLeadLimit = std::size_t{512} << 10U;
constexpr std::size_t kSigningJobsPerWorker = 2;
// It shares in the batches of others until this much is waiting, since their buffers exist anyway.
constexpr std::size_t kFollowLimit = std::size_t{8} << 20U;

void add_slice(std::vector<Slice>& slices, const Slice& whole, std::size_t begin, std::size_t end) {
  if (begin < end) slices.push_back({whole.owner, whole.bytes.subspan(begin, end - begin)});
}

// Queues are limited by what they have to send, so a small rest must not keep a large buffer alive.
void unshare_if_small(std::vector<Slice>& slices, const Slice& whole) {
  std::size_t size = 0;
  for (const Slice& slice : slices) size += slice.bytes.size();
  if (size >= whole.bytes.size() / 2) return;
  for (Slice& slice : slices) slice = Slice::of(bgp::to_buffer(slice.bytes));
}

void add_slice(std::vector<Slice>& slices, bgp::Buffer buffer) {
  if (!buffer.empty()) slices.push_back(Slice::of(std::move(buffer)));
}

}  // namespace

bool UpdateSender::has_room(const AdjRibOut& rib_out) const {
  return rib_out.unsent_bytes < kLeadLimit && rib_out.signing_jobs < kSigningJobsPerWorker * io_->workers();
}

void UpdateSender::take_batch(AdjRibOut& leader) {
  const UpdateGroupSettings& settings = leader.group->settings;
  const std::size_t limit = settings.signs() ? kSignedBatchRoutes : kBatchRoutes;
  batch_.clear();
  std::size_t routes = 0;
  std::size_t octets = 0;
  const bool all_paths = any(settings.add_path);
  for (std::size_t index = leader.pending.next_word_around(leader.cursor);
       index != IdSet::kNoWord && routes < limit && octets < kBatchOctets;
       index = leader.pending.next_word(index + 1)) {
    batch_.push_back({index, leader.pending.word(index)});
    routes += std::popcount(batch_.back().bits);
    IdSet::for_each_in(index, batch_.back().bits, [&](PrefixId id) {
      for (const bgp::Path& path : table_->rib()[id].paths()) {
        if (all_paths) ++routes;
        if (all_paths || path.best || settings.server_client) octets += table_->octets_of(path);
      }
    });
  }
}

std::size_t UpdateSender::run_batch(AdjRibOut& leader) {
  take_batch(leader);
  std::vector<AdjRibOut*> members;
  for (AdjRibOut* member : leader.group->members) {
    const auto has_pending = [&](const Word& word) {
      return (member->pending.word(word.index) & word.bits) == word.bits;
    };
    if (member->unsent_bytes < kFollowLimit && std::ranges::all_of(batch_, has_pending))
      members.push_back(member);
  }
  for (AdjRibOut* member : members) {
    member->cursor = batch_.back().index + 1;
    for (const Word& word : batch_) {
      member->pending.set_word(word.index, member->pending.word(word.index) & ~word.bits);
      member->dump.set_word(word.index, member->dump.word(word.index) & ~word.bits);
    }
  }
  if (any(leader.group->settings.add_path)) {
    export_all_paths(leader);
  } else {
    export_best_paths(members);
  }
  rules_->release_edits();
  std::size_t routes = 0;
  for (const Word& word : batch_) routes += std::popcount(word.bits);
  return routes;
}

bool UpdateSender::is_within_limit(AdjRibOut& member, const Mask& wanted) {
  if (member.neighbor->config->limits.advertised == PrefixLimits::Limit()) return true;
  std::uint64_t gained = 0;
  for (std::size_t slot = 0; slot < batch_.size(); ++slot)
    gained |= wanted[slot] & ~member.advertised.word(batch_[slot].index);
  if (gained == 0) return true;
  PerFamily<std::size_t> after = member.count_advertised(*table_);
  for (std::size_t slot = 0; slot < batch_.size(); ++slot) {
    const auto [index, bits] = batch_[slot];
    for (const Family family : kFamilies) {
      const std::uint64_t of_family = bits & table_->ids_of(family).word(index);
      after[family] += std::popcount(of_family & wanted[slot]);
      after[family] -= std::popcount(of_family & member.advertised.word(index));
    }
  }
  if (member.limit.admits(*member.neighbor, after, *io_)) return true;
  for (const auto [index, bits] : batch_) member.pending.set_word(index, member.pending.word(index) | bits);
  return false;
}

void UpdateSender::mark(Mask& mask, std::span<const Advertisement> advertisements, bool value) const {
  std::size_t slot = 0;
  for (const Advertisement& advertisement : advertisements) {
    if (advertisement.refused) continue;
    if (batch_[slot].index != advertisement.id / 64) {
      slot = static_cast<std::size_t>(
          std::ranges::lower_bound(batch_, advertisement.id / 64, {}, &Word::index) - batch_.begin());
    }
    mask[slot] =
        value ? mask[slot] | IdSet::bit(advertisement.id) : mask[slot] & ~IdSet::bit(advertisement.id);
  }
}

bgp::Buffer UpdateSender::encode_withdrawals(const UpdateGroupSettings& settings, const Mask& mask) const {
  PerFamily<std::vector<bgp::Nlri>> routes;
  for (std::size_t slot = 0; slot < batch_.size(); ++slot) {
    IdSet::for_each_in(batch_[slot].index, mask[slot], [&](PrefixId id) {
      const Prefix& prefix = table_->rib()[id].prefix();
      routes[prefix.family()].push_back({prefix});
    });
  }
  bgp::Buffer messages;
  for (const Family family : kFamilies)
    bgp::append_withdrawals(messages, family, routes[family], settings.encoding(family));
  return messages;
}

std::map<UpdateGroup::Excluded, UpdateSender::Run> UpdateSender::choose_best_paths(
    std::span<AdjRibOut* const> members) {
  const UpdateGroup& group = *members[0]->group;
  const UpdateGroupSettings& settings = group.settings;
  const Neighbor* only_member = members.size() == 1 ? members[0]->neighbor.get() : nullptr;
  std::map<UpdateGroup::Excluded, Run> runs;
  auto run = runs.end();
  for (const Word& word : batch_) {
    IdSet::for_each_in(word.index, word.bits, [&](PrefixId id) {
      const Choice choice = rules_->choose(settings, id, only_member);
      if (!choice) return;
      const auto excluded =
          only_member != nullptr ? UpdateGroup::Excluded() : group.find_excluded(*table_, *rules_, choice);
      if (run == runs.end() || run->first != excluded) run = runs.try_emplace(excluded).first;
      std::vector<Advertisement>& advertisements = run->second.advertisements;
      if (advertisements.empty() && runs.size() <= 2)
        advertisements.reserve(std::min(64 * batch_.size(), kBatchRoutes + 64));
      advertisements.push_back({choice, id});
    });
  }
  return runs;
}

// Each member sends the shared buffer but for the runs that it must not get.
void UpdateSender::export_best_paths(std::span<AdjRibOut* const> members) {
  const UpdateGroupSettings& settings = members[0]->group->settings;
  auto runs = choose_best_paths(members);
  Encoded shared;
  Mask announced(batch_.size());
  std::unordered_map<const AdjRibOut*, std::vector<const Run*>> skipped;
  for (auto& [excluded, part] : runs) {
    part.begin = shared.messages.size();
    encoder_.encode(settings, part.advertisements, *members[members[0] == excluded[0] ? 1 : 0]->neighbor,
                    shared);
    part.end = shared.messages.size();
    mark(announced, part.advertisements, true);
    for (const AdjRibOut* member : std::set(excluded.begin(), excluded.end())) {
      if (member != nullptr) skipped[member].push_back(&part);
    }
  }
  // The buffer may wait long in queues, whose limits count its size and not its capacity.
  shared.messages.shrink_to_fit();
  const Slice whole = Slice::of(std::move(shared.messages));

  Mask last_withdrawn(batch_.size());
  Slice withdrawals;
  for (AdjRibOut* member : members) {
    std::vector<Slice> slices;
    Mask wanted = announced;
    std::vector<Advertisement> next_best;
    std::size_t position = 0;
    for (const Run* part : skipped[member]) {
      add_slice(slices, whole, std::exchange(position, part->end), part->begin);
      mark(wanted, part->advertisements, false);
      for (const Advertisement& advertisement :
           settings.server_client ? part->advertisements : std::span<const Advertisement>()) {
        if (const Choice choice = rules_->choose(settings, advertisement.id, member->neighbor.get()))
          next_best.push_back({choice, advertisement.id});
      }
    }
    add_slice(slices, whole, position, whole.bytes.size());
    unshare_if_small(slices, whole);
    if (!next_best.empty()) {
      Encoded encoded;
      encoder_.encode(settings, next_best, *member->neighbor, encoded);
      mark(wanted, next_best, true);
      add_slice(slices, std::move(encoded.messages));
    }

    if (!is_within_limit(*member, wanted)) continue;
    Mask withdrawn(batch_.size());
    for (std::size_t slot = 0; slot < batch_.size(); ++slot) {
      const auto [index, bits] = batch_[slot];
      const std::uint64_t held = member->advertised.word(index);
      withdrawn[slot] = held & bits & ~wanted[slot];
      member->advertised.set_word(index, (held & ~bits) | wanted[slot]);
      member->neighbor->counters.routes_announced += std::popcount(wanted[slot]);
      member->neighbor->counters.routes_withdrawn += std::popcount(withdrawn[slot]);
    }
    if (withdrawn != last_withdrawn) {
      withdrawals = Slice::of(encode_withdrawals(settings, withdrawn));
      last_withdrawn = std::move(withdrawn);
    }
    add_slice(slices, withdrawals, 0, withdrawals.bytes.size());
    // A session that signs is alone in its update group.
    deliver(*member, std::move(slices), std::exchange(shared.to_sign, {}));
  }
}

// The other family of a session with ADD-PATH may be without it, and is then treated as having one path with
// ID 0.
std::uint16_t UpdateSender::wire_id(const UpdateGroupSettings& settings, const bgp::Path& path) const {
  return settings.add_path[table_->source(path).family] ? path.local_id : std::uint16_t{0};
}

// With ADD-PATH only the paths that differ from what was sent go out.
void UpdateSender::export_all_paths(AdjRibOut& rib_out) {
  const UpdateGroupSettings& settings = rib_out.group->settings;
  const auto fingerprint = [&](const Choice& choice) {
    const bgp::Path& path = *choice.path;
    const Source& source = table_->source(path);
    const auto& signatures = table_->signatures(path);
    const std::uint64_t state =
        settings.send_origin_state ? static_cast<unsigned>(path.validation.origin) : 0;
    const std::array<std::uint64_t, 5> parts{
        hash_(table_->attributes().view(choice.attributes).canonical()),
        hash_(std::bit_cast<std::array<std::uint8_t, sizeof choice.effects>>(choice.effects)),
        signatures ? hash_(signatures->value) : 0,
        hash_(Prefix::host(source.sender.address)) + source.link.interface,
        state << 32U | source.sender.router_id};
    return hash_(std::bit_cast<std::array<std::uint8_t, sizeof parts>>(parts));
  };

  std::vector<Advertisement> advertisements;
  std::vector<Choice> chosen;
  SentPaths before;
  Mask wanted;
  for (const Word& word : batch_) {
    wanted.push_back(0);
    IdSet::for_each_in(word.index, word.bits, [&](PrefixId id) {
      rules_->choose_all(settings, id, rib_out.neighbor.get(), chosen);
      if (!chosen.empty()) wanted.back() |= IdSet::bit(id);
      if (chosen.empty() && !rib_out.advertised.contains(id)) return;
      auto& now = rib_out.sent_paths[id];
      const auto& old = before.emplace_back(id, std::exchange(now, {})).second;
      for (const Choice& choice : chosen) {
        now.push_back({wire_id(settings, *choice.path), fingerprint(choice)});
        const auto same =
            std::ranges::lower_bound(old, now.back().local_id, {}, &AdjRibOut::SentPath::local_id);
        if (same == old.end() || same->local_id != now.back().local_id ||
            same->fingerprint != now.back().fingerprint) {
          advertisements.push_back({choice, id});
        }
      }
    });
  }
  if (is_within_limit(rib_out, wanted)) return send_path_changes(rib_out, advertisements, before);
  for (auto& [id, old] : before) {
    rib_out.sent_paths.erase(id);
    if (!old.empty()) rib_out.sent_paths[id] = std::move(old);
  }
}

void UpdateSender::send_path_changes(AdjRibOut& rib_out, std::span<Advertisement> advertisements,
                                     const SentPaths& before) {
  const UpdateGroupSettings& settings = rib_out.group->settings;
  Encoded encoded;
  encoder_.encode(settings, advertisements, *rib_out.neighbor, encoded);
  for (const Advertisement& advertisement : advertisements) {
    if (!advertisement.refused) continue;
    std::erase_if(rib_out.sent_paths[advertisement.id],
                  [&](const auto& sent) { return sent.local_id == wire_id(settings, *advertisement.path); });
  }
  PerFamily<std::vector<bgp::Nlri>> withdrawn;
  for (const auto& [id, old] : before) {
    const auto& now = rib_out.sent_paths[id];
    const Prefix& prefix = table_->rib()[id].prefix();
    for (const AdjRibOut::SentPath& sent : old) {
      if (!std::ranges::binary_search(now, sent.local_id, {}, &AdjRibOut::SentPath::local_id)) {
        withdrawn[prefix.family()].push_back({prefix, sent.local_id});
      }
    }
    if (now.empty()) {
      rib_out.sent_paths.erase(id);
      rib_out.advertised.erase(id);
    } else {
      rib_out.advertised.insert(id);
    }
  }
  rib_out.neighbor->counters.routes_announced +=
      std::ranges::count(advertisements, false, &Advertisement::refused);
  for (const Family family : kFamilies) {
    rib_out.neighbor->counters.routes_withdrawn += withdrawn[family].size();
    bgp::append_withdrawals(encoded.messages, family, withdrawn[family], settings.encoding(family));
  }
  std::vector<Slice> slices;
  add_slice(slices, std::move(encoded.messages));
  deliver(rib_out, std::move(slices), std::move(encoded.to_sign));
}

void UpdateSender::deliver(AdjRibOut& rib_out, std::vector<Slice> slices, std::vector<Unsigned> to_sign) {
  if (slices.empty() && to_sign.empty()) return;
  for (const Slice& slice : slices) rib_out.unsent_bytes += slice.bytes.size();
  const auto queued = std::make_shared<AdjRibOut::QueuedUpdates>(
      AdjRibOut::QueuedUpdates{std::move(slices), to_sign.empty()});
  rib_out.queue.push_back(queued);
  if (queued->ready) return flush(rib_out);

  ++rib_out.signing_jobs;
  routes_signed_ += to_sign.size();
  const UpdateGroupSettings& settings = rib_out.group->settings;
  io_->offload([this, queued, session = rib_out.weak_from_this(), routes = std::move(to_sign),
                key = signing_key_.value(), own_as = settings.own_as,
                target_as = settings.target_as]() -> RouterIo::Completion {
    return [this, queued, session, messages = Slice::of(sign_routes(routes, key, own_as, target_as))] {
      const auto alive = session.lock();
      if (!alive) return;
      --alive->signing_jobs;
      alive->unsent_bytes += messages.bytes.size();
      queued->slices.push_back(messages);
      queued->ready = true;
      flush(*alive);
    };
  });
}

void UpdateSender::flush(AdjRibOut& rib_out) {
  for (; !rib_out.queue.empty() && rib_out.queue.front()->ready; rib_out.queue.pop_front()) {
    io_->send(rib_out.session, std::move(rib_out.queue.front()->slices));
  }
}

}  // namespace pathseal::daemon
