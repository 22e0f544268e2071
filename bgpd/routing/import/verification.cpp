#include "bgpd/routing/import/verification.hpp"

namespace pathseal::daemon {
namespace {

// One to run and one to follow, so that no worker waits for the routing thread.
constexpr std::size_t kJobsPerWorker = 2;
constexpr std::size_t kOverdueWordsPerSlice = 128;
// Comparing with more would cost more than it saves.
constexpr std::size_t kMostProven = 32;

}  // namespace

void Verification::request(PrefixId id, const bgp::Path& path) {
  for (const auto& signatures : signatures_of(*table_, path)) {
    if (!signatures) continue;
    signatures->check = Signatures::Check::wanted;
    signatures->prospect.reset();
    ++signatures->ticket;
  }
  queue_.add(id, path);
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
  queue_.add(id, path);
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

void Verification::work(Time now, bool keys_changing) {
  expire_replacements(now);
  queue_.rank_changes();
  dispatch(keys_changing);
}

bgpsec::Validated Verification::Job::run(const bgpsec::KeyTable& keys, bgpsec::Verifier& verifier) const {
  std::vector<bgpsec::SignedRoute> routes(items.size());
  std::vector<std::size_t> good_hops(items.size());
  std::vector<bgpsec::SignedRoute> others;
  for (std::size_t i = 0, next = 0; i < items.size(); ++i) {
    const Item& item = items[i];
    routes[i] = item.signatures->route(item.prefix);
    for (others.clear(); next < proven_ends[i]; ++next) others.push_back(proven[next]->route(item.prefix));
    good_hops[i] = bgpsec::count_shared_hops(routes[i], others);
  }
  return bgpsec::validate_new_hops(routes, good_hops, keys, verifier);
}

// A dead path may have missed a change of keys.
void Verification::add_proven(PrefixId id, Job& job) const {
  const std::size_t limit = job.proven.size() + kMostProven;
  for (const bgp::Path& path : table_->paths(id)) {
    const std::shared_ptr<Signatures>& signatures = table_->signatures(path);
    if (signatures && signatures->check == Signatures::Check::done && signatures->verdict.valid() &&
        table_->source(path).state != Source::State::dead && job.proven.size() < limit)
      job.proven.push_back(signatures);
  }
}

void Verification::dispatch(bool keys_changing) {
  while (!queue_.empty() && running_ < kJobsPerWorker * io_->workers()) {
    const auto job = std::make_shared<Job>(Job{queue_.take_job()});
    if (job->items.empty()) return;
    job->proven_ends.reserve(job->items.size());
    for (const Item& item : job->items) {
      if (!keys_changing) add_proven(item.id, *job);
      job->proven_ends.push_back(job->proven.size());
    }
    ++running_;
    io_->offload([this, job, keys = rpki_->keys, verifier = verifier_]() -> RouterIo::Completion {
      return [this, job, result = job->run(*keys, *verifier)] { finish(job->items, result); };
    });
  }
}

void Verification::finish(const std::vector<Item>& items, const bgpsec::Validated& result) {
  assert(running_ != 0);
  --running_;
  queue_.job_finished(items);
  counters_.routes += items.size();
  counters_.signatures += result.signatures_checked;
  for (std::size_t i = 0; i < items.size(); ++i) {
    const Item& item = items[i];
    const bgpsec::Verdict verdict = result.verdicts[i];
    if (!verdict.valid()) ++counters_.not_valid;
    if (item.ticket != item.signatures->ticket) continue;
    item.signatures->verdict = verdict;
    item.signatures->check = Signatures::Check::done;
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
