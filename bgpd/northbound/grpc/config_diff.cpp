#include "bgpd/northbound/grpc/config_diff.hpp"

namespace pathseal::daemon::api {
namespace {

/// Null for a neighbor that is new.
using OldSettings = std::map<ScopedAddress, const NeighborConfig*>;

OldSettings changed_neighbors(const Plan& plan) {
  OldSettings found;
  const auto& before_all = plan.config_before->neighbors;
  const auto& after_all = plan.config->neighbors;
  const bool resets_all = global_change_causes(&Effects::reset, *plan.config_before, *plan.config);
  for (std::size_t place = 0; place < std::max(before_all.size(), after_all.size()); ++place) {
    const NeighborConfig* before = place < before_all.size() ? before_all[place].get() : nullptr;
    const NeighborConfig* after = place < after_all.size() ? after_all[place].get() : nullptr;
    if (before == after && !resets_all) continue;
    if (before != nullptr) found.insert_or_assign(found.end(), before->address, before);
    if (after != nullptr && (before == nullptr || before->address != after->address))
      found.emplace(after->address, nullptr);
  }
  return found;
}

std::optional<LimitUse> first_exceeded(const PrefixLimits& limits, const NeighborReport& routes) {
  const std::vector<LimitUse> all = exceeded_limits(limits, routes.families);
  return limits.warning_only || all.empty() ? std::nullopt : std::optional(all.front());
}

bool changes_only_limits(const Plan& plan) {
  return std::ranges::all_of(plan.differences, [](const Difference& difference) {
    return difference.path.ends_with("-prefixes") || difference.path.ends_with("/max-prefixes-warning-only");
  });
}

/// A report costs much with many neighbors, so it is fetched only if it is needed.
class Sessions {
 public:
  explicit Sessions(Management& daemon) : daemon_(&daemon) {}

  const std::map<ScopedAddress, NeighborState>& get() {
    if (all_) return *all_;
    all_.emplace();
    for (NeighborState& state : daemon_->neighbors())
      all_->emplace(state.peer.config->address, std::move(state));
    return *all_;
  }

 private:
  Management* daemon_;
  std::optional<std::map<ScopedAddress, NeighborState>> all_;
};

void describe_sessions(const Plan& plan, Management& daemon, Counts counts, v1::ConfigDiff& out) {
  Sessions sessions(daemon);
  OldSettings old_settings = changed_neighbors(plan);
  // Only the running sessions tell which dynamic neighbors there are.
  if (!plan.config_before->dynamic_ranges.empty()) {
    for (const auto& [address, state] : sessions.get()) {
      if (state.peer.config->dynamic) old_settings[address] = state.peer.config.get();
    }
  }
  const bool keeps_counts = changes_only_limits(plan);
  for (const auto& [address, before] : old_settings) {
    const auto after = plan.config->settings_for(address, before != nullptr && before->dynamic);
    SessionEffect effect = effect_on_session(*plan.config_before, before, *plan.config, after.get());
    if (effect.kind == SessionEffect::Kind::none) continue;
    const bool has_new_limits =
        effect.kind == SessionEffect::Kind::updated && before != nullptr && before->limits != after->limits;
    const auto over = has_new_limits && sessions.get().contains(address)
                          ? first_exceeded(after->limits, sessions.get().at(address).routes)
                          : std::nullopt;
    if (over && (keeps_counts || over->counted == Counted::received)) {
      effect = {SessionEffect::Kind::shut_down, over->leaf()};
    } else if (over && counts == Counts::unknown) {
      out.add_warnings(fmt::format("{}: {}; the session ends unless the other changes bring it under that",
                                   address.to_string(), over->to_string()));
    }
    v1::SessionChange& change = *out.add_sessions();
    change.set_neighbor(address.to_string());
    change.set_effect(static_cast<v1::SessionChange::Effect>(effect.kind));
    change.set_cause(effect.cause);
  }
}

}  // namespace

std::vector<LimitUse> exceeded_limits(const PrefixLimits& limits, const PerFamily<FamilyReport>& routes) {
  std::vector<LimitUse> found;
  for (const auto& [counted, field] : {std::pair(Counted::received, &FamilyReport::received),
                                       std::pair(Counted::accepted, &FamilyReport::accepted),
                                       std::pair(Counted::advertised, &FamilyReport::advertised)}) {
    limits.for_each(counted, {routes.ipv4.*field, routes.ipv6.*field}, [&](const LimitUse& use) {
      if (use.is_exceeded()) found.push_back(use);
    });
  }
  return found;
}

void describe_plan(const Plan& plan, Management& daemon, v1::ConfigDiff& out, Counts counts) {
  for (const Difference& difference : plan.differences) {
    v1::ConfigChange& change = *out.add_changes();
    change.set_path(difference.path);
    change.set_words(difference.words);
    if (difference.before) change.set_before(*difference.before);
    if (difference.after) change.set_after(*difference.after);
  }
  for (const std::string& warning : plan.warnings) out.add_warnings(safe(warning));
  describe_sessions(plan, daemon, counts, out);
}

}  // namespace pathseal::daemon::api
