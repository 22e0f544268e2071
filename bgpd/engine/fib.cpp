#include "bgpd/engine/fib.hpp"

namespace pathseal::daemon {
namespace {

constexpr std::size_t kWordsPerBatch = 64;
// One being written, and one to follow.
constexpr unsigned kMaxWriting = 2;

}  // namespace

void Fib::reconcile() {
  if (writer_ == nullptr) return;
  ++listing_;
  writer_->list(config_->kernel.place);
}

void Fib::adopt(const KernelRoutes& present) {
  --listing_;
  installed_ = {};
  targets_.clear();
  held_.clear();
  pending_.clear();
  size_ = 0;
  for (const KernelRoutes::Route& route : present.routes)
    record(table_->find_or_add_empty(route.prefix), &present.gateways[route.target]);
  reconsider_all();
}

void Fib::reconsider_all() {
  if (!config_->kernel.place.enabled) return;
  for (const Family family : kFamilies) pending_.merge(table_->ids_of(family));
}

void Fib::routes_changed(const Changes& changes) {
  if (!config_->kernel.place.enabled) return;
  pending_.merge(changes.any_path);
  if (config_->kernel.install_policy.tests().any()) pending_.merge(changes.state);
}

void Fib::view_changed(const KernelView* before, const KernelView* after) {
  const auto reconsider = [&](const Prefix& prefix) {
    if (const auto id = table_->rib().find(prefix)) pending_.insert(*id);
  };
  for (const KernelView* view : {before, after}) {
    if (view == nullptr) continue;
    std::ranges::for_each(view->contested, reconsider);
    for (const auto& [prefix, route] : view->routes) {
      if (route.kind == ForeignRoute::Kind::connected) reconsider(prefix);
    }
  }
}

void Fib::record(PrefixId id, const Gateways* gateways) {
  if (id >= installed_.size()) installed_.resize(table_->rib().id_limit());
  Targets::value_type* target = gateways != nullptr ? &*targets_.try_emplace(*gateways).first : nullptr;
  if (target != nullptr) {
    ++target->second;
    ++size_;
  }
  if (Targets::value_type* old = std::exchange(installed_[id], target)) {
    --size_;
    if (--old->second == 0) targets_.erase(targets_.find(old->first));
  }
  target != nullptr ? held_.insert(id) : held_.erase(id);
}

bgp::PolicyVerdict Fib::ask_policy(const Prefix& prefix, const bgp::Path& path) {
  const bgp::PolicyChain& policy = config_->kernel.install_policy;
  const bgp::Sender& sender = table_->source(path).sender;
  if (policy.empty()) return {.accepted = true};
  return policy.evaluate(
      {prefix, table_->attributes().view(path.accepted), path.validation, sender.kind, sender.address},
      edited_);
}

// Those that lost only at a tie-breaker, the nearest miss first.
void Fib::add_equal_paths(PrefixId id, Gateways& gateways) {
  const bgp::Entry& entry = table_->rib()[id];
  table_->list_candidates(id, candidates_);
  bgp::decide(candidates_);
  std::erase_if(candidates_,
                [](const bgp::Candidate& candidate) { return candidate.lost_at < bgp::Step::router_id; });
  std::ranges::sort(candidates_, {}, [](const bgp::Candidate& candidate) {
    return std::tuple(candidate.sender->router_id, candidate.sender->address, candidate.path_id);
  });
  for (const bgp::Candidate& candidate : candidates_) {
    const bgp::Path& path = entry.paths()[candidate.tag];
    const bgp::PolicyVerdict verdict = ask_policy(entry.prefix(), path);
    if (path.validation.next_hop != bgp::NextHopState::reachable || !verdict.accepted ||
        verdict.effects.blackhole)
      continue;
    for (const Gateway& gateway : table_->resolve(path).gateways) {
      if (gateways.size() < config_->kernel.max_paths && std::ranges::count(gateways, gateway) == 0)
        gateways.push_back(gateway);
    }
  }
  std::ranges::sort(gateways);
}

bool Fib::decide(PrefixId id, Gateways& gateways) {
  const bgp::Entry& entry = table_->rib()[id];
  const KernelView* view = table_->next_hops().view().get();
  const bgp::Path* best = entry.best();
  if (best == nullptr || view == nullptr || view->contested.contains(entry.prefix())) return false;
  // IPv6 gives a connected route a metric above ours.
  const auto foreign = view->routes.find(entry.prefix());
  if (foreign != view->routes.end() && foreign->second.kind == ForeignRoute::Kind::connected) return false;
  const bgp::PolicyVerdict verdict = ask_policy(entry.prefix(), *best);
  gateways.clear();
  if (!verdict.accepted || verdict.effects.blackhole ||
      best->validation.next_hop == bgp::NextHopState::blackhole)
    return verdict.accepted;
  if (table_->source(*best).sender.kind == bgp::SourceKind::local &&
      best->path_id != LocalRoutes::kMitigation)
    return false;
  const Resolution& resolution = table_->resolve(*best);
  gateways = resolution.gateways;
  if (!resolution.reachable || gateways.empty()) return resolution.reachable;
  if (gateways.size() < config_->kernel.max_paths && entry.paths().size() > 1) add_equal_paths(id, gateways);
  return true;
}

bool Fib::work() {
  if (listing_ != 0 || writing_ >= kMaxWriting || pending_.empty()) return false;
  KernelRoutes batch;
  Gateways gateways;
  for (std::size_t done = 0; done < kWordsPerBatch && !pending_.empty(); ++done) {
    const std::size_t index = pending_.next_word_around(cursor_);
    cursor_ = index + 1;
    IdSet::for_each_in(index, pending_.word(index), [&](PrefixId id) {
      const bool present = held_.contains(id);
      const bool wanted = decide(id, gateways);
      if (wanted == present && (!wanted || installed_[id]->first == gateways)) return;
      using enum KernelRoutes::Change;
      const KernelRoutes::Change change = present ? replace : add;
      batch.add(table_->rib()[id].prefix(), wanted ? change : remove,
                wanted ? gateways : installed_[id]->first);
      record(id, wanted ? &gateways : nullptr);
    });
    pending_.set_word(index, 0);
  }
  if (batch.routes.empty()) return true;
  ++writing_;
  writer_->write(std::move(batch));
  return true;
}

}  // namespace pathseal::daemon
