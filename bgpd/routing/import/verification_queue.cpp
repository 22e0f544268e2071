#include "bgpd/routing/import/verification_queue.hpp"

namespace pathseal::daemon {
namespace {

// About 2,000 signatures.
constexpr std::size_t kJobBytes = 200'000;
// One job in so many ignores urgency, so that a flood of new routes cannot keep backup paths waiting forever.
constexpr std::size_t kBackupShare = 16;

bool is_wanted(const std::shared_ptr<Signatures>& signatures) {
  return signatures && signatures->check == Signatures::Check::wanted;
}

}  // namespace

std::array<std::shared_ptr<Signatures>, 2> signatures_of(const RouteTable& table, const bgp::Path& path) {
  const Replacement* replacement = table.replacement(path);
  return {table.signatures(path), replacement != nullptr ? replacement->signatures : nullptr};
}

void VerificationQueue::add(PrefixId id, const bgp::Path& path) {
  const std::shared_ptr<Neighbor>& neighbor = table_->source(path).neighbor;
  neighbor->unverified.insert(id);
  if (!std::exchange(neighbor->waiting_for_verifier, true)) turns_.push_back(neighbor);
  waiting_.insert(id);
  unranked_.insert(id);
}

void VerificationQueue::rank_again(PrefixId id, const bgp::Path& path) {
  if (!waiting_.contains(id)) return;
  if (const auto& signatures = table_->signatures(path)) signatures->prospect.reset();
  unranked_.insert(id);
}

Signatures::Prospect VerificationQueue::prospect_of(PrefixId id, const bgp::Path& path) const {
  const Source& source = table_->source(path);
  const Screening screening = importer_->screen(source, path.received);
  const ImportResult result = importer_->evaluate(source, {table_->rib()[id].prefix(), path.path_id},
                                                  screening, bgp::BgpsecState::valid);
  if (result.accepted == bgp::kNoAttributes || result.validation.next_hop == bgp::NextHopState::unreachable)
    return {};
  bgp::Path accepted = path;
  accepted.accepted = result.accepted;
  return {true, table_->attributes().summary(result.accepted),
          table_->next_hops().is_on() ? table_->resolve(accepted).metric : 0};
}

// The best path, if all that await a verdict turn out valid.
const bgp::Path* VerificationQueue::find_favorite(PrefixId id) {
  const std::span<const bgp::Path> paths = table_->paths(id);
  if (paths.size() == 1) return paths.data();
  table_->list_candidates(id, candidates_);
  if (candidates_.size() == 1 && table_->next_hops().is_on())
    candidates_[0].igp_metric = table_->resolve(paths[candidates_[0].tag]).metric;
  for (const bgp::Path& path : paths) {
    const Source& source = table_->source(path);
    Signatures* signatures = table_->signatures(path).get();
    if (signatures == nullptr || signatures->check == Signatures::Check::done ||
        path.accepted != bgp::kNoAttributes || source.state == Source::State::dead)
      continue;
    if (!signatures->prospect) signatures->prospect = prospect_of(id, path);
    const Signatures::Prospect& prospect = *signatures->prospect;
    if (!prospect.is_usable) continue;
    candidates_.push_back({&prospect.attributes, &source.sender, table_->neighbor_as(path), path.path_id,
                           prospect.igp_metric, static_cast<std::uint32_t>(&path - paths.data())});
  }
  table_->decide(candidates_);
  return candidates_.empty() ? nullptr : &paths[candidates_[0].tag];
}

void VerificationQueue::rank(PrefixId id) {
  bool waits = false;
  for (const bgp::Path& path : table_->paths(id)) {
    table_->source(path).neighbor->unverified_urgent.erase(id);
    waits = waits || std::ranges::any_of(signatures_of(*table_, path), is_wanted);
  }
  if (!waits) return waiting_.erase(id);
  const bgp::Path* favorite = find_favorite(id);
  for (const bgp::Path& path : table_->paths(id)) {
    // While a replacement waits, a version stays in use that the neighbor has given up.
    const auto [own, replacement] = signatures_of(*table_, path);
    if (is_wanted(replacement) || (&path == favorite && is_wanted(own)))
      table_->source(path).neighbor->unverified_urgent.insert(id);
  }
}

void VerificationQueue::rank_changes() {
  unranked_.merge_common(table_->changes().touched, waiting_);
  unranked_.for_each([this](PrefixId id) { rank(id); });
  unranked_.clear();
}

std::size_t VerificationQueue::take_paths(Neighbor& neighbor, PrefixId id, std::vector<Item>& items) {
  neighbor.unverified.erase(id);
  neighbor.unverified_urgent.erase(id);
  std::size_t bytes = 0;
  for (const bgp::Path& path : table_->paths(id)) {
    const Source& source = table_->source(path);
    if (source.neighbor.get() != &neighbor || source.state == Source::State::dead) continue;
    for (const auto& signatures : signatures_of(*table_, path)) {
      if (!is_wanted(signatures)) continue;
      signatures->check = Signatures::Check::running;
      items.push_back({id, table_->rib()[id].prefix(), signatures, signatures->ticket});
      bytes += signatures->value.size();
      in_job_.insert(id);
    }
  }
  return bytes;
}

std::vector<VerificationQueue::Item> VerificationQueue::take_from(Neighbor& neighbor, const IdSet& wanted) {
  std::vector<Item> items;
  std::size_t bytes = 0;
  for (const std::size_t from : {neighbor.unverified_cursor, std::size_t{0}}) {
    for (std::size_t word = wanted.next_word(from); word != IdSet::kNoWord && bytes < kJobBytes;
         word = wanted.next_word(word + 1)) {
      neighbor.unverified_cursor = word + 1;
      IdSet::for_each_in(word, wanted.word(word) & ~in_job_.word(word), [&](PrefixId id) {
        if (bytes < 2 * kJobBytes) bytes += take_paths(neighbor, id, items);
      });
    }
  }
  return items;
}

// A neighbor that has nothing to start keeps its place.
std::vector<VerificationQueue::Item> VerificationQueue::take_job() {
  for (const bool urgent : {(jobs_ + 1) % kBackupShare != 0, false}) {
    for (auto turn = turns_.begin(); turn != turns_.end();) {
      const std::shared_ptr<Neighbor> neighbor = *turn;
      std::vector<Item> items =
          take_from(*neighbor, urgent ? neighbor->unverified_urgent : neighbor->unverified);
      neighbor->waiting_for_verifier = !neighbor->unverified.empty();
      turn = items.empty() && neighbor->waiting_for_verifier ? std::next(turn) : turns_.erase(turn);
      if (items.empty()) continue;
      if (neighbor->waiting_for_verifier) turns_.push_back(neighbor);
      ++jobs_;
      return items;
    }
  }
  return {};
}

void VerificationQueue::job_finished(std::span<const Item> items) {
  for (const Item& item : items) {
    in_job_.erase(item.id);
    unranked_.insert(item.id);
  }
}

}  // namespace pathseal::daemon
