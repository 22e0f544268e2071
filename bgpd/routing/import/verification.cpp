#include "bgpd/routing/import/verification.hpp"

namespace pathseal::daemon {
namespace {

// About 2,000 signatures.
constexpr std::size_t kJobBytes = 200'000;
// One to run and one to follow, so that no worker waits for the routing thread.
constexpr std::size_t kJobsPerWorker = 2;
constexpr std::size_t kOverdueWordsPerSlice = 128;

// Those of the path, and those of its replacement. Either may be null.
std::array<std::shared_ptr<Signatures>, 2> signatures_of(const RouteTable& table, const bgp::Path& path) {
  const Replacement* replacement = table.replacement(path);
  return {table.signatures(path), replacement != nullptr ? replacement->signatures : nullptr};
}

}  // namespace

void Verification::request(PrefixId id, const bgp::Path& path) {
  for (const auto& signatures : signatures_of(*table_, path)) {
    if (!signatures) continue;
    signatures->needs_check = true;
    ++signatures->ticket;
  }
  enqueue(id, path);
}

void Verification::replace_after_verdict(PrefixId id, bgp::Path& path, bgp::AttributesRef received,
                                         std::shared_ptr<Signatures> signatures, Time now) {
  // Further changes do not put the deadline off.
  const Replacement* earlier = table_->replacement(path);
  const Time deadline = earlier != nullptr ? earlier->deadline : now + kLongestWait;
  table_->set_replacement(
      path, std::make_unique<Replacement>(Replacement{std::move(received), std::move(signatures), deadline}));
  replaced_.insert(id);
  next_deadline_ = std::min(next_deadline_, deadline);
  enqueue(id, path);
}

void Verification::take_replacement(PrefixId id, bgp::Path& path, bgp::BgpsecState state) {
  const std::unique_ptr<Replacement> replacement = table_->set_replacement(path, nullptr);
  table_->set_signatures(path, replacement->signatures);
  table_->set_received(id, path, replacement->received.id());
  importer_->reimport(id, path, state, true);
}

void Verification::expire_replacements(Time now) {
  if (next_deadline_ <= now) {
    maybe_overdue_.merge(std::exchange(replaced_, {}));
    next_deadline_ = bgp::kNever;
  }
  for (std::size_t done = 0; done < kOverdueWordsPerSlice && !maybe_overdue_.empty(); ++done) {
    const std::size_t word = maybe_overdue_.next_word(0);
    IdSet::for_each_in(word, maybe_overdue_.word(word), [&](PrefixId id) {
      for (bgp::Path& path : table_->paths(id)) {
        const Replacement* replacement = table_->replacement(path);
        if (replacement == nullptr) continue;
        if (replacement->deadline <= now) {
          take_replacement(id, path, bgp::BgpsecState::pending);
        } else {
          replaced_.insert(id);
          next_deadline_ = std::min(next_deadline_, std::max(replacement->deadline, now + Seconds(1)));
        }
      }
    });
    maybe_overdue_.set_word(word, 0);
  }
}

void Verification::work(Time now) {
  expire_replacements(now);
  dispatch();
}

void Verification::enqueue(PrefixId id, const bgp::Path& path) {
  const std::shared_ptr<Neighbor>& neighbor = table_->source(path).neighbor;
  neighbor->unverified.insert(id);
  if (!std::exchange(neighbor->waiting_for_verifier, true)) turns_.push_back(neighbor);
}

std::vector<Verification::Item> Verification::take_job(Neighbor& neighbor) {
  std::vector<Item> items;
  std::size_t bytes = 0;
  while (bytes < kJobBytes && !neighbor.unverified.empty()) {
    const std::size_t word = neighbor.unverified.next_word_around(neighbor.unverified_cursor);
    neighbor.unverified_cursor = word + 1;
    IdSet::for_each_in(word, neighbor.unverified.word(word), [&](PrefixId id) {
      if (bytes >= 2 * kJobBytes) return;
      neighbor.unverified.erase(id);
      for (const bgp::Path& path : table_->paths(id)) {
        const Source& source = table_->source(path);
        if (source.neighbor.get() != &neighbor || source.state == Source::State::dead) continue;
        for (const auto& signatures : signatures_of(*table_, path)) {
          if (!signatures || !std::exchange(signatures->needs_check, false)) continue;
          items.push_back({id, table_->rib()[id].prefix(), signatures, signatures->ticket});
          bytes += signatures->value.size();
        }
      }
    });
  }
  return items;
}

void Verification::dispatch() {
  while (!turns_.empty() && running_ < kJobsPerWorker * io_->workers()) {
    const std::shared_ptr<Neighbor> neighbor = std::move(turns_.front());
    turns_.pop_front();
    auto items = std::make_shared<const std::vector<Item>>(take_job(*neighbor));
    neighbor->waiting_for_verifier = !neighbor->unverified.empty();
    if (neighbor->waiting_for_verifier) turns_.push_back(neighbor);
    if (items->empty()) continue;
    ++running_;
    io_->offload([this, items, keys = rpki_->keys, verifier = verifier_]() -> RouterIo::Completion {
      std::vector<bgpsec::SignedRoute> routes;
      routes.reserve(items->size());
      for (const Item& item : *items)
        routes.push_back({item.prefix, item.signatures->value, item.signatures->receiver});
      return [this, items, result = bgpsec::validate(routes, *keys, *verifier)] { finish(*items, result); };
    });
  }
}

void Verification::finish(const std::vector<Item>& items, const bgpsec::Validated& result) {
  assert(running_ != 0);
  --running_;
  counters_.routes += items.size();
  counters_.signatures += result.signatures_checked;
  for (std::size_t i = 0; i < items.size(); ++i) {
    const Item& item = items[i];
    const bgpsec::Verdict verdict = result.verdicts[i];
    if (!verdict.valid()) ++counters_.not_valid;
    if (item.ticket != item.signatures->ticket) continue;
    item.signatures->verdict = verdict;
    const auto state = verdict.valid() ? bgp::BgpsecState::valid : bgp::BgpsecState::not_valid;
    for (bgp::Path& path : table_->paths(item.id)) {
      const Replacement* replacement = table_->replacement(path);
      if (replacement != nullptr && replacement->signatures == item.signatures) {
        take_replacement(item.id, path, state);
      } else if (table_->signatures(path) == item.signatures) {
        importer_->reimport(item.id, path, state, false);
      }
    }
  }
}

}  // namespace pathseal::daemon
