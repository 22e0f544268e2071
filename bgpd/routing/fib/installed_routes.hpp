// The routes that the kernel has from us. Many prefixes share their gateways, so each costs one pointer.
#pragma once

#include "bgpd/model/host_state.hpp"
#include "bgpd/routing/rib/id_set.hpp"
#include "pathseal/bgp/rib.hpp"

namespace pathseal::daemon {

class InstalledRoutes {
 public:
  /// Null if the prefix is not installed.
  [[nodiscard]] const Gateways* find(bgp::PrefixId id) const {
    return ids_.contains(id) ? &routes_[id]->first : nullptr;
  }
  [[nodiscard]] const IdSet& ids() const { return ids_; }
  [[nodiscard]] std::size_t size() const { return size_; }

  void set(bgp::PrefixId id, const Gateways& gateways) {
    Targets::value_type& target = *targets_.try_emplace(gateways).first;
    ++target.second;
    erase(id);
    if (id >= routes_.size()) routes_.resize(id + 1);
    routes_[id] = &target;
    ids_.insert(id);
    ++size_;
  }

  void erase(bgp::PrefixId id) {
    if (!ids_.contains(id)) return;
    if (--routes_[id]->second == 0) targets_.erase(targets_.find(routes_[id]->first));
    ids_.erase(id);
    --size_;
  }

  /// The prefixes with a gateway on one of the interfaces.
  [[nodiscard]] IdSet over(const std::set<std::uint32_t>& interfaces) const {
    const auto leads_there = [&](const Targets::value_type& target) {
      return std::ranges::any_of(target.first,
                                 [&](const Gateway& leg) { return interfaces.contains(leg.interface); });
    };
    IdSet found;
    if (interfaces.empty() || std::ranges::none_of(targets_, leads_there)) return found;
    ids_.for_each([&](bgp::PrefixId id) {
      if (leads_there(*routes_[id])) found.insert(id);
    });
    return found;
  }

 private:
  /// With the number of prefixes that have them.
  using Targets = std::map<Gateways, std::size_t>;

  IdSet ids_;
  Targets targets_;
  std::vector<Targets::value_type*> routes_;
  std::size_t size_ = 0;
};

}  // namespace pathseal::daemon
