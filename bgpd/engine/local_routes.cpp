#include "bgpd/engine/local_routes.hpp"

namespace pathseal::daemon {
namespace {

// One prefix can be both, so each kind has a path ID.
constexpr std::uint32_t kOriginated = 0;
constexpr std::uint32_t kAggregated = 1;

bgp::Attributes local_attributes(bgp::Origin origin) {
  bgp::Attributes attributes;
  attributes.set_origin(origin);
  attributes.set_as_path({});
  return attributes;
}

}  // namespace

LocalRoutes::LocalRoutes(const Config& config, RouteTable& table, Importer& importer)
    : config_(&config),
      table_(&table),
      importer_(&importer),
      self_(std::make_shared<Neighbor>(std::make_shared<const NeighborConfig>())),
      plain_(table.attributes(), local_attributes(bgp::Origin::igp)) {
  self_->name = "local";
  for (const Family family : kFamilies) {
    sources_[family] =
        table.add_source({self_, family, {bgp::SourceKind::local, config.asn, config.router_id, {}}, {}});
    bgp::Path& route = default_routes_[family];
    route.source = sources_[family];
    route.received = route.accepted = plain_.id();
  }

  std::vector<Prefix> summaries;
  for (const Aggregate& aggregate : config.aggregates) {
    aggregates_[aggregate.prefix] = {};
    aggregate_lengths_[aggregate.prefix.family()].insert(aggregate.prefix.length());
    if (aggregate.summary_only) summaries.push_back(aggregate.prefix);
  }
  summaries_ = bgp::PrefixCover(std::move(summaries));
  if (!aggregates_.empty()) {
    table.observe_best(
        [this](const Prefix& prefix, auto before, auto after) { on_best_changed(prefix, before, after); });
  }
  for (const Prefix& prefix : config.originate) originate(prefix, kOriginated, plain_.id());
}

void LocalRoutes::originate(const Prefix& prefix, std::uint32_t path_id, bgp::AttributesId attributes) {
  const PrefixId id = table_->find_or_add(prefix);
  bgp::Path* path = table_->find_path(id, *self_, path_id);
  if (path == nullptr) {
    if (table_->paths(id).size() == bgp::Entry::kMaxPaths) return;
    path = &table_->add_path(id, sources_[prefix.family()], path_id);
  }
  table_->set_received(*path, attributes);
  importer_->reimport(id, *path);
}

void LocalRoutes::on_best_changed(const Prefix& prefix, std::optional<bgp::Origin> before,
                                  std::optional<bgp::Origin> after) {
  if (before == after) return;
  for (const std::uint8_t length : aggregate_lengths_[prefix.family()]) {
    if (length >= prefix.length()) break;
    const auto found = aggregates_.find(Prefix(prefix.address(), length));
    if (found == aggregates_.end()) continue;
    Contributors& contributors = found->second;
    if (before && --contributors.at(static_cast<std::size_t>(*before)) == 0) changed_.insert(found->first);
    if (after && ++contributors.at(static_cast<std::size_t>(*after)) == 1) changed_.insert(found->first);
  }
}

void LocalRoutes::update_aggregates() {
  for (const Prefix& prefix : std::exchange(changed_, {})) {
    // The aggregate has the worst ORIGIN of its contributors (RFC 4271 section 9.2.2.2).
    std::optional<bgp::Origin> worst;
    for (const bgp::Origin origin : {bgp::Origin::igp, bgp::Origin::egp, bgp::Origin::incomplete}) {
      if (aggregates_[prefix].at(static_cast<std::size_t>(origin)) != 0) worst = origin;
    }
    if (worst) {
      bgp::Attributes attributes = local_attributes(*worst);
      bgp::Buffer aggregator;
      bgp::Writer(aggregator).u32(config_->asn).u32(config_->router_id);
      attributes.set(bgp::AttributeType::aggregator, aggregator);
      attributes.set(bgp::AttributeType::atomic_aggregate, {});
      originate(prefix, kAggregated, bgp::AttributesRef(table_->attributes(), attributes).id());
    } else if (const auto id = table_->rib().find(prefix)) {
      if (bgp::Path* path = table_->find_path(*id, *self_, kAggregated)) table_->remove_path(*id, *path);
    }
  }
}

}  // namespace pathseal::daemon
