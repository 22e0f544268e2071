// Whether a neighbor may filter the traffic to a destination (RFC 8955 section 6, RFC 9117), by the best
// unicast routes.
//
// The RIB is a hash table, and cannot list the routes within a prefix. So each destination counts them by
// their neighboring AS: first by a sliced walk, which new destinations share, and then from the changes.
#pragma once

#include "bgpd/routing/flowspec/flow_table.hpp"

namespace pathseal::daemon {

class FlowValidator {
 public:
  /// The rules whose verdict may have changed are put into `outdated`.
  FlowValidator(const RouteTable& routes, IdSet& outdated) : routes_(&routes), outdated_(&outdated) {}

  void follow(const Prefix& destination, FlowId id);
  void forget(const Prefix& destination, FlowId id);
  /// Empty if the path is feasible. Its rule must be followed, if it has a destination.
  [[nodiscard]] std::string find_fault(const FlowEntry& entry, const bgp::Path& path) const;

  void routes_changed(const Changes& changes);
  void work();
  [[nodiscard]] bool has_work() const { return is_walking_ || has_waiting_; }

 private:
  struct Destination {
    enum class Count : std::uint8_t { waiting, under_way, complete };

    std::set<FlowId> rules;
    Count count = Count::waiting;
    std::map<Asn, std::size_t> more_specifics;
  };

  /// Visits the destinations that hold the prefix and are shorter.
  template <typename Visit>
  void for_each_around(const Prefix& prefix, Visit visit);
  /// The best path, unless it is a mitigation's.
  [[nodiscard]] const bgp::Path* route_of(PrefixId id) const;
  /// 0 if the prefix has no best path from a neighbor.
  [[nodiscard]] Asn neighboring_as(PrefixId id) const;
  [[nodiscard]] Asn neighboring_as(const bgp::Path& path) const;
  void set_counted_as(PrefixId id, Asn asn);
  void outdate(const Destination& destination);
  [[nodiscard]] const bgp::Entry* best_match(const Prefix& destination) const;
  [[nodiscard]] bool have_same_originator(const bgp::Path& one, const bgp::Path& other) const;

  const RouteTable* routes_;
  IdSet* outdated_;
  std::map<Prefix, Destination> destinations_;
  /// How many destinations have each length.
  PerFamily<std::map<std::uint8_t, std::size_t>> lengths_;
  /// By prefix ID: the AS under which a route is counted, or 0.
  std::vector<Asn> counted_as_;
  PrefixId cursor_ = 0;
  bool is_walking_ = false;
  bool has_waiting_ = false;
};

}  // namespace pathseal::daemon
