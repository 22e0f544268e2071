#include "bgpd/model/config_changes.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

namespace pathseal::daemon {
namespace {

// A timer is named alone, and any other leaf by its container.
std::string_view cause_name(std::string_view leaf) {
  const std::size_t slash = leaf.find('/');
  return leaf.starts_with("timers/") ? leaf.substr(slash + 1) : leaf.substr(0, slash);
}

std::vector<std::string_view> causes_of_reset(const Config& old_config, const NeighborConfig& before,
                                              const Config& new_config, const NeighborConfig& after) {
  std::vector<std::string_view> names;
  for (const auto& row : global_leaves()) {
    if (row.causes(&Effects::reset, old_config, new_config)) names.push_back(row.leaf);
  }
  if (&before == &after) return names;
  for (const auto& row : neighbor_leaves()) {
    if (row.causes(&Effects::reset, before, after) && std::ranges::count(names, cause_name(row.leaf)) == 0)
      names.push_back(cause_name(row.leaf));
  }
  return names;
}

}  // namespace

SessionEffect effect_on_session(const Config& old_config, const NeighborConfig* before,
                                const Config& new_config, const NeighborConfig* after) {
  using enum SessionEffect::Kind;
  if (before == nullptr) return {after == nullptr ? none : added};
  if (after == nullptr) return {removed};
  if (before->enabled && !after->enabled) return {shut_down};
  if (const auto names = causes_of_reset(old_config, *before, new_config, *after); !names.empty())
    return {reset, fmt::format("{}", fmt::join(names, ", "))};
  return {before == after || *before == *after ? none : updated};
}

bool import_differs(const NeighborConfig& before, const NeighborConfig& after) {
  return &before != &after && std::ranges::any_of(neighbor_leaves(), [&](const auto& row) {
    return row.causes(&Effects::import_again, before, after);
  });
}

bool global_change_causes(bool Effects::* effect, const Config& before, const Config& after) {
  return std::ranges::any_of(global_leaves(),
                             [&](const auto& row) { return row.causes(effect, before, after); });
}

}  // namespace pathseal::daemon
