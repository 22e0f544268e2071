#include "bgpd/routing/defense/mitigator.hpp"

#include "bgpd/routing/defense/owner_path.hpp"
#include "bgpd/routing/extended_communities.hpp"

namespace pathseal::daemon {
namespace {

// Most networks filter longer prefixes.
unsigned longest_routable(Family family) { return family == Family::ipv4 ? 24 : 48; }

std::vector<Prefix> routes_against(const Prefix& hijacked) {
  const unsigned length = hijacked.length();
  if (length >= longest_routable(hijacked.family())) return {hijacked};
  bgp::Buffer upper = bgp::to_buffer(hijacked.address().bytes());
  upper[length / 8] |= 0x80U >> (length % 8);
  return {{hijacked.address(), length + 1}, {Address(hijacked.family(), upper), length + 1}};
}

// With these, export policy and the owner's NO_EXPORT treat our routes as they treat the owner's.
constexpr std::array kInherited{bgp::AttributeType::communities, bgp::AttributeType::extended_communities,
                                bgp::AttributeType::large_communities, bgp::AttributeType::only_to_customer};

bgp::Attributes attributes_towards(const bgp::AttributesView& owner) {
  bgp::Attributes attributes;
  attributes.set_origin(bgp::Origin::igp);
  attributes.set_as_path({});
  if (const auto hop = owner.next_hop()) attributes.set_next_hop(*hop);
  for (const bgp::AttributeType type : kInherited) {
    if (const auto attribute = owner.find(type)) attributes.set(*attribute);
  }
  // With this mark our routes would lose to the hijack everywhere.
  remove_community(attributes, bgp::kLlgrStale);
  return attributes;
}

}  // namespace

bool Mitigator::is_originated(const Prefix& route) const {
  const auto id = table_->rib().find(route);
  const bgp::Path* best = id ? table_->rib()[*id].best() : nullptr;
  return best != nullptr && table_->is_mitigation(*best);
}

// An export policy may not take such a path yet, so our route stays until its verdict.
bool Mitigator::waits_behind_ours(const Prefix& route, const bgp::Path& path) const {
  return path.validation.bgpsec == bgp::BgpsecState::pending && is_originated(route);
}

// Another router of ours may be mitigating too. If each gave way to the other, both would flap.
bool Mitigator::may_be_mitigation(const Protection& protection, const Prefix& route, const bgp::Path& path,
                                  const bgp::AttributesView& ours) const {
  const bgp::AttributesView theirs = table_->attributes().view(path.received);
  if (!theirs.as_path().without_confederation().empty() || theirs.origin() != bgp::Origin::igp ||
      std::ranges::count(protection.origins, config_->public_as()) != 0)
    return false;
  return has_mitigation_mark(theirs) || is_originated(route) ||
         std::ranges::all_of(kInherited, [&](bgp::AttributeType type) {
           return std::ranges::equal(theirs.value(type), ours.value(type));
         });
}

Mitigator::Need Mitigator::need_for(const Protection& protection, const Prefix& route,
                                    const bgp::AttributesView& ours) const {
  if (config_->defense.find(route) != &protection) return Need::nothing;
  bool has_route = false;
  // After `mitigation start`, the hijack stays accepted until import has seen it again.
  bool hijack_is_accepted = false;
  const auto id = table_->rib().find(route);
  for (const bgp::Path& path : id ? table_->rib()[*id].paths() : std::span<const bgp::Path>()) {
    if (!table_->is_usable(path) || table_->is_mitigation(path) || waits_behind_ours(route, path)) continue;
    const bgp::SourceKind from = table_->source(path).sender.kind;
    if (find_hijack(protection, route, table_->attributes().view(path.received).as_path(), from)) {
      hijack_is_accepted = true;
    } else if (from == bgp::SourceKind::local || !may_be_mitigation(protection, route, path, ours)) {
      has_route = true;
    }
  }
  if (!has_route) return Need::originate;
  return local_->is_summarized(route) && !hijack_is_accepted ? Need::unsuppress : Need::nothing;
}

// Junk within one prefix must leave routes for the others.
std::size_t Mitigator::room_for(const Protection& protection, const Prefix& hijacked) const {
  const std::size_t limit = config_->defense.max_routes;
  const auto left = [](std::size_t most, std::size_t used) { return most - std::min(most, used); };
  std::size_t own = 0;
  for (auto item = users_.lower_bound(protection.prefix);
       item != users_.end() && protection.prefix.contains(item->first); ++item)
    own += config_->defense.find(item->first) == &protection ? 1 : 0;
  const std::size_t share =
      config_->defense.space->all().size() > 1 ? std::max<std::size_t>(2, limit / 2) : limit;
  return std::min(
      left(share, own),
      left(hijacked.length() > longest_routable(hijacked.family()) ? (limit + 3) / 4 : limit, users_.size()));
}

void Mitigator::announce(const Protection& protection, MitigationReport& mitigation) {
  const OwnerSearch found = find_owner_path(
      *config_, *table_, protection, mitigation.prefix,
      [this](const Prefix& prefix, const bgp::Path& path) { return waits_behind_ours(prefix, path); });
  const bgp::Path* owner = found.path;
  const bgp::Attributes attributes = attributes_towards(
      owner != nullptr ? table_->attributes().view(owner->accepted) : bgp::AttributesView());
  std::map<Prefix, Need> needs;
  std::size_t new_routes = 0;
  for (const Prefix& route : routes_against(mitigation.prefix)) {
    const Need need = need_for(protection, route, attributes);
    if (need == Need::nothing) continue;
    needs[route] = need;
    if (!users_.contains(route)) ++new_routes;
  }
  if (needs.empty()) {
    mitigation.warning =
        "nothing is announced, since the owner's own routes are as specific as ours would be";
  } else if (owner == nullptr) {
    mitigation.warning = "nothing is announced, since " + found.why_not;
  } else if (new_routes > room_for(protection, mitigation.prefix)) {
    mitigation.warning =
        fmt::format("nothing is announced, since max-routes is {}", config_->defense.max_routes);
    capped_.insert(mitigation.prefix);
  }
  if (owner == nullptr || !mitigation.warning.empty()) return;

  // A copy, since a new route may move the paths of its entry.
  const bgp::Path followed = *owner;
  for (const auto& [route, need] : needs) {
    ++users_[route];
    mitigation.routes.push_back(route);
    local_->set_unsuppressed(route, true);
    if (need == Need::unsuppress) {
      local_->withdraw(route, LocalRoutes::kMitigation);
      continue;
    }
    const bgp::Path* path = local_->originate_mitigation(route, attributes, found.prefix, followed);
    if (path == nullptr) continue;
    if (const auto& summary = table_->attributes().summary(path->accepted);
        summary.no_export || summary.no_advertise) {
      mitigation.warning =
          "the owner's route is marked no-export or no-advertise, so ours stay within our AS too, unless a "
          "neighbor has interpret-communities false";
    } else if (path->validation.origin == bgp::OriginState::invalid) {
      mitigation.warning = fmt::format("{} from AS{} is RPKI-invalid, so many networks will drop it",
                                       route.to_string(), config_->public_as());
    }
  }
}

MitigationReport Mitigator::update(const Protection* protection, const Prefix& hijacked, Time now,
                                   bool paused) {
  const auto old = running_.extract(hijacked);
  const MitigationReport before = old ? old.mapped() : MitigationReport();
  for (const Prefix& route : before.routes) {
    assert(users_.contains(route));
    if (--users_[route] == 0) users_.erase(route);
  }
  capped_.erase(hijacked);
  MitigationReport after;
  after.prefix = hijacked;
  if (protection != nullptr) {
    if (paused)
      after.warning =
          "our routes are withdrawn for five minutes, to see whether the hijack is only an echo of them";
    if (!paused) announce(*protection, after);
    running_[hijacked] = after;
  }
  for (const Prefix& route : before.routes) {
    if (users_.contains(route)) continue;
    local_->withdraw(route, LocalRoutes::kMitigation);
    local_->set_unsuppressed(route, false);
    if (const Protection* around = config_->defense.find(route))
      echoes_->withdrawn(around->prefix, route, now);
    queue_->insert(route);
    for (const Prefix& waiting : std::exchange(capped_, {})) queue_->insert(waiting);
  }
  if (after.routes != before.routes || after.warning != before.warning) {
    log_.write(log::Level::warning, [&] {
      return fmt::format("mitigation for {}: {} routes are announced{}{}", hijacked.to_string(),
                         after.routes.size(), after.warning.empty() ? "" : "; ", after.warning);
    });
  }
  return after;
}

// It may be the owner's route for those within it, or a half of the one around it.
void Mitigator::route_changed(const Protection& protection, const Prefix& prefix) {
  if (running_.empty()) return;
  for (auto item = running_.lower_bound(prefix); item != running_.end() && prefix.contains(item->first);
       ++item) {
    if (config_->defense.find(item->first) == &protection) queue_->insert(item->first);
  }
  if (const Prefix whole(prefix.address(), std::max(1, int{prefix.length()}) - 1); running_.contains(whole))
    queue_->insert(whole);
}

}  // namespace pathseal::daemon
