#include "bgpd/routing/export/group_offers.hpp"

namespace pathseal::daemon {

void GroupOffers::begin(const UpdateGroup& group, SessionSet members) {
  group_ = &group;
  members_ = members;
  last_deciding_ = nullptr;
  tests_prefixes_ =
      std::ranges::any_of(group.settings.policy.links(), [](const bgp::PolicyChain::Link& link) {
        const bgp::Statement& statement = *link.step.statement;
        return statement.match.tests_prefix() || (statement.unless && statement.unless->tests_prefix());
      });
}

const bgp::Path* GroupOffers::find_deciding(PrefixId id) const {
  if (tests_prefixes_ || id < kFamilies.size()) return nullptr;
  const bgp::Entry& entry = table_->rib()[id];
  const bgp::Path* best = entry.best();
  if (best == nullptr || !rules_->is_ordinary(group_->settings, id, *best)) return nullptr;
  return entry.paths().size() == 1 || !group_->settings.may_send_others() ? best : nullptr;
}

void GroupOffers::list_singled_out() {
  exceptions_.clear();
  const auto add = [&](const AdjRibOut* member) {
    if (sets_->contains(members_, member->slot)) exceptions_.push_back(member);
  };
  const auto add_all = [&](const auto& index, const auto& key) {
    for (auto found = index.lower_bound(key); found != index.end() && found->first == key; ++found)
      add(found->second);
  };
  for (const Neighbor* sender : singled_out_.senders) {
    if (sender->session) add(sender->session->rib_out);
  }
  for (const Address& address : singled_out_.next_hops) add_all(group_->by_address, address);
  for (const Asn asn : singled_out_.ases) add_all(group_->by_as, asn);
  if (exceptions_.size() < 2) return;
  std::ranges::sort(exceptions_, {}, &AdjRibOut::slot);
  exceptions_.erase(std::unique(exceptions_.begin(), exceptions_.end()), exceptions_.end());
}

template <typename Choose>
void GroupOffers::add_offers(Choose choose) {
  singled_out_.clear();
  choose(Recipient{nullptr, &singled_out_, true});
  for (const Choice& choice : chosen_) rules_->single_out(group_->settings, choice, singled_out_);
  list_singled_out();
  SessionSet rest = members_;
  for (const AdjRibOut* member : exceptions_) rest = sets_->without(rest, sets_->only(member->slot));
  if (rest != SessionSet::none) {
    for (const Choice& choice : chosen_) offers_.push_back({choice, rest});
  }
  for (const AdjRibOut* member : exceptions_) {
    choose(Recipient{member->neighbor.get(), nullptr, true});
    for (const Choice& choice : chosen_) offers_.push_back({choice, sets_->only(member->slot)});
  }
}

void GroupOffers::work_out(PrefixId id) {
  const UpdateGroupSettings& settings = group_->settings;
  const bgp::Entry& entry = table_->rib()[id];
  offers_.clear();
  if (id < kFamilies.size() || !settings.add_path[entry.prefix().family()] || settings.best_paths_sent != 0)
    return add_offers([&](Recipient recipient) { rules_->choose_all(settings, id, recipient, chosen_); });
  // No path depends on another, so a session that one singles out shares in the rest.
  for (const bgp::Path& path : entry.paths()) {
    add_offers([&](Recipient recipient) {
      chosen_.clear();
      if (const Choice choice = rules_->consider_for(settings, entry.prefix(), path, recipient))
        chosen_.push_back(choice);
    });
  }
}

std::span<const Offer> GroupOffers::find(PrefixId id) {
  const bgp::Path* deciding = find_deciding(id);
  const bgp::Path* last = std::exchange(last_deciding_, deciding);
  if (deciding != nullptr && last != nullptr && deciding->source == last->source &&
      deciding->accepted == last->accepted) {
    for (Offer& offer : offers_) offer.choice.path = deciding;
    return offers_;
  }
  const std::uint64_t close_fits = rules_->close_fits();
  work_out(id);
  if (rules_->close_fits() != close_fits) last_deciding_ = nullptr;
  return offers_;
}

}  // namespace pathseal::daemon
