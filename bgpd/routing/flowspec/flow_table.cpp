#include "bgpd/routing/flowspec/flow_table.hpp"

namespace pathseal::daemon {
namespace {

auto find_flow_path(std::vector<bgp::Path>& paths, SourceId source, std::uint32_t path_id) {
  return std::ranges::find_if(
      paths, [&](const bgp::Path& path) { return path.source == source && path.path_id == path_id; });
}

}  // namespace

FlowId FlowTable::find_or_add(const bgp::Flow& flow) {
  const auto [slot, is_new] = ids_.try_emplace(flow, static_cast<FlowId>(entries_.size()));
  if (!is_new) return slot->second;
  if (free_.empty()) {
    entries_.emplace_back();
  } else {
    slot->second = free_.back();
    free_.pop_back();
  }
  entries_[slot->second] = {&slot->first, flow.destination()};
  used_.insert(slot->second);
  return slot->second;
}

void FlowTable::count(const bgp::Path& path, int step) {
  const Source& source = routes_->source(path);
  FlowCounts& counts = source.neighbor->flowspec[source.family].counts;
  counts.received += step;
  if (routes_->is_usable(path)) counts.accepted += step;
  if (!path.best) return;
  counts.best += step;
  in_use_ += step;
}

bgp::Path& FlowTable::set_path(FlowId id, SourceId source, std::uint32_t path_id,
                               bgp::AttributesId received) {
  std::vector<bgp::Path>& paths = entries_[id].paths;
  auto path = find_flow_path(paths, source, path_id);
  if (path == paths.end()) {
    path = paths.emplace(paths.end());
    path->source = source;
    path->path_id = path_id;
    count(*path, 1);
  }
  routes_->attributes().retain(received);
  routes_->attributes().release(std::exchange(path->received, received));
  return *path;
}

void FlowTable::set_outcome(FlowId id, bgp::Path& path, bgp::AttributesId accepted,
                            bgp::Validation validation) {
  if (accepted == path.accepted && validation == path.validation) return;
  count(path, -1);
  routes_->attributes().retain(accepted);
  routes_->attributes().release(std::exchange(path.accepted, accepted));
  path.validation = validation;
  count(path, 1);
  changed_.insert(id);
}

bool FlowTable::remove_path(FlowId id, SourceId source, std::uint32_t path_id) {
  std::vector<bgp::Path>& paths = entries_[id].paths;
  const auto path = find_flow_path(paths, source, path_id);
  if (path == paths.end()) return false;
  count(*path, -1);
  routes_->attributes().release(path->received);
  routes_->attributes().release(path->accepted);
  paths.erase(path);
  changed_.insert(id);
  select(id);
  free_if_unused(id);
  return true;
}

void FlowTable::release(FlowId id) {
  assert(entries_[id].holders != 0);
  --entries_[id].holders;
  free_if_unused(id);
}

void FlowTable::free_if_unused(FlowId id) {
  FlowEntry& entry = entries_[id];
  if (!entry.paths.empty() || entry.holders != 0) return;
  ids_.erase(ids_.find(*entry.flow));
  entry = {};
  used_.erase(id);
  free_.push_back(id);
}

std::vector<bgp::Candidate> FlowTable::decide(FlowId id,
                                              const std::function<bool(const bgp::Path&)>& counts) const {
  std::vector<bgp::Candidate> candidates;
  const std::vector<bgp::Path>& paths = entries_[id].paths;
  for (const bgp::Path& path : paths) {
    if (routes_->is_usable(path) && (!counts || counts(path)))
      candidates.emplace_back(routes_->candidate_of(path)).tag =
          static_cast<std::uint32_t>(&path - paths.data());
  }
  routes_->decide(candidates);
  return candidates;
}

void FlowTable::select(FlowId id) {
  const std::vector<bgp::Candidate> ranked = decide(id);
  std::vector<bgp::Path>& paths = entries_[id].paths;
  for (bgp::Path& path : paths) {
    const bool wins = !ranked.empty() && &path == &paths[ranked[0].tag];
    if (path.best == wins) continue;
    count(path, -1);
    path.best = wins;
    count(path, 1);
    changed_.insert(id);
  }
}

}  // namespace pathseal::daemon
