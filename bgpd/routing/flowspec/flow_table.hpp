// The Flowspec rules and their paths, in the order in which they apply to a packet.
//
// A path is the same as a route's, with its source and its attributes in the RouteTable. So import, the
// decision and export serve both tables. A rule that is not feasible counts as one whose next hop is
// unreachable, as RFC 8955 section 6 has it.
#pragma once

#include <map>

#include "bgpd/routing/rib/route_table.hpp"

namespace pathseal::daemon {

using FlowId = std::uint32_t;

struct FlowEntry {
  /// Null while the ID is free.
  const bgp::Flow* flow = nullptr;
  std::optional<Prefix> destination = std::nullopt;
  std::vector<bgp::Path> paths = {};
  /// The sessions that hold it from us. It keeps its ID until they have its withdrawal.
  std::size_t holders = 0;

  /// What a policy sees as the prefix.
  [[nodiscard]] Prefix prefix() const { return destination.value_or(Prefix::default_route(flow->family())); }
  [[nodiscard]] const bgp::Path* best() const {
    const auto found = std::ranges::find_if(paths, [](const bgp::Path& path) { return path.best; });
    return found != paths.end() ? &*found : nullptr;
  }
};

class FlowTable {
 public:
  explicit FlowTable(RouteTable& routes) : routes_(&routes) {}

  [[nodiscard]] const std::map<bgp::Flow, FlowId>& ordered() const { return ids_; }
  [[nodiscard]] const IdSet& ids() const { return used_; }
  [[nodiscard]] const FlowEntry& operator[](FlowId id) const { return entries_[id]; }
  std::span<bgp::Path> paths(FlowId id) { return entries_[id].paths; }
  /// How many rules have a best path.
  [[nodiscard]] std::size_t size() const { return in_use_; }

  FlowId find_or_add(const bgp::Flow& flow);
  /// Adds or replaces a path. A new one is rejected until `set_outcome` says otherwise.
  bgp::Path& set_path(FlowId id, SourceId source, std::uint32_t path_id, bgp::AttributesId received);
  void set_outcome(FlowId id, bgp::Path& path, bgp::AttributesId accepted, bgp::Validation validation);
  /// Returns whether there was one. This may free the ID.
  bool remove_path(FlowId id, SourceId source, std::uint32_t path_id);
  void hold(FlowId id) { ++entries_[id].holders; }
  /// This may free the ID.
  void release(FlowId id);

  /// The usable paths that `counts` accepts, with the winner first. A tag is the index of its path.
  [[nodiscard]] std::vector<bgp::Candidate> decide(
      FlowId id, const std::function<bool(const bgp::Path&)>& counts = {}) const;
  void select(FlowId id);
  /// The rules in which something has changed since the last call.
  IdSet take_changes() { return std::exchange(changed_, {}); }
  [[nodiscard]] bool has_changes() const { return !changed_.empty(); }

 private:
  void count(const bgp::Path& path, int step);
  void free_if_unused(FlowId id);

  RouteTable* routes_;
  std::map<bgp::Flow, FlowId> ids_;
  std::vector<FlowEntry> entries_;
  std::vector<FlowId> free_;
  IdSet used_;
  IdSet changed_;
  std::size_t in_use_ = 0;
};

}  // namespace pathseal::daemon
