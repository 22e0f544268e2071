#include "tests/unit/routing/router_rig.hpp"

#include "pathseal/bgpsec/path.hpp"

namespace pathseal::test {
namespace {

using bgp::Address;
using bgp::Family;

Address host_address(Family family, std::size_t host) {
  const auto last = static_cast<std::uint8_t>(host);
  return family == Family::ipv4 ? Address(family, std::array<std::uint8_t, 4>{192, 0, 2, last})
                                : Address(family, std::array<std::uint8_t, 5>{0x20, 1, 0xd, 0xb8, last});
}

std::shared_ptr<const daemon::Config> completed(daemon::Config config,
                                                const std::vector<NeighborConfig>& neighbors) {
  config.asn = kOurAs;
  config.router_id = kOurId;
  if (config.cluster_id == 0) config.cluster_id = kOurId;
  for (const NeighborConfig& neighbor : neighbors)
    config.neighbors.push_back(std::make_shared<const NeighborConfig>(neighbor));
  config.summarize();
  return std::make_shared<const daemon::Config>(std::move(config));
}

}  // namespace

NeighborConfig rig_neighbor(std::size_t index, bgp::Asn asn) {
  NeighborConfig neighbor;
  neighbor.address = {host_address(Family::ipv4, index + 2)};
  neighbor.peer_as = asn;
  neighbor.internal = asn == kOurAs;
  neighbor.families = {true, true};
  neighbor.import_policy.append(bgp::builtin_policy("accept-all"));
  neighbor.export_policy = neighbor.import_policy;
  return neighbor;
}

bgp::Attributes rig_attributes(std::size_t index, Family family, const std::vector<bgp::Asn>& path) {
  bgp::AsPathBuilder builder;
  for (const bgp::Asn asn : path) builder.add(asn);
  bgp::Attributes attributes;
  attributes.set_origin(bgp::Origin::igp);
  attributes.set_as_path(builder.path());
  attributes.set_next_hop({host_address(family, index + 2)});
  return attributes;
}

RouterRig::RouterRig(const std::vector<NeighborConfig>& neighbors, daemon::Config settings,
                     daemon::KernelWriter* kernel, daemon::Restart restart)
    : config(completed(std::move(settings), neighbors)),
      peers(config->neighbors.size()),
      router(
          *config, *this,
          {.hash = {1, 2}, .verifier = bgpsec::make_openssl_verifier(), .restart = restart, .kernel = kernel},
          now) {}

void RouterRig::connect(std::size_t index) {
  const auto& neighbor = config->neighbors[index];
  bgp::Negotiated agreed;
  const Address identifier =
      neighbor->is_unnumbered() ? host_address(Family::ipv4, index + 2) : neighbor->address.address;
  agreed.remote = {neighbor->peer_as.value(), 90, identifier.ipv4_value(), {}};
  agreed.internal = neighbor->internal;
  agreed.families = neighbor->families;
  agreed.four_octet_as = agreed.route_refresh = agreed.enhanced_route_refresh = true;
  agreed.add_path = {neighbor->add_path, neighbor->add_path};
  agreed.bgpsec = {neighbor->bgpsec, neighbor->bgpsec};
  agreed.graceful_restart = {false, false, 120, {true, true}, {true, true}};
  if (neighbor->long_lived_time != bgp::Seconds(0)) {
    agreed.graceful_restart->restart_time = 0;
    agreed.long_lived_restart = {{true, true}, {true, true}, {0xffffff, 0xffffff}};
    agreed.remote.capabilities.graceful_restart = agreed.graceful_restart;
    agreed.remote.capabilities.long_lived_restart = agreed.long_lived_restart;
  }
  peers[index] = {};
  peers[index].session = ++last_session_;
  const Address local = host_address(Family::ipv4, 1);
  message::SessionUp notice{
      {last_session_, neighbor, agreed, {local, {local, host_address(Family::ipv6, 1)}}}};
  if (neighbor->is_unnumbered()) notice.start.found_at = Address::parse("fe80::1");
  router.handle(std::move(notice), now);
}

void RouterRig::disconnect(std::size_t index, bool graceful) {
  router.handle(message::SessionDown{std::exchange(peers[index], {}).session, {"", graceful}}, now);
}

void RouterRig::fail_bfd(std::size_t index) {
  const bgp::action::SessionDown ending{"", false, bgp::Notification{bgp::Error::bfd_down}};
  router.handle(message::SessionDown{std::exchange(peers[index], {}).session, ending}, now);
}

void RouterRig::receive(std::size_t index, bgp::Bytes messages) {
  router.handle(message::Updates{peers[index].session, bgp::to_buffer(messages)}, now);
}

bgp::EncodeOptions RouterRig::encoding(std::size_t index) const {
  return {true, config->neighbors[index]->add_path.receive, bgp::kMaxExtendedMessageSize};
}

void RouterRig::announce(std::size_t index, std::span<const bgp::Nlri> routes,
                         const bgp::AttributesView& attributes, bgp::Bytes bgpsec_path) {
  bgp::UpdateEncoder encoder;
  encoder.prepare(routes[0].prefix.family(), attributes, encoding(index), !bgpsec_path.empty());
  bgp::Buffer messages;
  if (bgpsec_path.empty()) {
    encoder.append(messages, routes);
  } else {
    for (const bgp::Nlri& route : routes) encoder.append_signed(messages, route, bgpsec_path);
  }
  receive(index, messages);
}

void RouterRig::withdraw(std::size_t index, const bgp::Nlri& route) {
  bgp::Buffer message;
  bgp::append_withdrawals(message, route.prefix.family(), {&route, 1}, encoding(index));
  receive(index, message);
}

void RouterRig::set_rpki(rtr::Records records) {
  const auto keys = std::make_shared<const bgpsec::KeyTable>(records.keys);
  const daemon::RpkiView before = std::exchange(rpki_, {rtr::Dataset::from(std::move(records)), keys, true});
  ask(message::RpkiChanged{{}, rpki_, daemon::RpkiChange::between(before, rpki_)});
}

void RouterRig::reconfigure(daemon::Config next) {
  next.summarize();
  config = std::make_shared<const daemon::Config>(std::move(next));
  router.handle(message::Commit{config}, now);
}

void RouterRig::send(SessionId session, std::vector<daemon::Slice> slices) {
  const auto peer = std::ranges::find(peers, session, &Peer::session);
  if (peer != peers.end()) std::ranges::move(slices, std::back_inserter(peer->unread));
}

void RouterRig::stop_session(SessionId session, const bgp::Stop& /*stop*/) {
  std::ranges::find(peers, session, &Peer::session)->stopped = true;
}

void RouterRig::read(std::size_t index) {
  decode(index, [](const bgp::Prefix&, const bgp::AttributesView*) {});
  router.handle(message::OctetsSent{peers[index].session, std::exchange(peers[index].unacknowledged, 0)},
                now);
}

void RouterRig::decode(std::size_t index, const Witness& witness) {
  const NeighborConfig& neighbor = *config->neighbors[index];
  const bgp::DecodeOptions options{
      .add_path = {neighbor.add_path.send, neighbor.add_path.send},
      .bgpsec = {neighbor.bgpsec.send, neighbor.bgpsec.send},
      .internal = neighbor.internal,
      .allow_as_set = true,
      .allow_confederations = config->is_in_confederation() && !neighbor.is_outside(),
      .other_member = neighbor.other_member};
  Peer& peer = peers[index];
  bgp::Update update;
  for (const daemon::Slice& slice : std::exchange(peer.unread, {})) {
    for (bgp::Bytes rest = slice.bytes; !rest.empty();) {
      const auto message = std::get<bgp::Message>(bgp::frame_message(rest, bgp::kMaxMessageSize));
      rest = rest.subspan(message.wire.size());
      if (message.type == bgp::MessageType::route_refresh) {
        const auto refresh =
            std::get<std::optional<bgp::RouteRefresh>>(bgp::decode_route_refresh(message, true));
        peer.in_refresh[refresh.value().family] = refresh.value().kind == bgp::RouteRefresh::Kind::begin;
      }
      if (message.type != bgp::MessageType::update) continue;
      bgp::decode_update(message.body(), options, update);
      if (!update.bgpsec_path.empty())
        bgpsec::admit(update,
                      {config->as_towards(neighbor), neighbor.internal, true, options.allow_confederations});
      if (update.outcome != bgp::Outcome::accept)
        throw std::logic_error("we sent a faulty UPDATE: " + update.cause);
      apply(update, peer, witness);
    }
    peer.unacknowledged += slice.bytes.size();
  }
}

void RouterRig::apply(const bgp::Update& update, Peer& peer, const Witness& witness) {
  if (update.end_of_rib) peer.held_at_end_of_rib = peer.holds.size();
  if (!update.end_of_rib) ++peer.updates;
  for (const bgp::Nlri& route : update.withdrawn) {
    if (peer.holds.erase({route.prefix, route.path_id}) == 0) ++peer.duplicates;
    const auto next = peer.holds.lower_bound({route.prefix, 0});
    if (next == peer.holds.end() || next->first.first != route.prefix) witness(route.prefix, nullptr);
  }
  peer.withdrawals += update.withdrawn.size();
  for (const bgp::Announcement* part : {&update.classic, &update.multiprotocol}) {
    bgp::Attributes attributes = update.attributes;
    attributes.set_next_hop(part->next_hop);
    peer.announcements += part->routes.size();
    for (const bgp::Nlri& route : part->routes) {
      const std::pair key(route.prefix, route.path_id);
      const bgp::Buffer signatures = bgp::to_buffer(update.bgpsec_path);
      const bool same_signatures = (signatures.empty() && peer.signatures.empty()) ||
                                   std::exchange(peer.signatures[key], signatures) == signatures;
      if (std::exchange(peer.holds[key], attributes) == attributes && same_signatures &&
          !peer.in_refresh[route.prefix.family()])
        ++peer.duplicates;
      witness(route.prefix, &update.attributes);
    }
  }
}

void RouterRig::finish_job() {
  const Completion completion = jobs.front()();
  jobs.pop_front();
  completion();
}

void RouterRig::settle() {
  for (bool active = true; active;) {
    active = router.work(now) || !jobs.empty();
    while (!jobs.empty()) finish_job();
    for (std::size_t index = 0; index < peers.size(); ++index) {
      active = active || !peers[index].unread.empty();
      read(index);
    }
  }
}

void RouterRig::post(message::Notice notice, std::function<void()> handled) {
  router.handle(std::move(notice), now);
  if (handled) handled();
}

std::vector<daemon::RouteReport> RouterRig::routes(const bgp::Prefix& prefix) {
  const daemon::RouteFilter all;
  return ask(message::GetRoutes{{}, &all, {&prefix, 1}}).routes;
}

}  // namespace pathseal::test
