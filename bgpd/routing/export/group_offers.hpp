// Works out which route each session of a batch should hold for a prefix.
//
// Export runs once for nobody in particular, and notes whom the paths single out: their senders, those at
// their next hops, and the ASes that they name. It runs again only for those.
#pragma once

#include "bgpd/routing/export/adj_rib_out.hpp"
#include "bgpd/routing/export/export_rules.hpp"

namespace pathseal::daemon {

struct Offer {
  Choice choice;
  SessionSet to;
};

class GroupOffers {
 public:
  GroupOffers(const RouteTable& table, ExportRules& rules, SessionSets& sets)
      : table_(&table), rules_(&rules), sets_(&sets) {}

  /// `members` are some of the group's. The result lasts until the next call.
  std::span<const Offer> find(const UpdateGroup& group, SessionSet members, PrefixId id);

 private:
  /// `choose` fills `chosen_` for a recipient.
  template <typename Choose>
  void add_offers(const UpdateGroup& group, SessionSet members, Choose choose);
  void list_singled_out(const UpdateGroup& group, SessionSet members);

  const RouteTable* table_;
  ExportRules* rules_;
  SessionSets* sets_;
  std::vector<Offer> offers_;
  // Scratch space.
  std::vector<Choice> chosen_;
  SingledOut singled_out_;
  std::vector<const AdjRibOut*> exceptions_;
};

}  // namespace pathseal::daemon
