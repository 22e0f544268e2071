#include "bgpd/engine/verification.hpp"

namespace pathseal::daemon {
namespace {

// About 2,000 signatures.
constexpr std::size_t kJobBytes = 200'000;
// One to run and one to follow, so that no worker waits for the engine.
constexpr std::size_t kJobsPerWorker = 2;

}  // namespace

void Verification::request(PrefixId id, const bgp::Path& path) {
  for (Signatures* signatures = table_->signatures(path).get(); signatures != nullptr;
       signatures = signatures->successor.get()) {
    signatures->needs_check = true;
    ++signatures->ticket;
  }
  enqueue(id, path);
}

void Verification::request_successor(PrefixId id, const bgp::Path& path,
                                     std::shared_ptr<Signatures> successor) {
  table_->signatures(path)->successor = std::move(successor);
  enqueue(id, path);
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
        for (auto signatures = table_->signatures(path); signatures; signatures = signatures->successor) {
          if (!std::exchange(signatures->needs_check, false)) continue;
          items.push_back({id, table_->rib()[id].prefix(), signatures, signatures->ticket});
          bytes += signatures->value.size();
        }
      }
    });
  }
  return items;
}

void Verification::dispatch() {
  while (!turns_.empty() && running_ < kJobsPerWorker * host_->workers()) {
    const std::shared_ptr<Neighbor> neighbor = std::move(turns_.front());
    turns_.pop_front();
    auto items = std::make_shared<const std::vector<Item>>(take_job(*neighbor));
    neighbor->waiting_for_verifier = !neighbor->unverified.empty();
    if (neighbor->waiting_for_verifier) turns_.push_back(neighbor);
    if (items->empty()) continue;
    ++running_;
    host_->offload([this, items, keys = rpki_->keys, verifier = verifier_]() -> Host::Completion {
      std::vector<bgpsec::SignedRoute> routes;
      routes.reserve(items->size());
      for (const Item& item : *items)
        routes.push_back({item.prefix, item.signatures->value, item.signatures->receiver});
      return [this, items, result = bgpsec::validate(routes, *keys, *verifier)] { finish(*items, result); };
    });
  }
}

void Verification::finish(const std::vector<Item>& items, const bgpsec::Validated& result) {
  --running_;
  counters_.routes += items.size();
  counters_.signatures += result.signatures_checked;
  for (std::size_t i = 0; i < items.size(); ++i) {
    const Item& item = items[i];
    const bgpsec::Verdict verdict = result.verdicts[i];
    if (!verdict.valid()) ++counters_.not_valid;
    if (item.ticket != item.signatures->ticket) continue;
    for (bgp::Path& path : table_->paths(item.id)) {
      const auto& present = table_->signatures(path);
      const bool takes_over = present && present->successor == item.signatures;
      if (present != item.signatures && !takes_over) continue;
      if (takes_over) table_->set_signatures(path, item.signatures);
      item.signatures->verdict = verdict;
      importer_->reimport(
          item.id, path, verdict.valid() ? bgp::BgpsecState::valid : bgp::BgpsecState::not_valid, takes_over);
    }
  }
}

}  // namespace pathseal::daemon
