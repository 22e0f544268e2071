#include "bgpd/routing/inspect/preview.hpp"

#include "bgpd/model/config_changes.hpp"

namespace pathseal::daemon {
namespace {

using bgp::Path;

// Counted in paths and in routes to a neighbor.
constexpr std::size_t kWorkPerStep = 8192;

}  // namespace

Preview::Preview(RoutingInstance& running, Config config, RpkiView rpki)
    : running_(&running),
      config_(std::move(config)),
      rpki_(std::move(rpki)),
      table_(running.table.hash()),
      importer_(config_, rpki_, table_),
      local_(config_, table_, importer_),
      rules_(config_, rpki_, table_, local_, [&running](const Prefix& prefix) {
        const auto id = running.table.rib().find(prefix);
        return id && !running.fib.refusal(*id).empty();
      }) {
  table_.set_decision(config_.decision);
  importer_.orders = running.importer.orders;
  for (const Prefix& prefix : running.local.unsuppressed()) local_.set_unsuppressed(prefix, true);
  if (config_.kernel.place.enabled && running.host.has_all_routes())
    table_.track_next_hops(&running.host, ResolveOptions::of(config_.kernel));
  std::vector<Prefix> aggregates;
  aggregates.reserve(config_.aggregates.size());
  for (const Aggregate& aggregate : config_.aggregates) aggregates.push_back(aggregate.prefix);
  aggregated_ = bgp::PrefixCover(std::move(aggregates));
  for (const Config* side : {&std::as_const(running.config), &std::as_const(config_)}) {
    for (const OwnRoute& route : side->originate) own_.insert(route.prefix);
    for (const Aggregate& aggregate : side->aggregates) own_.insert(aggregate.prefix);
  }
  if (config_.summary.watched_routes.empty()) list_recipients();
}

void Preview::list_recipients() {
  const std::vector<Prefix> existing = find_existing_routes(config_, table_);
  for (const auto& [address, neighbor] : running_->neighbors.all()) {
    if (!neighbor->session) continue;
    const Session& session = neighbor->session.value();
    Recipient& recipient =
        recipients_.emplace_back(Recipient{neighbor, session.rib_out->settings, twin_of(neighbor), {}});
    if (recipient.twin)
      recipient.after = UpdateGroupSettings::of(config_, *recipient.twin, session, existing);
    for (const Family family : kFamilies)
      recipient.after.families[family] =
          recipient.after.families[family] && recipient.twin->config->families[family];
  }
  has_recipients_ = true;
}

// Export depends on which of them would exist, and one may be an aggregate.
void Preview::copy_watched_routes() {
  const bgp::Rib& real = running_->table.rib();
  for (std::size_t work = 0; work < kWorkPerStep && cursor_ < real.id_limit(); ++cursor_, ++work) {
    const Prefix& prefix = real[cursor_].prefix();
    if (real[cursor_].paths().empty() ||
        (!aggregated_.covers(prefix) && !std::ranges::binary_search(config_.summary.watched_routes, prefix)))
      continue;
    copied_early_.insert(copy_entry(cursor_));
    work += real[cursor_].paths().size();
  }
  if (cursor_ < real.id_limit()) return;
  while (local_.has_work()) local_.work(Time());
  cursor_ = 0;
  list_recipients();
}

const std::shared_ptr<Neighbor>& Preview::twin_of(const std::shared_ptr<Neighbor>& neighbor) {
  const auto [slot, is_new] = twins_.emplace(neighbor, nullptr);
  if (!is_new) return slot->second;
  const NeighborConfig& old = *neighbor->config;
  const auto settings =
      neighbor->name == "local" ? neighbor->config : config_.settings_for(old.address, old.dynamic);
  if (settings && (settings->enabled || !old.enabled)) {
    slot->second = std::make_shared<Neighbor>(settings);
    slot->second->name = neighbor->name;
    slot->second->address = neighbor->address;
    if (effect_on_session(running_->config, &old, config_, settings.get()).ends_session())
      reset_.insert(slot->second.get());
    if (settings->damping == old.damping) slot->second->flaps = neighbor->flaps;
    if (settings->graceful_shutdown == old.graceful_shutdown) slot->second->draining = neighbor->draining;
  }
  return slot->second;
}

SourceId Preview::twin_source(const Source& source) {
  const std::shared_ptr<Neighbor>& twin = twin_of(source.neighbor);
  const auto [slot, is_new] = sources_.emplace(std::tuple(twin.get(), source.family, source.long_lived), 0);
  if (!is_new) return slot->second;
  slot->second = table_.add_source({twin, source.family, source.sender, source.link, source.member_as});
  if (source.long_lived) table_.make_long_lived(slot->second);
  return slot->second;
}

PrefixId Preview::copy_entry(PrefixId id) {
  const PrefixId twin = copy_paths(id);
  if (table_.next_hops().resolves_via_bgp()) copy_resolving_routes(twin);
  return twin;
}

void Preview::copy_resolving_routes(PrefixId twin) {
  const bgp::Rib& real = running_->table.rib();
  std::vector<PrefixId> entries{twin};
  std::vector<ScopedNextHop> hops;
  for (std::size_t next = 0; next < entries.size(); ++next) {
    for (const Path& path : table_.paths(entries[next])) {
      const auto hop = path.accepted != bgp::kNoAttributes ? table_.next_hop_of(path) : std::nullopt;
      if (!hop || is_direct(running_->host, *hop)) continue;
      if (next == 0 && next_hops_followed_.contains(hop->global) && hops.empty()) continue;
      hops.push_back(*hop);
      if (!next_hops_followed_.insert(hop->global).second) continue;
      for (unsigned length = 0; length <= address_bits(hop->global.family()); ++length) {
        const Prefix prefix(hop->global, length);
        const auto id = real.find(prefix);
        if (!id) continue;
        const PrefixId resolver = prefix == table_.rib()[twin].prefix() ? twin : copy_paths(*id);
        if (resolver != twin && !copied_early_.contains(resolver)) entries.push_back(resolver);
        copied_early_.insert(resolver);
      }
    }
  }
  if (hops.empty()) return;
  for (const ScopedNextHop& hop : hops) table_.next_hops().resolve_again(hop);
  for (const PrefixId id : entries) {
    for (Path& path : table_.paths(id)) importer_.reimport(id, path);
    table_.reselect(id);
  }
}

PrefixId Preview::copy_paths(PrefixId id) {
  const RouteTable& real = running_->table;
  const Prefix& prefix = real.rib()[id].prefix();
  const PrefixId twin = table_.find_or_add(prefix);
  if (copied_early_.contains(twin)) return twin;
  const bool is_tallied = tallied_.contains(id);
  tallied_.insert(id);
  for (const Path& path : real.rib()[id].paths()) {
    const Source& source = real.source(path);
    if (source.state == Source::State::dead || LocalRoutes::is_configured(source, path)) continue;
    if (LocalRoutes::is_announced(source, path) && !running_->announcements.would_stay(prefix, config_))
      continue;
    const std::shared_ptr<Neighbor>& neighbor = twin_of(source.neighbor);
    bool accepted = false;
    if (neighbor && (source.state == Source::State::current || !reset_.contains(neighbor.get())) &&
        (source.sender.kind == bgp::SourceKind::local || neighbor->config->families[source.family]) &&
        table_.find_path(twin, *neighbor, path.path_id) == nullptr &&
        table_.paths(twin).size() < bgp::Entry::kMaxPaths) {
      Path& copy = table_.add_path(twin, twin_source(source), path.path_id);
      table_.set_received(
          twin, copy, bgp::AttributesRef(table_.attributes(), real.attributes().view(path.received)).id());
      table_.set_signatures(copy, real.signatures(path));
      importer_.reimport(twin, copy, path.validation.bgpsec, false);
      accepted = copy.accepted != bgp::kNoAttributes;
    }
    if (is_tallied || accepted == (path.accepted != bgp::kNoAttributes)) continue;
    NeighborPreview& tallies = result_[source.neighbor->name];
    (accepted ? tallies.accepted : tallies.rejected).add(prefix);
  }
  return twin;
}

void Preview::drop_copies(PrefixId twin) {
  while (!table_.paths(twin).empty()) table_.remove_path(twin, table_.paths(twin).back());
}

void Preview::compare(std::optional<PrefixId> id, PrefixId twin) {
  const RouteTable& real = running_->table;
  const Prefix& prefix = table_.rib()[twin].prefix();
  const Path* old_best = id ? real.rib()[*id].best() : nullptr;
  if (const Path* best = table_.rib()[twin].best()) {
    const std::string& name = table_.source(*best).neighbor->name;
    if (old_best == nullptr || real.source(*old_best).neighbor->name != name ||
        old_best->path_id != best->path_id)
      result_[name].chosen.add(prefix);
  }
  for (const Recipient& recipient : recipients_) {
    const auto before = id ? running_->export_rules.outgoing(recipient.before, *id, recipient.neighbor.get())
                           : std::vector<Outgoing>();
    const auto after = recipient.twin ? rules_.outgoing(recipient.after, twin, recipient.twin.get())
                                      : std::vector<Outgoing>();
    if (std::ranges::is_permutation(before, after, {}, &Outgoing::attributes, &Outgoing::attributes))
      continue;
    NeighborPreview& tallies = result_[recipient.neighbor->name];
    Tally& new_or_gone = before.empty() ? tallies.announced : tallies.withdrawn;
    (before.empty() || after.empty() ? new_or_gone : tallies.changed).add(prefix);
  }
}

void Preview::compare_own_prefix(const Prefix& prefix) {
  while (local_.has_work()) local_.work(Time());
  const auto id = running_->table.rib().find(prefix);
  compare(id, id ? copy_entry(*id) : table_.find_or_add(prefix));
}

bool Preview::step() {
  if (!has_recipients_) {
    copy_watched_routes();
    return true;
  }
  const bgp::Rib& real = running_->table.rib();
  std::size_t work = 0;
  for (; work < kWorkPerStep && cursor_ < real.id_limit(); ++cursor_, ++work) {
    const Prefix& prefix = real[cursor_].prefix();
    if ((real[cursor_].paths().empty() && cursor_ >= kFamilies.size()) || own_.contains(prefix)) continue;
    const PrefixId twin = copy_entry(cursor_);
    compare(cursor_, twin);
    work += real[cursor_].paths().size() + recipients_.size();
    // An aggregate lasts only while its contributors do.
    if (!aggregated_.covers(prefix) && !copied_early_.contains(twin)) drop_copies(twin);
  }
  importer_.forget_results();
  table_.next_hops().forget_unused();
  table_.free_empty_entries();
  // The last in order come first, so that a prefix is settled before an aggregate over it.
  for (; work < kWorkPerStep && !own_.empty(); work += 1 + recipients_.size())
    compare_own_prefix(own_.extract(std::prev(own_.end())).value());
  return cursor_ < real.id_limit() || !own_.empty();
}

}  // namespace pathseal::daemon
