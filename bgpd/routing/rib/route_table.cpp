#include "bgpd/routing/rib/route_table.hpp"

#include <cassert>

namespace pathseal::daemon {
namespace {

using bgp::kNoAttributes;
using bgp::Path;

template <typename Slots>
std::uint32_t occupy_slot(Slots& slots, std::vector<std::uint32_t>& free, typename Slots::value_type value) {
  if (free.empty()) {
    slots.push_back(std::move(value));
    return static_cast<std::uint32_t>(slots.size() - 1);
  }
  const std::uint32_t slot = free.back();
  free.pop_back();
  slots[slot] = std::move(value);
  return slot;
}

bool is_before_med(bgp::Step step) { return step != bgp::Step::none && precedes(step, bgp::Step::med); }

}  // namespace

RouteTable::RouteTable(bgp::KeyedHash hash) : hash_(hash), attributes_(hash), rib_(hash), bgpsec_slots_(1) {
  set_wall_clock(std::time(nullptr));
  for (const Family family : kFamilies) find_or_add(Prefix::default_route(family));
}

SourceId RouteTable::add_source(Source source) {
  return occupy_slot(sources_, free_sources_, std::make_unique<Source>(std::move(source)));
}

void RouteTable::set_link(SourceId id, const Link& link) {
  const Link before = std::exchange(sources_[id]->link, link);
  if (before.interface == link.interface) return;
  if (next_hops_.is_on()) next_hops_.move_source(id, link.interface);
  // Which neighbors may have a link-local next hop depends on the interface.
  sources_[id]->neighbor->announced.for_each([&](PrefixId prefix) {
    for (const Path& path : paths(prefix)) {
      const auto hop = path.source == id && path.accepted != kNoAttributes ? next_hop_of(path) : std::nullopt;
      if (!hop || !hop->link_local) continue;
      changes_.any_path.insert(prefix);
      if (path.best) changes_.best.insert(prefix);
    }
  });
}

void RouteTable::kill_source(SourceId id) {
  Source& source = *sources_[id];
  FamilyState& totals = source.neighbor->families[source.family];
  assert(source.state != Source::State::dead);
  assert(totals.received >= source.paths && totals.accepted >= source.accepted);
  totals.received -= source.paths;
  totals.accepted -= source.accepted;
  source.state = Source::State::dead;
  dead_paths_ += source.paths;
  if (source.paths != 0) unswept_.merge_common(source.neighbor->announced, ids_of_[source.family]);
  release_source(id);
}

void RouteTable::release_source(SourceId id) {
  Source& source = *sources_[id];
  if (source.state != Source::State::dead || source.paths != 0) return;
  assert(source.neighbor && source.accepted == 0 && source.octets == 0);
  source.neighbor.reset();
  free_sources_.push_back(id);
}

void RouteTable::sweep(std::size_t count) {
  constexpr std::size_t kFewPaths = 8192;
  const bool is_urgent = dead_paths_ <= kFewPaths;
  for (std::size_t done = 0; done < count && dead_paths_ != 0; ++sweep_cursor_) {
    assert(!unswept_.empty());
    sweep_cursor_ = unswept_.next_word_around(sweep_cursor_);
    IdSet::for_each_in(sweep_cursor_, unswept_.word(sweep_cursor_), [&](PrefixId id) {
      ++done;
      for (std::size_t i = paths(id).size(); i-- > 0;) {
        Path& path = paths(id)[i];
        if (source(path).state != Source::State::dead) continue;
        remove_path(id, path);
        if (is_urgent) changes_.urgent.insert(id);
      }
    });
    unswept_.set_word(sweep_cursor_, 0);
  }
  if (dead_paths_ == 0) unswept_.clear();
}

std::size_t RouteTable::octets_of(const Path& path) const {
  const std::size_t attributes =
      path.received == kNoAttributes ? 0 : attributes_.view(path.received).canonical().size();
  if (!has_bgpsec(path)) return attributes;
  const auto& [signatures, next, stamp] = bgpsec_slots_[slot_of(path)];
  return std::max(
      attributes + (signatures ? signatures->value.size() : 0),
      next ? attributes_.view(next->received.id()).canonical().size() + next->signatures->value.size() : 0);
}

void RouteTable::count(const Path& path, bool add) {
  const auto step = [add](std::size_t& counter) {
    assert(add || counter != 0);
    counter = add ? counter + 1 : counter - 1;
  };
  Source& source = *sources_[path.source];
  FamilyState& totals = source.neighbor->families[source.family];
  const bool dead = source.state == Source::State::dead;
  step(source.paths);
  totals.states.add(path.validation, add ? 1 : -1);
  source.octets = add ? source.octets + octets_of(path) : source.octets - octets_of(path);
  step(dead ? dead_paths_ : totals.received);
  if (path.best) step(totals.best);
  if (path.accepted == kNoAttributes) return;
  step(source.accepted);
  if (!dead) step(totals.accepted);
  track(path, add);
}

std::optional<ScopedNextHop> RouteTable::next_hop_of(const Path& path) const {
  const auto hop = attributes_.view(path.accepted).next_hop();
  if (!hop) return std::nullopt;
  return ScopedNextHop{hop->global, hop->link_local, source(path).link.interface};
}

void RouteTable::track(const Path& path, bool add) {
  if (const auto hop = next_hops_.is_on() ? next_hop_of(path) : std::nullopt)
    add ? next_hops_.add_path(*hop, path.source) : next_hops_.remove_path(*hop, path.source);
}

void RouteTable::track_next_hops(const HostView* host, ResolveOptions options) {
  next_hops_.start(*this, host, options);
  for (PrefixId id = 0; host != nullptr && id < rib_.id_limit(); ++id) {
    for (const Path& path : paths(id)) {
      if (path.accepted != kNoAttributes) track(path, true);
    }
  }
}

PrefixId RouteTable::find_or_add(const Prefix& prefix) {
  const PrefixId id = rib_.find_or_add(prefix);
  ids_of_[prefix.family()].insert(id);
  return id;
}

PrefixId RouteTable::find_or_add_empty(const Prefix& prefix) {
  const PrefixId id = find_or_add(prefix);
  if (paths(id).empty() && prefix.length() != 0) empty_.insert(id);
  return id;
}

std::map<std::string, bgp::Sender> RouteTable::senders() const {
  std::map<std::string, bgp::Sender> all;
  for (const auto& source : sources_) {
    if (source->state != Source::State::dead) all[source->neighbor->name] = source->sender;
  }
  return all;
}

void RouteTable::touch(PrefixId id, const Path& path) {
  changes_.touched.insert(id);
  for (RibListener* listener : update_listeners_) listener->path_changed(id, *source(path).neighbor);
}

void RouteTable::publish_changes() {
  if (changes_.empty()) return;
  for (RibListener* listener : listeners_) listener->routes_changed(changes_);
  changes_.clear();
}

void RouteTable::remove_listener(RibListener& listener) {
  set_details(listener, {});
  std::erase(listeners_, &listener);
}

void RouteTable::set_details(RibListener& listener, RibListener::Details details) {
  std::erase(update_listeners_, &listener);
  std::erase(origin_listeners_, &listener);
  if (details.updates) update_listeners_.push_back(&listener);
  if (details.origins) origin_listeners_.push_back(&listener);
}

Path* RouteTable::find_path(PrefixId id, const Neighbor& neighbor, std::uint32_t path_id) {
  if (!neighbor.announced.contains(id)) return nullptr;
  for (Path& path : paths(id)) {
    if (path.path_id == path_id && source(path).neighbor.get() == &neighbor) return &path;
  }
  return nullptr;
}

Path& RouteTable::add_path(PrefixId id, SourceId source, std::uint32_t path_id) {
  assert(sources_[source]->state == Source::State::current &&
         sources_[source]->family == rib_[id].prefix().family());
  if (paths(id).empty()) ++prefix_count_;
  Path& path = rib_[id].add();
  path.source = source;
  path.path_id = path_id;
  sources_[source]->neighbor->announced.insert(id);
  count(path, true);
  empty_.erase(id);
  return path;
}

bool RouteTable::move_path(Path& path, SourceId source) {
  const SourceId old_id = path.source;
  if (old_id == source) return false;
  const Source& before = *sources_[old_id];
  const Source& after = *sources_[source];
  const bool differs = before.state == Source::State::dead || before.long_lived ||
                       before.sender.router_id != after.sender.router_id ||
                       before.sender.asn != after.sender.asn || before.link != after.link;
  count(path, false);
  path.source = source;
  count(path, true);
  stamp(path);
  release_source(old_id);
  return differs;
}

void RouteTable::set_received(PrefixId id, Path& path, bgp::AttributesId received) {
  if (path.received == received) return;
  stamp(path);
  touch(id, path);
  sources_[path.source]->octets -= octets_of(path);
  attributes_.retain(received);
  attributes_.release(std::exchange(path.received, received));
  sources_[path.source]->octets += octets_of(path);
}

template <typename Value>
Value RouteTable::exchange_in_slot(Path& path, Value BgpsecSlot::* field, Value value) {
  if (!has_bgpsec(path) && !value) return nullptr;
  if (!has_bgpsec(path))
    path.signatures =
        kSlotBit | occupy_slot(bgpsec_slots_, free_bgpsec_slots_, BgpsecSlot{{}, {}, path.signatures});
  assert(!bgpsec_slots_[0].signatures && !bgpsec_slots_[0].replacement);
  BgpsecSlot& slot = bgpsec_slots_[slot_of(path)];
  sources_[path.source]->octets -= octets_of(path);
  std::swap(slot.*field, value);
  sources_[path.source]->octets += octets_of(path);
  if (!slot.signatures && !slot.replacement)
    free_bgpsec_slots_.push_back(std::exchange(path.signatures, slot.stamp) & ~kSlotBit);
  return value;
}

void RouteTable::set_signatures(Path& path, std::shared_ptr<Signatures> signatures) {
  exchange_in_slot(path, &BgpsecSlot::signatures, std::move(signatures));
}

std::unique_ptr<Replacement> RouteTable::set_replacement(Path& path,
                                                         std::unique_ptr<Replacement> replacement) {
  return exchange_in_slot(path, &BgpsecSlot::replacement, std::move(replacement));
}

std::optional<bgp::Origin> RouteTable::best_origin(PrefixId id) const {
  const Path* best = origin_listeners_.empty() ? nullptr : rib_[id].best();
  if (best == nullptr) return std::nullopt;
  if (!is_mitigation(*best)) return attributes_.summary(best->accepted).origin;
  // A mitigation may lean on an aggregate, and so must not hold it up. The path that it hides still counts.
  for (const Path& path : rib_[id].paths()) {
    if (&path != best && path.accepted != kNoAttributes &&
        path.validation.next_hop != bgp::NextHopState::unreachable)
      return attributes_.summary(path.accepted).origin;
  }
  return std::nullopt;
}

// What import found may be out of date already, since an earlier route of the same UPDATE can resolve the
// next hop.
bgp::NextHopState RouteTable::recursive_state_of(PrefixId id, Path path, bgp::AttributesId accepted) {
  path.accepted = accepted;
  const ScopedNextHop hop = next_hop_of(path).value_or(ScopedNextHop());
  next_hops_.track(hop);
  return state_of(hop, rib_[id].prefix());
}

void RouteTable::set_outcome(PrefixId id, Path& path, bgp::AttributesId accepted, bgp::Validation validation,
                             bool replaced) {
  if (next_hops_.resolves_via_bgp() && accepted != kNoAttributes &&
      validation.next_hop != bgp::NextHopState::blackhole &&
      source(path).sender.kind != bgp::SourceKind::local)
    validation.next_hop = recursive_state_of(id, path, accepted);
  const auto origin_before = best_origin(id);
  const bgp::Validation before = std::exchange(path.validation, validation);
  const bool state_changed = before != validation;
  if (state_changed) {
    const Source& from = source(path);
    from.neighbor->families[from.family].states.add(before, -1);
    from.neighbor->families[from.family].states.add(validation, 1);
    changes_.touched.insert(id);
  }
  if (replaced || accepted != path.accepted) touch(id, path);
  replaced = replaced || before.next_hop != validation.next_hop;
  if (accepted == path.accepted && (accepted == kNoAttributes || !replaced)) {
    if (state_changed && accepted != kNoAttributes) changes_.state.insert(id);
    return;
  }
  count(path, false);
  const bool is_new = path.accepted == kNoAttributes;
  attributes_.retain(accepted);
  attributes_.release(std::exchange(path.accepted, accepted));
  count(path, true);
  const Contest contest = is_new && is_usable(path) ? against_best(id, path) : Contest{};
  // A newcomer can only remove candidates, so if it cannot beat the best, nothing else will either.
  if (contest.lost_at != bgp::Step::none) return changes_.any_path.insert(id);
  // The steps before MED order all paths, so whatever beats the best there beats the rest.
  if (is_before_med(contest.won_at)) return set_best(id, &path, false, origin_before);
  select(id, path.best, origin_before);
}

void RouteTable::remove_path(PrefixId id, Path& path) {
  const auto origin_before = best_origin(id);
  touch(id, path);
  set_signatures(path, nullptr);
  set_replacement(path, nullptr);
  // One that got as far as MED may have removed a better one there.
  const bgp::Step lost_at = path.accepted == kNoAttributes ? bgp::Step::none : against_best(id, path).lost_at;
  const bool mattered = !is_before_med(lost_at);
  assert(!has_bgpsec(path));
  const Path removed = path;
  rib_[id].remove(path);
  count(removed, false);
  release_source(removed.source);
  attributes_.release(removed.received);
  attributes_.release(removed.accepted);
  if (paths(id).empty()) {
    --prefix_count_;
    if (rib_[id].prefix().length() != 0) empty_.insert(id);
  }
  if (removed.accepted != kNoAttributes)
    mattered ? select(id, removed.best, origin_before) : changes_.any_path.insert(id);
}

bgp::Candidate RouteTable::candidate_of(const Path& path) const {
  static const bgp::Sender backup{bgp::SourceKind::external, 0, 0, {}};
  return {.attributes = &attributes_.summary(path.accepted),
          .sender = is_backup(path) ? &backup : &source(path).sender,
          .first_as = neighbor_as(path),
          .path_id = path.path_id,
          .long_lived_stale = is_long_lived_stale(path)};
}

RouteTable::Contest RouteTable::against_best(PrefixId id, const Path& path) const {
  const Path* best = path.best ? nullptr : rib_[id].best();
  // The paths behind a mitigation matter to aggregates.
  if (best == nullptr || !is_usable(*best) || is_mitigation(*best)) return {};
  std::array pair{candidate_of(*best), candidate_of(path)};
  pair[1].tag = 1;
  if (next_hops_.is_on()) {
    resolve(*best).apply_to(pair[0]);
    resolve(path).apply_to(pair[1]);
  }
  decide(pair);
  return pair[0].tag == 0 ? Contest{.lost_at = pair[1].lost_at} : Contest{.won_at = pair[1].lost_at};
}

void RouteTable::list_candidates(PrefixId id, std::vector<bgp::Candidate>& candidates) const {
  candidates.clear();
  const auto paths = rib_[id].paths();
  for (const Path& path : paths) {
    if (is_usable(path))
      candidates.emplace_back(candidate_of(path)).tag = static_cast<std::uint32_t>(&path - paths.data());
  }
  if (!next_hops_.is_on() || candidates.size() < 2) return;
  for (bgp::Candidate& candidate : candidates) resolve(paths[candidate.tag]).apply_to(candidate);
}

std::vector<bgp::Step> RouteTable::steps_lost_at(PrefixId id) const {
  std::vector<bgp::Candidate> candidates;
  list_candidates(id, candidates);
  decide(candidates);
  std::vector<bgp::Step> steps(rib_[id].paths().size());
  for (const bgp::Candidate& candidate : candidates) steps[candidate.tag] = candidate.lost_at;
  return steps;
}

void RouteTable::select(PrefixId id, bool best_touched, std::optional<bgp::Origin> origin_before) {
  const std::span<Path> all = paths(id);
  list_candidates(id, candidates_);
  if (candidates_.size() > 1) decide(candidates_);
  set_best(id, candidates_.empty() ? nullptr : &all[candidates_[0].tag], best_touched, origin_before);
}

void RouteTable::set_best(PrefixId id, const Path* winner, bool best_touched,
                          std::optional<bgp::Origin> origin_before) {
  const auto best_count = [this](const Path& path) -> std::size_t& {
    return source(path).neighbor->families[source(path).family].best;
  };
  if (const Path* loser = rib_[id].best()) --best_count(*loser);
  if (winner != nullptr) ++best_count(*winner);
  const bool best_changed = rib_[id].set_best(winner) || best_touched;
  changes_.any_path.insert(id);
  if (best_changed) changes_.best.insert(id);
  for (RibListener* listener : origin_listeners_)
    listener->origin_changed(id, origin_before, best_origin(id));
}

void RouteTable::free_empty_entries() {
  empty_.for_each_word([&](std::size_t index, std::uint64_t bits) {
    std::uint64_t pinned = 0;
    for (const RibListener* listener : listeners_) pinned |= bits & listener->pinned_word(index);
    empty_.set_word(index, pinned);
    IdSet::for_each_in(index, bits & ~pinned, [&](PrefixId id) {
      assert(paths(id).empty());
      ids_of_[rib_[id].prefix().family()].erase(id);
      rib_.erase(id);
    });
  });
}

}  // namespace pathseal::daemon
