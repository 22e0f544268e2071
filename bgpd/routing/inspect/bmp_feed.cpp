#include "bgpd/routing/inspect/bmp_feed.hpp"

namespace pathseal::daemon {
namespace {

constexpr std::size_t kFeedChunkSize = 256U << 10U;
constexpr std::size_t kWordsPerTurn = 256;
constexpr std::size_t kRoutesPerTurn = 1024;

}  // namespace

BmpFeed::BmpFeed(BmpConfig settings, const Config& config, const RouteTable& table)
    : settings_(std::move(settings)),
      table_(&table),
      loc_rib_{{true, true, {}, config.asn, config.router_id}} {
  if (!settings_.loc_rib) return;
  bmp::append_loc_rib_up(output_, loc_rib_.peer);
  begin(loc_rib_, {true, true});
}

void BmpFeed::begin(Stream& stream, PerFamily<bool> families) const {
  for (const Family family : kFamilies) {
    if (stream.neighbor == nullptr || stream.neighbor->families[family].received != 0)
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

// A route without attributes is a withdrawal.
void BmpFeed::collect(Stream& stream, PrefixId id, std::vector<Route>& routes) const {
  const bgp::Entry& entry = table_->rib()[id];
  const bool add_path = stream.add_path[entry.prefix().family()];
  std::set<std::uint32_t> gone;
  if (stream.sent.contains(id))
    gone = add_path ? std::move(stream.sent_paths.extract(id).mapped()) : std::set<std::uint32_t>{0};
  stream.sent.erase(id);
  for (const bgp::Path& path : entry.paths()) {
    const bgp::AttributesId attributes = shown(stream, path);
    if (attributes == bgp::kNoAttributes) continue;
    // A path may become the best long after it came.
    const bool is_chosen = stream.neighbor == nullptr && !stream.first.contains(id);
    routes.push_back({attributes,
                      {entry.prefix(), add_path ? path.path_id : 0},
                      is_chosen ? stream.changed_at : table_->received_at(path)});
    gone.erase(routes.back().nlri.path_id);
    stream.sent.insert(id);
    if (add_path) stream.sent_paths[id].insert(path.path_id);
  }
  for (const std::uint32_t path_id : gone)
    routes.push_back({bgp::kNoAttributes, {entry.prefix(), path_id}, stream.changed_at});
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

void BmpFeed::advance(Stream& stream) {
  std::vector<Route> routes;
  for (std::size_t done = 0;
       done < kWordsPerTurn && routes.size() < kRoutesPerTurn && !stream.pending.empty(); ++done) {
    const std::size_t index = stream.pending.next_word_around(stream.cursor);
    stream.cursor = index + 1;
    IdSet::for_each_in(index, stream.pending.word(index), [&](PrefixId id) { collect(stream, id, routes); });
    stream.pending.set_word(index, 0);
    stream.first.set_word(index, 0);
  }
  if (!routes.empty()) encode(stream, routes);
  for (const Family family : kFamilies) {
    if (stream.first.empty() && std::exchange(stream.end_due[family], false))
      bmp::append_updates(output_, stream.peer, table_->wall_clock(), bgp::encode_end_of_rib(family));
  }
}

FeedChunk BmpFeed::take() {
  advance(loc_rib_);
  bool has_more = !loc_rib_.pending.empty();
  for (std::size_t visited = 0; visited < monitored_.size(); ++visited) {
    auto next = monitored_.upper_bound(last_served_);
    if (next == monitored_.end()) next = monitored_.begin();
    Monitored& monitored = next->second;
    last_served_ = next->first;
    if (!std::exchange(monitored.announced, true))
      bmp::append_peer_up(output_, monitored.peer, last_served_->session.value());
    for (Stream& stream : monitored.streams) {
      advance(stream);
      has_more = has_more || !stream.pending.empty();
    }
    if (has_more || output_.size() >= kFeedChunkSize) break;
  }
  return {std::exchange(output_, {}), has_more};
}

}  // namespace pathseal::daemon
