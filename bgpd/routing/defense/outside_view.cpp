#include "bgpd/routing/defense/outside_view.hpp"

namespace pathseal::daemon {
namespace {

// However many prefixes are protected, each has room for a few alerts.
constexpr std::size_t kOwnSightings = 64;
constexpr std::size_t kMaxWatched = 1024;
constexpr std::size_t kMaxVantagePointsNamed = 16;
constexpr std::size_t kExpiriesPerSlice = 1024;

}  // namespace

OutsideView::OutsideView(const Config& config, const RouteTable& table, PrefixQueue& queue,
                         EchoUntil echo_until)
    : config_(&config),
      queue_(&queue),
      echo_until_(std::move(echo_until)),
      sightings_([this](const Prefix& prefix) {
        queue_->insert(prefix);
        may_have_other_subscriptions_ = true;
      }),
      own_(config, table, [this](const Prefix& prefix) {
        if (knows(prefix)) queue_->insert(prefix);
      }) {}

void OutsideView::reconfigure() {
  const std::vector<FeedConfig> before = std::exchange(feeds_, config_->defense.feeds);
  own_.follow(!feeds_.empty());
  local_ases_.clear();
  for (const NeighborConfig* neighbor : config_->all_settings()) {
    if (neighbor->local_as && !config_->originates_as(neighbor->local_as->asn))
      local_ases_.insert(neighbor->local_as->asn);
  }
  may_have_other_subscriptions_ = true;
  std::vector<std::uint32_t> new_bits;
  new_bits.reserve(before.size());
  for (const FeedConfig& feed : before)
    new_bits.push_back(std::ranges::count(feeds_, feed.url, &FeedConfig::url) != 0 ? bit_of(feed.name) : 0);
  // Sorting them anew would hold up routing, so that waits until each prefix is examined.
  std::optional<Prefix> queued;
  sightings_.for_each([&](const Sighting& sighting) {
    if (std::exchange(queued, sighting.prefix) != sighting.prefix) queue_->insert(sighting.prefix);
    const std::uint32_t told_by = std::exchange(sighting.feeds, 0);
    for (std::size_t index = 0; index < new_bits.size(); ++index) {
      if ((told_by >> index & 1U) != 0) sighting.feeds |= new_bits[index];
    }
  });
}

void OutsideView::follow_config(const Prefix& prefix) {
  const Prefix group = group_of(config_->defense.find(prefix));
  std::vector<Sighting> outdated;
  sightings_.for_each(prefix, [&](const Sighting& sighting) {
    if (sighting.feeds == 0 || sighting.group != group) outdated.push_back(sighting);
  });
  for (Sighting& sighting : outdated) {
    sightings_.erase(prefix, sighting.witness());
    if (sighting.feeds != 0) keep(std::move(sighting));
    may_have_other_subscriptions_ = true;
  }
}

std::uint32_t OutsideView::bit_of(const std::string& feed) const {
  const auto found = std::ranges::find(feeds_, feed, &FeedConfig::name);
  return found != feeds_.end() ? 1U << static_cast<unsigned>(found - feeds_.begin()) : 0;
}

PathEnd OutsideView::end_of(const OutsidePath& path) const {
  std::vector<Asn> numbers = path.as_path;
  std::erase_if(numbers, [&](Asn asn) { return asn != path.as_path.back() && local_ases_.contains(asn); });
  return PathEnd::of(numbers, path.ends_in_set);
}

void OutsideView::keep(Sighting sighting) {
  const DefenseConfig& defense = config_->defense;
  const std::size_t groups = 1 + (defense.space ? defense.space->all().size() : 0);
  const std::size_t needed =
      std::size_t{defense.evidence.min_vantage_points} + defense.evidence.min_withdrawals;
  sighting.group = group_of(defense.find(sighting.prefix));
  sightings_.add(std::move(sighting), std::max({Sightings::kSharedRoom / groups, kOwnSightings, 2 * needed}));
}

std::optional<AlertType> OutsideView::judge(const Prefix& prefix, const OutsidePath& path,
                                            bool is_own) const {
  PathEnd end = end_of(path);
  // That is the path that comes to us straight from the origin.
  if (config_->originates_as(end.upstream)) end.upstream = 0;
  const Protection* protection = config_->defense.find(prefix);
  const auto hijack = protection != nullptr ? find_hijack(*protection, prefix, end) : std::nullopt;
  if (!config_->originates_as(end.origin) || hijack == AlertType::wrong_upstream) return hijack;
  if (is_own) return std::nullopt;
  if (hijack || (protection != nullptr && protection->prefix == prefix)) return hijack;
  return AlertType::unexpected_origination;
}

Time OutsideView::counts_from(const Observation& observation, Time now) const {
  const Prefix& prefix = observation.prefix;
  const Protection* protection = config_->defense.find(prefix);
  if (observation.kind == Observation::Kind::withdrawn)
    return protection != nullptr && protection->prefix == prefix ? now : bgp::kNever;
  // A collector's own routes have an empty path, and some vantage points send it their default route.
  const OutsidePath& path = *observation.path;
  if (path.as_path.empty() || prefix.length() == 0) return bgp::kNever;
  const auto type = judge(prefix, path, own_.contains(prefix));
  if (!type) return bgp::kNever;
  const PathEnd end = end_of(path);
  if (!config_->originates_as(end.origin) || type == AlertType::wrong_upstream) return now;
  const Time from = std::max({now, own_.lingers_until(prefix, now), echo_until_(prefix, end)});
  // Outside the protected prefixes we might never hear the withdrawal that shows it to have been ours.
  return from == now || protection != nullptr ? from : bgp::kNever;
}

std::set<Prefix> OutsideView::hear(const std::string& feed, std::span<const Observation> observations,
                                   Time now) {
  std::set<Prefix> changed;
  for (const Observation& observation : observations) {
    const Address& from = observation.path->from.address;
    if (observation.kind == Observation::Kind::session_down) {
      sightings_.forget(observation.path->from);
    } else if (const Time start = counts_from(observation, now); start != bgp::kNever) {
      keep({observation.prefix,
            {},
            observation.path,
            observation.kind == Observation::Kind::withdrawn,
            now,
            start,
            bit_of(feed)});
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
  if (next_deadline() <= now)
    sightings_.forget_until(now - config_->defense.evidence.lifetime, kExpiriesPerSlice);
}

Time OutsideView::next_deadline() const {
  const Time oldest = sightings_.oldest();
  return oldest == bgp::kNever ? oldest : oldest + config_->defense.evidence.lifetime;
}

Time OutsideView::find_faults(const Prefix& prefix, AlertTable::Findings& found, Time now) {
  Time next = bgp::kNever;
  if (!knows(prefix)) return next;
  follow_config(prefix);
  const Protection* protection = config_->defense.find(prefix);
  const bool is_own = own_.contains(prefix);
  std::map<AlertType, std::vector<const OutsidePath*>> witnesses;
  std::vector<Address> cleared;
  sightings_.for_each(prefix, [&](const Sighting& sighting) {
    std::optional<AlertType> type;
    if (!sighting.is_withdrawal) type = judge(prefix, *sighting.path, is_own);
    if (sighting.is_withdrawal && protection != nullptr && protection->prefix == prefix)
      type = AlertType::lost_visibility;
    if (!type) return cleared.push_back(sighting.witness());
    if (sighting.counts_from <= now) return witnesses[*type].push_back(sighting.path.get());
    next = std::min(next, sighting.counts_from);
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
  return next;
}

std::shared_ptr<const Subscriptions> OutsideView::subscriptions() {
  if (!std::exchange(may_have_other_subscriptions_, false)) return subscriptions_;
  Subscriptions wanted{config_->defense.space, config_->summary.replacing_ases,
                       sightings_.prefixes_in(group_of(nullptr), kMaxWatched)};
  wanted.origins.insert(config_->public_as());
  if (!subscriptions_ || *subscriptions_ != wanted)
    subscriptions_ = std::make_shared<const Subscriptions>(std::move(wanted));
  return subscriptions_;
}

}  // namespace pathseal::daemon
