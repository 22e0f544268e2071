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

  /// `members` are some of the group's.
  void begin(const UpdateGroup& group, SessionSet members);
  /// The result lasts until the next call.
  std::span<const Offer> find(PrefixId id);

 private:
  /// `choose` fills `chosen_` for a recipient.
  template <typename Choose>
  void add_offers(Choose choose);
  void list_singled_out();
  void work_out(PrefixId id);
  /// The one path that decides the entry's offers, whatever its prefix. Null if there is no such path.
  [[nodiscard]] const bgp::Path* find_deciding(PrefixId id) const;

  const RouteTable* table_;
  ExportRules* rules_;
  SessionSets* sets_;
  const UpdateGroup* group_ = nullptr;
  SessionSet members_ = SessionSet::none;
  bool tests_prefixes_ = false;
  std::vector<Offer> offers_;
  /// Of the last entry. The next is likely to have come in the same UPDATE.
  const bgp::Path* last_deciding_ = nullptr;
  // Scratch space.
  std::vector<Choice> chosen_;
  SingledOut singled_out_;
  std::vector<const AdjRibOut*> exceptions_;
};

}  // namespace pathseal::daemon
