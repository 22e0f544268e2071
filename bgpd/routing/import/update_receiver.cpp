#include "bgpd/routing/import/update_receiver.hpp"

#include "bgpd/routing/extended_communities.hpp"

namespace pathseal::daemon {
namespace {

using bgp::BgpsecState;
using bgp::Outcome;

constexpr std::size_t kLoggedPrefixes = 8;
constexpr std::size_t kLoggedOctets = bgp::kMaxMessageSize;

std::string list_prefixes(const bgp::Update& update) {
  std::string text;
  std::size_t count = 0;
  for (const auto* routes : {&update.classic.routes, &update.multiprotocol.routes, &update.withdrawn}) {
    for (const bgp::Nlri& route : *routes) {
      if (++count <= kLoggedPrefixes) text += (text.empty() ? " for " : ", ") + route.prefix.to_string();
    }
  }
  return count > kLoggedPrefixes ? fmt::format("{} and {} more", text, count - kLoggedPrefixes) : text;
}

}  // namespace

bgp::DecodeOptions decoding_for(const Config& global, const NeighborConfig& config,
                                const bgp::Negotiated& agreed) {
  bgp::DecodeOptions options;
  options.families = agreed.families;
  options.flowspec = agreed.flowspec;
  for (const Family family : kFamilies) {
    options.add_path[family] = agreed.add_path[family].receive;
    options.bgpsec[family] = agreed.bgpsec[family].receive;
  }
  options.four_octet_as = agreed.four_octet_as;
  options.extended_next_hop = agreed.extended_next_hop.receive;
  options.internal = agreed.internal;
  options.other_member = config.other_member;
  options.allow_confederations = global.is_in_confederation() && !config.is_outside();
  options.allow_as_set = config.allow_as_set;
  if (!agreed.internal && config.enforce_first_as) options.first_as = agreed.remote.asn;
  return options;
}

std::optional<bgp::Stop> UpdateReceiver::receive_update(Neighbor& neighbor, Session& session,
                                                        const bgp::Message& message, bgp::Update& update,
                                                        Time now) {
  ++neighbor.counters.updates_received;
  update_ = &update;
  if (update_->outcome != Outcome::session_reset && !update_->bgpsec_path.empty()) {
    const NeighborConfig& config = *neighbor.config;
    bgpsec::admit(update, {session.negotiated.remote.asn, config.internal, config.bgpsec_route_server,
                           session.decoding.allow_confederations});
  }
  if (update_->outcome != Outcome::accept) report_fault(neighbor, message);
  if (update_->outcome == Outcome::session_reset) return bgp::Stop{update_->notification, update_->cause};

  if (const auto family = update_->end_of_rib) end_of_rib(neighbor, *family, now);
  if (neighbor.config->origin_state_community.receive &&
      remove_undefined_origin_states(update_->attributes)) {
    neighbor.log.write(log::Level::warning, [&] {
      return fmt::format("neighbor {}: an undefined origin validation state is discarded{}", neighbor.name,
                         list_prefixes(update));
    });
  }
  apply_routes(neighbor, now);
  return std::nullopt;
}

void UpdateReceiver::apply_routes(Neighbor& neighbor, Time now) {
  // A signed route comes before the withdrawals of its prefix, since it may be the successor of one.
  const bgp::Nlri* signed_route = update_->bgpsec_path.empty() || update_->multiprotocol.routes.empty()
                                      ? nullptr
                                      : update_->multiprotocol.routes.data();
  const auto waits = [&](const bgp::Nlri& route) {
    return signed_route != nullptr && route.prefix == signed_route->prefix;
  };
  for (const bgp::Nlri& route : update_->withdrawn) {
    if (!waits(route)) withdraw(neighbor, route, now);
  }
  announce(neighbor, update_->classic, now);
  announce(neighbor, update_->multiprotocol, now);
  if (signed_route == nullptr) return;
  for (const bgp::Nlri& route : update_->withdrawn) {
    if (waits(route) && route.path_id != signed_route->path_id) withdraw(neighbor, route, now);
  }
}

// RFC 7606 section 6
void UpdateReceiver::report_fault(Neighbor& neighbor, const bgp::Message& message) const {
  if (update_->outcome == Outcome::attribute_discard) ++neighbor.counters.updates_with_discards;
  if (update_->outcome == Outcome::treat_as_withdraw) ++neighbor.counters.updates_treated_as_withdraw;
  const auto line = [&] {
    return fmt::format("neighbor {}: {}{}: {}; message {}", neighbor.name, to_string(update_->outcome),
                       list_prefixes(*update_), update_->cause,
                       bgp::to_hex(message.wire.first(std::min(message.wire.size(), kLoggedOctets))));
  };
  neighbor.log.write(log::Level::warning, line);
}

void UpdateReceiver::withdraw(const Neighbor& neighbor, const bgp::Nlri& route, Time now) {
  const auto id = table_->rib().find(route.prefix);
  bgp::Path* path = id ? table_->find_path(*id, neighbor, route.path_id) : nullptr;
  if (path == nullptr) return;
  if (neighbor.config->damping.enabled)
    damping_->add_penalty(*id, *path, FlapHistory::kWithdrawalPenalty, now);
  const auto takes_over = [&](const bgp::Path& other) {
    return &other != path && is_verified_and_usable(other);
  };
  if (!verification_->idle() && lowest_path(*id, neighbor, Source::State::current, takes_over) == nullptr)
    hand_over(*id, *path, now);
  table_->remove_path(*id, *path);
}

void UpdateReceiver::penalize_change(PrefixId id, const bgp::Path& path, bgp::AttributesId received,
                                     Time now) {
  const Replacement* waiting = table_->replacement(path);
  if (received != (waiting != nullptr ? waiting->received.id() : path.received))
    damping_->add_penalty(id, path, FlapHistory::kChangePenalty, now);
}

bool UpdateReceiver::is_verified_and_usable(const bgp::Path& path) const {
  return path.validation.bgpsec != BgpsecState::pending && table_->is_usable(path);
}

bgp::Path* UpdateReceiver::lowest_path(PrefixId id, const Neighbor& neighbor, Source::State state,
                                       const std::function<bool(const bgp::Path&)>& counts) {
  bgp::Path* lowest = nullptr;
  for (bgp::Path& path : table_->paths(id)) {
    const Source& source = table_->source(path);
    if (source.neighbor.get() == &neighbor && source.state == state && counts(path) &&
        (lowest == nullptr || path.path_id < lowest->path_id))
      lowest = &path;
  }
  return lowest;
}

// With ADD-PATH, a route may change by coming under a new path ID while the old one goes.
bool UpdateReceiver::hand_over(PrefixId id, bgp::Path& leaving, Time now) {
  if (!is_verified_and_usable(leaving)) return false;
  bgp::Path* heir =
      lowest_path(id, *table_->source(leaving).neighbor, Source::State::current,
                  [](const bgp::Path& path) { return path.validation.bgpsec == BgpsecState::pending; });
  if (heir == nullptr || !stays_until_verdict(table_->rib()[id].prefix(), leaving,
                                              importer_->screen(table_->source(*heir), heir->received)))
    return false;
  bgp::AttributesRef received(table_->attributes(), table_->attributes().view(heir->received));
  std::shared_ptr<Signatures> signatures = table_->signatures(*heir);
  table_->set_signatures(*heir, table_->signatures(leaving));
  table_->set_received(id, *heir, leaving.received);
  // With it comes its deadline, which a chain of path IDs must not put off.
  table_->set_replacement(*heir, table_->set_replacement(leaving, nullptr));
  verification_->replace_after_verdict(id, *heir, std::move(received), std::move(signatures), now);
  importer_->reimport(id, *heir, leaving.validation.bgpsec, true);
  return true;
}

// A neighbor that starts again may number its paths anew, and its end marker may come before the verdicts.
void UpdateReceiver::hand_over_stale_paths(Neighbor& neighbor, Family family, Time now) {
  std::exchange(neighbor.families[family].pending_beside_stale, {}).for_each([&](PrefixId id) {
    while (table_->ids_of(family).contains(id)) {
      bgp::Path* stale = lowest_path(id, neighbor, Source::State::stale,
                                     [this](const bgp::Path& path) { return is_verified_and_usable(path); });
      if (stale == nullptr || !hand_over(id, *stale, now)) return;
      table_->remove_path(id, *stale);
    }
  });
}

void UpdateReceiver::end_of_rib(Neighbor& neighbor, Family family, Time now) {
  if (const FamilyState& state = neighbor.families[family]; !state.end_of_rib && !state.refreshing)
    hand_over_stale_paths(neighbor, family, now);
  stale_routes_->end_of_rib(neighbor, family);
}

void UpdateReceiver::end_refresh(Neighbor& neighbor, Family family, Time now) {
  if (neighbor.families[family].refreshing) hand_over_stale_paths(neighbor, family, now);
  stale_routes_->end_refresh(neighbor, family);
}

// Every change to a prefix looks at all its paths, so their number must be bounded.
bool UpdateReceiver::has_place(const Neighbor& neighbor, PrefixId id) const {
  const std::size_t limit = neighbor.config->max_paths_per_prefix;
  const auto paths = table_->paths(id);
  if (paths.size() < (neighbor.announced.contains(id) ? limit : bgp::Entry::kMaxPaths)) return true;
  const auto is_own = [&](const bgp::Path& path) { return table_->source(path).neighbor.get() == &neighbor; };
  return static_cast<std::size_t>(std::ranges::count_if(paths, is_own)) < limit &&
         paths.size() < bgp::Entry::kMaxPaths;
}

// A path that this UPDATE withdraws, or one from before a restart, must not keep a new one out.
std::optional<bgp::Nlri> UpdateReceiver::find_displaced(Neighbor& neighbor, PrefixId id) const {
  const Prefix& prefix = table_->rib()[id].prefix();
  std::optional<bgp::Nlri> displaced;
  for (const bgp::Path& path : table_->paths(id)) {
    const Source& source = table_->source(path);
    if (source.neighbor.get() != &neighbor) continue;
    const bgp::Nlri route{prefix, path.path_id};
    if (!update_->bgpsec_path.empty() && std::ranges::count(update_->withdrawn, route) != 0) return route;
    if (!displaced && source.state != Source::State::current) displaced = route;
  }
  if (displaced) return displaced;
  neighbor.log.write(log::Level::warning, [&] {
    return fmt::format("neighbor {}: a path for {} is ignored: it has sent {} already (add-path max-paths)",
                       neighbor.name, prefix.to_string(), neighbor.config->max_paths_per_prefix);
  });
  return std::nullopt;
}

// The UPDATE's signatures, or null. Those that the path has already are not checked again.
std::shared_ptr<Signatures> UpdateReceiver::signatures_for(const bgp::Path& path) const {
  if (update_->bgpsec_path.empty()) return nullptr;
  const NeighborConfig& sender = *table_->source(path).neighbor->config;
  const Asn receiver = config_->as_towards(sender);
  const Confederation& ours = config_->confederation;
  const Asn trusted = sender.is_outside() || ours.verify_members ? 0 : ours.identifier;
  const auto is_same = [&](const std::shared_ptr<Signatures>& held) {
    return held && held->receiver == receiver && held->trusted_confederation == trusted &&
           bgp::as_text(held->value) == bgp::as_text(update_->bgpsec_path);
  };
  if (is_same(table_->signatures(path))) return table_->signatures(path);
  if (const Replacement* waiting = table_->replacement(path);
      waiting != nullptr && is_same(waiting->signatures))
    return waiting->signatures;
  return std::make_shared<Signatures>(update_->bgpsec_path, receiver, trusted);
}

// A policy that tests the BGPsec state would withdraw the route while its new signatures are pending.
bool UpdateReceiver::stays_until_verdict(const Prefix& prefix, const bgp::Path& path,
                                         const Screening& screening) const {
  const BgpsecState state = path.validation.bgpsec;
  // It is only signed anew, as in a key rollover.
  if (state == BgpsecState::valid && path.received == screening.received) return true;
  if (state == BgpsecState::pending || !table_->is_usable(path)) return false;
  const Source& source = table_->source(path);
  if (!config_->summary.tests_bgpsec_after_import && !source.neighbor->config->import_policy.tests().bgpsec)
    return false;
  // A version that no verdict can make acceptable counts at once.
  return std::ranges::any_of(
      std::array{BgpsecState::valid, BgpsecState::not_valid}, [&](BgpsecState verdict) {
        return importer_->evaluate(source, {prefix, path.path_id}, screening, verdict).accepted !=
               bgp::kNoAttributes;
      });
}

void UpdateReceiver::announce(Neighbor& neighbor, const bgp::Announcement& announcement, Time now) {
  if (announcement.routes.empty()) return;
  const SourceId source_id = neighbor.families[announcement.routes[0].prefix.family()].current.value();
  const Source& source = table_->source(source_id);
  update_->attributes.set_next_hop(announcement.next_hop);
  const bgp::AttributesRef received(table_->attributes(), update_->attributes);
  const Screening screening = importer_->screen(source, received.id());

  for (const bgp::Nlri& route : announcement.routes) {
    const PrefixId id = table_->find_or_add(route.prefix);
    bgp::Path* path = table_->find_path(id, neighbor, route.path_id);
    std::optional<bgp::Nlri> displaced;
    if (path == nullptr && !has_place(neighbor, id)) {
      displaced = find_displaced(neighbor, id);
      if (!displaced) continue;
      // Otherwise it goes after the new path has come, for which it may have to stand in.
      if (table_->paths(id).size() == bgp::Entry::kMaxPaths) withdraw(neighbor, *displaced, now);
    }
    if (path != nullptr && neighbor.config->damping.enabled) penalize_change(id, *path, received.id(), now);
    if (path == nullptr) path = &table_->add_path(id, source_id, route.path_id);
    // A dead path has missed any change of keys.
    const bool was_dead = table_->source(*path).state == Source::State::dead;
    const bool moved = table_->move_path(*path, source_id);
    std::shared_ptr<Signatures> signatures = signatures_for(*path);
    const bool resigned = signatures != table_->signatures(*path);
    if (resigned && signatures && !was_dead && stays_until_verdict(route.prefix, *path, screening)) {
      verification_->replace_after_verdict(id, *path, {table_->attributes(), update_->attributes},
                                           std::move(signatures), now);
      if (moved) importer_->reimport(id, *path, path->validation.bgpsec, true);
      continue;
    }
    if (RouteTable::has_bgpsec(*path)) table_->set_replacement(*path, nullptr);
    if (resigned) table_->set_signatures(*path, std::move(signatures));
    table_->set_received(id, *path, received.id());

    BgpsecState bgpsec = BgpsecState::unsigned_route;
    if (table_->is_signed(*path)) {
      const bool unknown = resigned || was_dead;
      bgpsec = unknown ? BgpsecState::pending : path->validation.bgpsec;
      if (unknown) verification_->request(id, *path);
    }
    const ImportResult result = importer_->evaluate(source, route, screening, bgpsec);
    table_->set_outcome(id, *path, result.accepted, result.validation, moved || resigned);
    if (result.accepted == bgp::kNoAttributes && bgpsec != BgpsecState::pending)
      ++neighbor.counters.routes_rejected;
    if (bgpsec == BgpsecState::pending && !neighbor.families[source.family].stale.empty())
      neighbor.families[source.family].pending_beside_stale.insert(id);
    if (displaced) withdraw(neighbor, *displaced, now);
  }
}

}  // namespace pathseal::daemon
