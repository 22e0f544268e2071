#include "bgpd/routing/originate/local_routes.hpp"

namespace pathseal::daemon {
namespace {

constexpr std::size_t kRecountsPerSlice = 16384;

}  // namespace

bgp::Attributes local_attributes(bgp::Origin origin, bgp::Attributes attributes) {
  attributes.set_origin(origin);
  attributes.set_as_path({});
  return attributes;
}

LocalRoutes::LocalRoutes(const Config& config, RouteTable& table, Importer& importer)
    : config_(&config),
      table_(&table),
      importer_(&importer),
      self_(std::make_shared<Neighbor>(std::make_shared<const NeighborConfig>())),
      plain_(table.attributes(), local_attributes(bgp::Origin::igp)) {
  self_->name = "local";
  for (const Family family : kFamilies) {
    bgp::Path& route = default_routes_[family];
    route.source = source_for(family, 0);
    route.path_id = kOriginated;
    route.received = route.accepted = plain_.id();
  }

  reconfigure();
  work(Time());
}

SourceId LocalRoutes::source_for(Family family, std::uint32_t interface) {
  const auto [slot, is_new] = sources_.emplace(std::pair(family, interface), 0);
  if (is_new)
    slot->second = table_->add_source(
        {self_, family, {bgp::SourceKind::local, config_->asn, config_->router_id, {}}, {{}, {}, interface}});
  return slot->second;
}

void LocalRoutes::reconfigure() {
  for (const auto& [key, source] : sources_)
    table_->set_sender(source, {bgp::SourceKind::local, config_->asn, config_->router_id, {}});
  const auto before = std::exchange(originated_, {});
  for (const OwnRoute& route : config_->originate) originated_.insert(route.prefix);
  for (const Prefix& prefix : before) {
    if (!originated_.contains(prefix)) withdraw(prefix, kOriginated);
  }
  // Those that stay go through import too, since our AS may be another now.
  for (const OwnRoute& route : config_->originate)
    originate(route.prefix, kOriginated, local_attributes(bgp::Origin::igp, route.attributes));
  for (const auto& [prefix, state] : aggregates_) changed_.insert(prefix);
  if (std::exchange(configured_aggregates_, config_->aggregates) != config_->aggregates) begin_recount();
}

void LocalRoutes::begin_recount() {
  aggregates_.clear();
  aggregate_lengths_ = {};
  std::vector<Prefix> summaries;
  for (const Aggregate& aggregate : config_->aggregates) {
    aggregates_[aggregate.prefix] = {aggregate.attributes};
    aggregate_lengths_[aggregate.prefix.family()].insert(aggregate.prefix.length());
    if (aggregate.summary_only) summaries.push_back(aggregate.prefix);
  }
  recount_ = Recount{bgp::PrefixCover(std::move(summaries))};
  table_->set_details(*this, {.origins = true});
}

void LocalRoutes::recount_some() {
  Recount& recount = *recount_;
  for (std::size_t done = 0; done < kRecountsPerSlice && recount.cursor < table_->rib().id_limit(); ++done) {
    const PrefixId id = recount.cursor++;
    origin_changed(id, std::nullopt, table_->best_origin(id));
  }
  if (recount.cursor < table_->rib().id_limit()) return;
  table_->changes().best.merge(recount.affected);
  table_->changes().any_path.merge(recount.affected);
  summaries_ = std::move(recount.summaries);
  recount_.reset();
  if (aggregates_.empty()) table_->set_details(*this, {});
}

const bgp::Path* LocalRoutes::originate(const Prefix& prefix, Kind kind,
                                        const bgp::AttributesView& attributes, std::uint32_t interface) {
  const PrefixId id = table_->find_or_add(prefix);
  const SourceId source = source_for(prefix.family(), interface);
  bgp::Path* path = table_->find_path(id, *self_, kind);
  if (path == nullptr) {
    if (table_->paths(id).size() == bgp::Entry::kMaxPaths) return nullptr;
    path = &table_->add_path(id, source, kind);
  }
  const bool moved = table_->move_path(*path, source);
  table_->set_received(id, *path, bgp::AttributesRef(table_->attributes(), attributes).id());
  importer_->reimport(id, *path, bgp::BgpsecState::unsigned_route, moved);
  return path;
}

const bgp::Path* LocalRoutes::originate_mitigation(const Prefix& prefix,
                                                   const bgp::AttributesView& attributes,
                                                   const Prefix& owner_prefix, const bgp::Path& owner) {
  const Source& source = table_->source(owner);
  OwnerRoute next{owner_prefix,
                  {table_->attributes(), table_->attributes().view(owner.accepted)},
                  owner.validation,
                  source.sender};
  const auto key = [](const OwnerRoute& route) {
    return std::tuple(route.prefix, route.attributes.id(), route.validation, route.sender.kind,
                      route.sender.address);
  };
  OwnerRoute& known = owners_[prefix];
  // A mere change of the path's attributes concerns only the install policy.
  const bool matters = known.sender.kind != next.sender.kind ||
                       (!config_->kernel.install_policy.empty() && key(known) != key(next));
  known = std::move(next);
  const bgp::Path* path = originate(prefix, kMitigation, attributes, source.link.interface);
  if (matters) report_change(table_->find_or_add(prefix));
  return path;
}

void LocalRoutes::report_change(PrefixId id) {
  table_->changes().best.insert(id);
  table_->changes().any_path.insert(id);
}

void LocalRoutes::withdraw(const Prefix& prefix, Kind kind) {
  if (kind == kMitigation) owners_.erase(prefix);
  const auto id = table_->rib().find(prefix);
  if (bgp::Path* path = id ? table_->find_path(*id, *self_, kind) : nullptr) table_->remove_path(*id, *path);
}

bool LocalRoutes::depends_on_others(const Prefix& prefix) const {
  return aggregates_.contains(prefix) || changed_.contains(prefix) || is_summarized(prefix) ||
         owners_.contains(prefix) || config_->defense.find(prefix) != nullptr;
}

void LocalRoutes::set_unsuppressed(const Prefix& prefix, bool unsuppressed) {
  const bool changed = unsuppressed ? unsuppressed_.insert(prefix).second : unsuppressed_.erase(prefix) != 0;
  const auto id = changed && is_summarized(prefix) ? table_->rib().find(prefix) : std::nullopt;
  if (id) report_change(*id);
}

void LocalRoutes::origin_changed(PrefixId id, std::optional<bgp::Origin> before,
                                 std::optional<bgp::Origin> after) {
  if (before == after || (recount_ && id >= recount_->cursor)) return;
  const Prefix& prefix = table_->rib()[id].prefix();
  if (recount_ && is_under(recount_->summaries, prefix) != is_under(summaries_, prefix))
    recount_->affected.insert(id);
  for (const std::uint8_t length : aggregate_lengths_[prefix.family()]) {
    if (length >= prefix.length()) break;
    const auto found = aggregates_.find(Prefix(prefix.address(), length));
    if (found == aggregates_.end()) continue;
    Contributors& contributors = found->second.contributors;
    assert(!before || contributors.at(static_cast<std::size_t>(*before)) != 0);
    if (before && --contributors.at(static_cast<std::size_t>(*before)) == 0) changed_.insert(found->first);
    if (after && ++contributors.at(static_cast<std::size_t>(*after)) == 1) changed_.insert(found->first);
  }
}

// The aggregate has the worst ORIGIN of its contributors (RFC 4271 section 9.2.2.2).
void LocalRoutes::update_aggregate(const Prefix& prefix) {
  const auto found = aggregates_.find(prefix);
  std::optional<bgp::Origin> worst;
  for (const bgp::Origin origin : {bgp::Origin::igp, bgp::Origin::egp, bgp::Origin::incomplete}) {
    if (found != aggregates_.end() && found->second.contributors.at(static_cast<std::size_t>(origin)) != 0)
      worst = origin;
  }
  if (!worst) return withdraw(prefix, kAggregated);
  bgp::Attributes attributes = local_attributes(*worst, found->second.attributes);
  bgp::Buffer aggregator;
  bgp::Writer(aggregator).u32(config_->public_as()).u32(config_->router_id);
  attributes.set(bgp::AttributeType::aggregator, aggregator);
  attributes.set(bgp::AttributeType::atomic_aggregate, {});
  originate(prefix, kAggregated, attributes);
}

void LocalRoutes::work(Time /*now*/) {
  if (recount_) recount_some();
  if (recount_) return;
  // One aggregate may be the contributor of another.
  while (!changed_.empty()) update_aggregate(changed_.extract(std::prev(changed_.end())).value());
}

}  // namespace pathseal::daemon
