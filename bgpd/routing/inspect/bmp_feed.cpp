#include "bgpd/routing/inspect/bmp_feed.hpp"

namespace pathseal::daemon {
namespace {

constexpr std::size_t kFeedChunkSize = 256U << 10U;
constexpr std::size_t kWordsPerTurn = 256;
constexpr std::size_t kRoutesPerTurn = 1024;

}  // namespace

BmpFeed::BmpFeed(BmpConfig settings, RoutingInstance& instance)
    : settings_(std::move(settings)),
      instance_(&instance),
      table_(&instance.table),
      loc_rib_{{true, true, {}, instance.config.asn, instance.config.router_id}} {
  if (!settings_.loc_rib) return;
  bmp::append_loc_rib_up(output_, loc_rib_.peer);
  begin(loc_rib_, {true, true});
}

void BmpFeed::begin(Stream& stream, PerFamily<bool> families) const {
  for (const Family family : kFamilies) {
    if (stream.neighbor == nullptr || stream.out || stream.neighbor->families[family].received != 0)
      stream.first.merge(table_->ids_of(family));
  }
  stream.pending = stream.first;
  stream.end_due = families;
}

void BmpFeed::routes_changed(const Changes& changes) {
  if (!settings_.loc_rib || changes.best.empty()) return;
  loc_rib_.pending.merge(changes.best);
  loc_rib_.changed_at = table_->wall_clock();
}

void BmpFeed::path_changed(PrefixId id, const Neighbor& neighbor) {
  const auto found = monitored_.find(&neighbor);
  if (found == monitored_.end()) return;
  for (Stream& stream : found->second.streams) {
    if (stream.out) continue;
    stream.pending.insert(id);
    stream.changed_at = table_->wall_clock();
  }
}

void BmpFeed::session_up(const std::shared_ptr<Neighbor>& neighbor) {
  const bgp::Negotiated& agreed = neighbor->session->negotiated;
  Monitored& monitored = monitored_[neighbor.get()];
  monitored.peer = {false, false, neighbor->address, agreed.remote.asn, agreed.remote.router_id};
  if (monitored.peer.address.is_ipv6_link_local()) monitored.peer.scope = neighbor->session->link.interface;
  for (const bool post_policy : {false, true}) {
    if (!(post_policy ? settings_.post_policy : settings_.pre_policy)) continue;
    Stream& stream = monitored.streams.emplace_back(
        Stream{monitored.peer, neighbor.get(), {agreed.add_path.ipv4.receive, agreed.add_path.ipv6.receive}});
    stream.peer.post_policy = post_policy;
    begin(stream, agreed.families);
  }
  if (!settings_.adj_rib_out) return;
  Stream& stream = monitored.streams.emplace_back(
      Stream{monitored.peer, neighbor.get(), {agreed.add_path.ipv4.send, agreed.add_path.ipv6.send}});
  stream.peer.post_policy = stream.peer.adj_rib_out = true;
  stream.out.emplace(*instance_, *neighbor->session->rib_out);
  begin(stream, agreed.families);
}

void BmpFeed::session_down(Neighbor& neighbor, const bgp::action::SessionDown& ending) {
  const auto gone = monitored_.extract(&neighbor);
  if (gone && gone.mapped().announced) bmp::append_peer_down(output_, gone.mapped().peer, ending);
}

std::uint64_t BmpFeed::pinned_word(std::size_t index) const {
  std::uint64_t bits = loc_rib_.sent.word(index);
  for (const auto& [neighbor, monitored] : monitored_) {
    for (const Stream& stream : monitored.streams) bits |= stream.sent.word(index);
  }
  return bits;
}

bgp::AttributesId BmpFeed::shown(const Stream& stream, const bgp::Path& path) const {
  const Source& source = table_->source(path);
  const bool belongs = stream.neighbor == nullptr
                           ? path.best
                           : source.neighbor.get() == stream.neighbor && source.state != Source::State::dead;
  if (!belongs) return bgp::kNoAttributes;
  return stream.peer.post_policy ? path.accepted : path.received;
}

void BmpFeed::add_received(const Stream& stream, PrefixId id, std::vector<Route>& routes) const {
  const bgp::Entry& entry = table_->rib()[id];
  // A path may become the best long after it came.
  const bool is_chosen = stream.neighbor == nullptr && !stream.first.contains(id);
  for (const bgp::Path& path : entry.paths()) {
    if (const bgp::AttributesId attributes = shown(stream, path); attributes != bgp::kNoAttributes)
      routes.push_back({attributes,
                        {entry.prefix(), path.path_id},
                        is_chosen ? stream.changed_at : table_->received_at(path)});
  }
}

void BmpFeed::add_sent(const Stream& stream, PrefixId id, std::vector<Route>& routes) {
  const SentRoutes& out = stream.out.value();
  for (const Outgoing& route : out.routes(id)) {
    const auto& kept = sent_attributes_.emplace_back(instance_->table.attributes(), route.attributes);
    routes.push_back({kept.id(), {table_->rib()[id].prefix(), route.path->local_id}, out.sent_at(id)});
  }
}

// A route without attributes is a withdrawal.
void BmpFeed::collect(Stream& stream, PrefixId id, std::vector<Route>& routes) {
  const Prefix prefix = table_->rib()[id].prefix();
  const bool add_path = stream.add_path[prefix.family()];
  std::set<std::uint32_t> gone;
  if (stream.sent.contains(id))
    gone = add_path ? std::move(stream.sent_paths.extract(id).mapped()) : std::set<std::uint32_t>{0};
  stream.sent.erase(id);
  const std::size_t first = routes.size();
  stream.out ? add_sent(stream, id, routes) : add_received(stream, id, routes);
  for (Route& route : std::span(routes).subspan(first)) {
    if (!add_path) route.nlri.path_id = 0;
    gone.erase(route.nlri.path_id);
    stream.sent.insert(id);
    if (add_path) stream.sent_paths[id].insert(route.nlri.path_id);
  }
  for (const std::uint32_t path_id : gone)
    routes.push_back(
        {bgp::kNoAttributes, {prefix, path_id}, stream.out ? stream.out->sent_at(id) : stream.changed_at});
}

void BmpFeed::encode(const Stream& stream, std::vector<Route>& routes) {
  const auto key = [](const Route& route) {
    return std::tuple(route.time, route.attributes, route.nlri.prefix.family());
  };
  std::ranges::sort(routes, {}, key);
  bgp::Buffer updates;
  bgp::UpdateEncoder encoder;
  std::vector<bgp::Nlri> alike;
  for (const Route& route : routes) {
    alike.push_back(route.nlri);
    if (&route != &routes.back() && key((&route)[1]) == key(route)) continue;
    const Family family = route.nlri.prefix.family();
    bgp::EncodeOptions options{true, stream.add_path[family]};
    bool announced = route.attributes != bgp::kNoAttributes;
    if (announced) {
      bgp::Attributes attributes(table_->attributes().view(route.attributes));
      if (!attributes.next_hop()) attributes.set_next_hop({Address(family, {})});
      if (attributes.canonical().size() > bgp::kMaxMessageSize / 8 * 7)
        options.max_size = bgp::kMaxExtendedMessageSize;
      encoder.prepare(family, attributes, options);
      announced = encoder.fits(Prefix::host(route.nlri.prefix.address()));
    }
    announced ? encoder.append(updates, alike) : bgp::append_withdrawals(updates, family, alike, options);
    bmp::append_updates(output_, stream.peer, route.time, updates);
    alike.clear();
    updates.clear();
  }
}

void BmpFeed::advance(Stream& stream, Time now) {
  if (stream.out) {
    if (!stream.out->is_ready()) return;
    stream.out->take_changes(stream.pending, now);
  }
  std::vector<Route> routes;
  for (std::size_t done = 0;
       done < kWordsPerTurn && routes.size() < kRoutesPerTurn && !stream.pending.empty(); ++done) {
    const std::size_t index = stream.pending.next_word_around(stream.cursor);
    stream.cursor = index + 1;
    const std::uint64_t pending = stream.pending.word(index);
    const std::uint64_t ready = stream.out ? stream.out->take_settled(index, pending) : pending;
    IdSet::for_each_in(index, ready, [&](PrefixId id) { collect(stream, id, routes); });
    stream.pending.set_word(index, 0);
    stream.first.set_word(index, stream.first.word(index) & ~ready);
  }
  if (!routes.empty()) encode(stream, routes);
  sent_attributes_.clear();
  for (const Family family : kFamilies) {
    if (stream.first.empty() && std::exchange(stream.end_due[family], false))
      bmp::append_updates(output_, stream.peer, table_->wall_clock(), bgp::encode_end_of_rib(family));
  }
}

bool BmpFeed::is_due(Time& next, Time now) const {
  if (settings_.statistics_interval == Seconds(0) || now < next) return false;
  next = now + settings_.statistics_interval;
  return true;
}

// The first report follows the first table.
void BmpFeed::report_statistics(const Neighbor& neighbor, Monitored& monitored, Time now) {
  const auto is_behind = [](const Stream& stream) { return !stream.out && !stream.first.empty(); };
  if (std::ranges::any_of(monitored.streams, is_behind) || !is_due(monitored.next_statistics, now)) return;
  bmp::append_statistics(
      output_, monitored.peer,
      {.rejected = neighbor.counters.routes_rejected,
       .treated_as_withdraw = neighbor.counters.updates_treated_as_withdraw,
       .adj_rib_in = PerFamily<std::size_t>{neighbor.families.ipv4.received, neighbor.families.ipv6.received},
       .adj_rib_out = neighbor.session.value().rib_out->advertised});
}

void BmpFeed::report_loc_rib_size(Time now) {
  if (!settings_.loc_rib || !loc_rib_.first.empty() || !is_due(next_loc_rib_statistics_, now)) return;
  PerFamily<std::size_t> routes;
  loc_rib_.sent.for_each_word([&](std::size_t index, std::uint64_t bits) {
    for (const Family family : kFamilies)
      routes[family] += std::popcount(bits & table_->ids_of(family).word(index));
  });
  bmp::append_statistics(output_, loc_rib_.peer, {.loc_rib = routes});
}

FeedChunk BmpFeed::take(Time now) {
  advance(loc_rib_, now);
  report_loc_rib_size(now);
  bool has_more = !loc_rib_.pending.empty();
  for (std::size_t visited = 0; visited < monitored_.size(); ++visited) {
    auto next = monitored_.upper_bound(last_served_);
    if (next == monitored_.end()) next = monitored_.begin();
    Monitored& monitored = next->second;
    last_served_ = next->first;
    if (!std::exchange(monitored.announced, true))
      bmp::append_peer_up(output_, monitored.peer, last_served_->session.value());
    for (Stream& stream : monitored.streams) {
      advance(stream, now);
      has_more = has_more || stream.has_more();
    }
    report_statistics(*last_served_, monitored, now);
    if (has_more || output_.size() >= kFeedChunkSize) break;
  }
  return {std::exchange(output_, {}), has_more};
}

}  // namespace pathseal::daemon
