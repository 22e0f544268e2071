#include "bgpd/routing/defense/outside_view.hpp"

namespace pathseal::daemon {
namespace {

// The protected prefixes share these evenly, but each has room for a few alerts.
constexpr std::size_t kSharedSightings = 100'000;
constexpr std::size_t kOwnSightings = 64;
constexpr std::size_t kMaxWatched = 1024;
constexpr std::size_t kMaxVantagePointsNamed = 16;

}  // namespace

OutsideView::OutsideView(const Config& config, const RouteTable& table, PrefixQueue& queue, IsEcho is_echo)
    : config_(&config),
      queue_(&queue),
      is_echo_(std::move(is_echo)),
      sightings_([this](const Prefix& prefix) {
        queue_->insert(prefix);
        may_have_other_subscriptions_ = true;
      }),
      own_(config, table, [this](const Prefix& prefix) {
        if (knows(prefix)) queue_->insert(prefix);
      }) {}

void OutsideView::reconfigure() {
  const std::vector<FeedConfig>& feeds = config_->defense.feeds;
  own_.follow(!feeds.empty());
  may_have_other_subscriptions_ = true;
  for (Sighting& sighting : sightings_.take_all()) {
    queue_->insert(sighting.prefix);
    if (std::ranges::count(feeds, sighting.feed, &FeedConfig::name) != 0) keep(std::move(sighting));
  }
}

void OutsideView::keep(Sighting sighting) {
  const DefenseConfig& defense = config_->defense;
  const std::size_t groups = 1 + (defense.space ? defense.space->all().size() : 0);
  const std::size_t needed =
      std::size_t{defense.evidence.min_vantage_points} + defense.evidence.min_withdrawals;
  sighting.group = group_of(defense.find(sighting.prefix));
  sightings_.add(std::move(sighting), std::max({kSharedSightings / groups, kOwnSightings, 2 * needed}));
}

std::optional<AlertType> OutsideView::judge(const Prefix& prefix, const OutsidePath& path,
                                            bool is_own) const {
  PathEnd end = PathEnd::of(path.as_path, path.ends_in_set);
  // That is the path that comes to us straight from the origin.
  if (config_->originates_as(end.upstream)) end.upstream = 0;
  const Protection* protection = config_->defense.find(prefix);
  const auto hijack = protection != nullptr ? find_hijack(*protection, prefix, end) : std::nullopt;
  if (!config_->originates_as(end.origin) || hijack == AlertType::wrong_upstream) return hijack;
  if (is_own) return std::nullopt;
  if (hijack || (protection != nullptr && protection->prefix == prefix)) return hijack;
  return AlertType::unexpected_origination;
}

bool OutsideView::is_evidence(const Observation& observation, Time now) const {
  const Prefix& prefix = observation.prefix;
  if (observation.kind == Observation::Kind::withdrawn) {
    const Protection* protection = config_->defense.find(prefix);
    return protection != nullptr && protection->prefix == prefix;
  }
  // A collector's own routes have an empty path, and some vantage points send it their default route.
  const OutsidePath& path = *observation.path;
  if (path.as_path.empty() || prefix.length() == 0) return false;
  return judge(prefix, path, own_.contains(prefix) || own_.contained_lately(prefix, now)) &&
         !is_echo_(prefix, PathEnd::of(path.as_path, path.ends_in_set), now);
}

std::set<Prefix> OutsideView::hear(const std::string& feed, std::span<const Observation> observations,
                                   Time now) {
  std::set<Prefix> changed;
  for (const Observation& observation : observations) {
    const Address& from = observation.path->from.address;
    if (observation.kind == Observation::Kind::session_down) {
      sightings_.forget(from);
    } else if (is_evidence(observation, now)) {
      keep({observation.prefix,
            {},
            observation.path,
            observation.kind == Observation::Kind::withdrawn,
            now,
            feed});
      changed.insert(observation.prefix);
    } else if (sightings_.erase(observation.prefix, from)) {
      changed.insert(observation.prefix);
    }
  }
  may_have_other_subscriptions_ = may_have_other_subscriptions_ || !changed.empty();
  return changed;
}

void OutsideView::work(Time now) {
  own_.work(now);
  if (next_deadline() <= now) sightings_.forget_until(now - config_->defense.evidence.lifetime);
}

Time OutsideView::next_deadline() const {
  const Time oldest = sightings_.oldest();
  return oldest == bgp::kNever ? oldest : oldest + config_->defense.evidence.lifetime;
}

void OutsideView::find_faults(const Prefix& prefix, AlertTable::Findings& found) {
  if (!knows(prefix)) return;
  const Protection* protection = config_->defense.find(prefix);
  const bool is_own = own_.contains(prefix);
  std::map<AlertType, std::vector<const OutsidePath*>> witnesses;
  std::vector<Address> cleared;
  sightings_.for_each(prefix, [&](const Sighting& sighting) {
    std::optional<AlertType> type;
    if (!sighting.is_withdrawal) type = judge(prefix, *sighting.path, is_own);
    if (sighting.is_withdrawal && protection != nullptr && protection->prefix == prefix)
      type = AlertType::lost_visibility;
    type ? witnesses[*type].push_back(sighting.path.get()) : cleared.push_back(sighting.path->from.address);
  });
  const EvidenceConfig& evidence = config_->defense.evidence;
  for (const auto& [type, paths] : witnesses) {
    const bool is_loss = type == AlertType::lost_visibility;
    if (paths.size() < (is_loss ? evidence.min_withdrawals : evidence.min_vantage_points)) continue;
    Alert& alert = found[type];
    if (alert.neighbors.empty() && !is_loss) alert.as_path = paths.front()->as_path;
    alert.vantage_point_count = paths.size();
    for (const OutsidePath* path : std::span(paths).first(std::min(paths.size(), kMaxVantagePointsNamed)))
      alert.vantage_points.push_back(path->from);
  }
  for (const Address& address : cleared) sightings_.erase(prefix, address);
  may_have_other_subscriptions_ = may_have_other_subscriptions_ || !cleared.empty();
}

std::shared_ptr<const Subscriptions> OutsideView::subscriptions() {
  if (!std::exchange(may_have_other_subscriptions_, false)) return subscriptions_;
  Subscriptions wanted{config_->defense.space, config_->public_as(),
                       sightings_.prefixes_in(group_of(nullptr), kMaxWatched)};
  if (!subscriptions_ || *subscriptions_ != wanted)
    subscriptions_ = std::make_shared<const Subscriptions>(std::move(wanted));
  return subscriptions_;
}

}  // namespace pathseal::daemon
