#include "bgpd/routing/export/update_sender.hpp"

namespace pathseal::daemon {
namespace {

// A session leads a batch only while less than this is waiting to be written to it.
constexpr std::size_t kLeadLimit = std::size_t{512} << 10U;
constexpr std::size_t kSigningJobsPerWorker = 2;
// It shares in the batches of others until this much is waiting, since their buffers exist anyway.
constexpr std::size_t kFollowLimit = std::size_t{8} << 20U;

// But with a backlog or a dump of its own it must get its turn, for which its queue has to drain.
constexpr std::size_t kMaxBatchesFollowed = 16;

bool may_follow(const AdjRibOut& member) {
  return member.unsent_bytes < kFollowLimit && !member.limit.withholds_routes();
}

bool is_due_to_lead(const AdjRibOut& member) {
  return member.batches_followed >= kMaxBatchesFollowed &&
         !(member.backlog.ids.empty() && member.dump.chunks.empty());
}

}  // namespace

bool UpdateSender::has_room(const AdjRibOut& rib_out) const {
  return rib_out.unsent_bytes < kLeadLimit && rib_out.signing_jobs < kSigningJobsPerWorker * io_->workers();
}

UpdateSender::Members UpdateSender::gather(AdjRibOut& leader,
                                           const std::function<bool(const AdjRibOut&)>& wants_it) {
  Members members;
  std::ranges::copy_if(leader.group->members, std::back_inserter(members), [&](const AdjRibOut* member) {
    return member == &leader || (may_follow(*member) && wants_it(*member));
  });
  return members;
}

Effort UpdateSender::run_batch(Members& members, const std::function<void()>& fill) {
  const auto passes_limit = [&](AdjRibOut* member) {
    if (!member->has_limit()) return false;
    const auto after = batch_.growth_of(*member);
    return after && !member->limit.admits(*member->neighbor, *after, *io_);
  };
  Effort effort = members.size();
  while (!members.empty()) {
    batch_.begin(members, signing_key_ ? &*signing_key_ : nullptr);
    words_.clear();
    fill();
    effort += batch_.effort();
    if (std::erase_if(members, passes_limit) != 0) continue;
    batch_.finish([this](AdjRibOut& member, std::vector<Slice> slices, std::vector<Unsigned> to_sign) {
      deliver(member, std::move(slices), std::move(to_sign));
    });
    break;
  }
  rules_->release_edits();
  return effort;
}

void UpdateSender::fill_from(const PendingPrefixes& pending) {
  for (std::size_t index = pending.ids.next_word_around(pending.cursor);
       index != IdSet::kNoWord && !batch_.is_full(); index = pending.ids.next_word(index + 1)) {
    words_.push_back({index, 0});
    IdSet::for_each_in(index, pending.ids.word(index), [this](PrefixId id) {
      if (batch_.is_full()) return;
      batch_.add(id);
      words_.back().bits |= IdSet::bit(id);
    });
  }
}

void UpdateSender::remove_words_from(PendingPrefixes& pending) const {
  if (pending.ids.empty()) return;
  for (const auto [index, bits] : words_) pending.ids.set_word(index, pending.ids.word(index) & ~bits);
  pending.cursor = words_.back().index + 1;
}

Effort UpdateSender::send_to_group(UpdateGroup& group, PendingPrefixes& pending) {
  Members members;
  std::ranges::copy_if(group.members, std::back_inserter(members), [](const AdjRibOut* member) {
    return may_follow(*member) && !is_due_to_lead(*member);
  });
  if (members.empty()) {
    for (AdjRibOut* member : group.members) {
      member->backlog.ids.merge(pending.ids);
      member->limit.backlog_grew();
    }
    pending.ids.clear();
    return group.members.size();
  }
  const Effort effort = run_batch(members, [&] { fill_from(pending); });
  remove_words_from(pending);
  auto served = members.begin();
  for (AdjRibOut* member : group.members) {
    if (served != members.end() && *served == member) {
      ++served;
      ++member->batches_followed;
      continue;
    }
    IdSet& missed = member->backlog.ids;
    for (const auto [index, bits] : words_) missed.set_word(index, missed.word(index) | bits);
    member->limit.backlog_grew();
  }
  return effort;
}

Effort UpdateSender::send_backlog(AdjRibOut& leader) {
  if (leader.backlog.ids.empty()) return 0;
  const std::size_t first = leader.backlog.ids.next_word_around(leader.backlog.cursor);
  Members members = gather(leader, [&](const AdjRibOut& member) {
    return member.backlog.ids.word(first) != 0 && !is_due_to_lead(member);
  });
  const Effort effort = run_batch(members, [&] { fill_from(leader.backlog); });
  for (AdjRibOut* member : members) {
    remove_words_from(member->backlog);
    ++member->batches_followed;
  }
  return effort;
}

void UpdateSender::fill_from_dump(const AdjRibOut& leader, const Members& members) {
  const AdjRibOut::Dump& dump = leader.dump;
  Members refreshing;
  std::ranges::copy_if(members, std::back_inserter(refreshing),
                       [](const AdjRibOut* member) { return any(member->dump.refreshes); });
  std::vector<SessionSlot> slots;
  for (std::size_t chunk = dump.chunks.next_around(dump.cursor);
       dump.chunks.contains(chunk) && !batch_.is_full(); ++chunk) {
    if (words_.empty() || words_.back().index != chunk / 64) words_.push_back({chunk / 64, 0});
    words_.back().bits |= IdSet::bit(chunk);
    PerFamily<SessionSet> refreshed;
    for (const Family family : kFamilies) {
      slots.clear();
      for (const AdjRibOut* member : refreshing) {
        if (member->dump.refreshes[family] && member->dump.chunks.contains(chunk))
          slots.push_back(member->slot);
      }
      refreshed[family] = sets_->of(slots);
    }
    const std::size_t end =
        std::min<std::size_t>((chunk + 1) * DumpOrder::kChunkSize, table_->rib().id_limit());
    for (std::size_t place = chunk * DumpOrder::kChunkSize; place < end; ++place) {
      const PrefixId id = dump.order->at(place);
      batch_.add(id, refreshed[table_->rib()[id].prefix().family()]);
    }
  }
}

// A session that comes later joins the dumps under way, and gets their start at its end.
Effort UpdateSender::send_dump(AdjRibOut& leader) {
  const AdjRibOut::Dump& dump = leader.dump;
  if (dump.chunks.empty() || leader.limit.withholds_dump()) return 0;
  const std::size_t first = dump.chunks.next_around(dump.cursor);
  Members members = gather(leader, [&](const AdjRibOut& member) {
    return member.dump.order == dump.order && member.dump.chunks.contains(first);
  });
  const Effort effort = run_batch(members, [&] { fill_from_dump(leader, members); });
  for (AdjRibOut* member : members) {
    IdSet& chunks = member->dump.chunks;
    for (const auto [index, bits] : words_) chunks.set_word(index, chunks.word(index) & ~bits);
    member->dump.cursor = words_.back().index * 64 + std::bit_width(words_.back().bits);
  }
  return effort;
}

void UpdateSender::set_signing(const std::optional<bgpsec::SigningKey>& key, std::size_t signature_memory) {
  signing_key_ = key;
  signer_ = key ? std::make_shared<RouteSigner>(*key, signature_memory, table_->hash()) : nullptr;
}

void UpdateSender::deliver(AdjRibOut& rib_out, std::vector<Slice> slices, std::vector<Unsigned> to_sign) {
  if (slices.empty() && to_sign.empty()) return;
  for (const Slice& slice : slices) rib_out.unsent_bytes += slice.bytes.size();
  const auto queued = std::make_shared<AdjRibOut::QueuedUpdates>(
      AdjRibOut::QueuedUpdates{std::move(slices), to_sign.empty()});
  rib_out.queue.push_back(queued);
  if (queued->ready) return flush(rib_out);

  assert(signer_);
  ++rib_out.signing_jobs;
  signing_counters_.routes += to_sign.size();
  const UpdateGroupSettings& settings = rib_out.group->settings;
  io_->offload([this, queued, session = rib_out.weak_from_this(), routes = std::move(to_sign),
                signer = signer_, target_as = settings.target_as]() -> RouterIo::Completion {
    RouteSigner::Signed result = signer->sign(routes, target_as);
    return [this, queued, session, messages = Slice::of(std::move(result.messages)),
            made = result.signatures_made] {
      signing_counters_.signatures += made;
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
