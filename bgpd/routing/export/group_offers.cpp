#include "bgpd/routing/export/group_offers.hpp"

namespace pathseal::daemon {

void GroupOffers::list_singled_out(const UpdateGroup& group, SessionSet members) {
  exceptions_.clear();
  const auto add = [&](const AdjRibOut* member) {
    if (sets_->contains(members, member->slot)) exceptions_.push_back(member);
  };
  const auto add_all = [&](const auto& index, const auto& key) {
    for (auto found = index.lower_bound(key); found != index.end() && found->first == key; ++found)
      add(found->second);
  };
  for (const Neighbor* sender : singled_out_.senders) {
    if (sender->session) add(sender->session->rib_out);
  }
  for (const Address& address : singled_out_.next_hops) add_all(group.by_address, address);
  for (const Asn asn : singled_out_.ases) add_all(group.by_as, asn);
  if (exceptions_.size() < 2) return;
  std::ranges::sort(exceptions_, {}, &AdjRibOut::slot);
  exceptions_.erase(std::unique(exceptions_.begin(), exceptions_.end()), exceptions_.end());
}

template <typename Choose>
void GroupOffers::add_offers(const UpdateGroup& group, SessionSet members, Choose choose) {
  singled_out_.clear();
  choose(Recipient{.singled_out = &singled_out_});
  list_singled_out(group, members);
  SessionSet rest = members;
  for (const AdjRibOut* member : exceptions_) rest = sets_->without(rest, sets_->only(member->slot));
  if (rest != SessionSet::none) {
    for (const Choice& choice : chosen_) offers_.push_back({choice, rest});
  }
  for (const AdjRibOut* member : exceptions_) {
    choose(Recipient{member->neighbor.get()});
    for (const Choice& choice : chosen_) offers_.push_back({choice, sets_->only(member->slot)});
  }
}

std::span<const Offer> GroupOffers::find(const UpdateGroup& group, SessionSet members, PrefixId id) {
  const UpdateGroupSettings& settings = group.settings;
  const bgp::Entry& entry = table_->rib()[id];
  offers_.clear();
  if (id < kFamilies.size() || !settings.add_path[entry.prefix().family()] || settings.best_paths_sent != 0) {
    add_offers(group, members,
               [&](Recipient recipient) { rules_->choose_all(settings, id, recipient, chosen_); });
    return offers_;
  }
  // No path depends on another, so a session that one singles out shares in the rest.
  for (const bgp::Path& path : entry.paths()) {
    add_offers(group, members, [&](Recipient recipient) {
      chosen_.clear();
      if (const Choice choice = rules_->consider_for(settings, entry.prefix(), path, recipient))
        chosen_.push_back(choice);
    });
  }
  return offers_;
}

}  // namespace pathseal::daemon
