#include "bgpd/routing/router.hpp"

#include "bgpd/routing/export/session_link.hpp"

namespace pathseal::daemon {
namespace {

using bgp::kNever;

constexpr std::size_t kEntriesPerSlice = 16384;
constexpr std::chrono::milliseconds kCollectionInterval{250};

}  // namespace

Router::Router(Config config, RouterIo& io, const RouterOptions& options, Time now)
    : config_(std::move(config)),
      events_(options.events),
      io_(&io),
      table_(options.hash),
      next_hop_revalidation_(table_),
      importer_(config_, rpki_, table_),
      local_(config_, table_, importer_),
      redistribution_(config_, rpki_, host_view_, table_, local_),
      verification_(io, rpki_, table_, importer_, options.verifier),
      stale_routes_(table_),
      receiver_(config_, table_, importer_, verification_, stale_routes_),
      rules_(config_, rpki_, table_, local_,
             [this](const Prefix& prefix) { return fib_.is_awaited(prefix); }),
      exporter_(config_, io, table_, rules_, holds_),
      fib_(config_, table_, host_view_, holds_, options.kernel),
      defense_(config_, table_, importer_, local_, *events_,
               [this](const Prefix& prefix) { next_review().prefixes.merge(bgp::PrefixCover({prefix})); }) {
  for (RibListener* listener : std::initializer_list<RibListener*>{&redistribution_, &defense_, &local_,
                                                                   &exporter_, &fib_, &route_events_})
    table_.add_listener(*listener);
  for (const auto& neighbor : config_.neighbors)
    neighbors_[neighbor->address] = std::make_shared<Neighbor>(neighbor);
  if (options.restart.graceful) {
    relearn_until_ = now + config_.selection_deferral;
    defense_.restarted(relearn_until_);
  }
  deferring_ = options.restart.forwarding_kept;
  if (config_.rpki.startup_wait > Seconds(0)) rpki_hold_ = now + config_.rpki.startup_wait;
}

void Router::attach(RibListener& listener) {
  table_.add_listener(listener);
  table_.set_details(listener, {.updates = true});
  for (const auto& [id, neighbor] : sessions_) listener.session_up(neighbor);
}

void Router::detach(RibListener& listener) { table_.remove_listener(listener); }

void Router::session_up(SessionStart start, Time now) {
  std::shared_ptr<Neighbor>& neighbor = neighbors_[start.config->address];
  if (!neighbor) neighbor = std::make_shared<Neighbor>(start.config);
  if (const auto order = drain_orders_.find(start.config->address); order != drain_orders_.end())
    neighbor->draining = order->second;
  start.link = find_link(host_view_, *start.config, start.link);
  const bgp::DecodeOptions decoding = decoding_for(*neighbor->config, start.negotiated);
  Session& session = neighbor->session.emplace(Session{std::move(start), decoding});
  sessions_[session.id] = neighbor;
  stale_routes_.session_up(neighbor, session, now);
  for (RibListener* listener : table_.listeners()) listener->session_up(neighbor);
  note_deadlines(*neighbor);
}

void Router::session_data(SessionId id, bgp::Bytes messages, Time now) {
  const auto found = sessions_.find(id);
  if (found == sessions_.end()) return;
  Neighbor& neighbor = *found->second;
  Session& session = neighbor.session.value();
  while (!messages.empty() && !session.stopping) {
    const auto message = std::get<bgp::Message>(bgp::frame_message(messages, bgp::kMaxExtendedMessageSize));
    messages = messages.subspan(message.wire.size());
    if (message.type == bgp::MessageType::route_refresh) {
      receive_refresh(found->second, session, message, now);
      continue;
    }
    for (RibListener* listener : table_.update_listeners()) listener->update_received(neighbor, message.wire);
    if (const auto reason = receiver_.receive_update(neighbor, session, message, now)) stop(session, *reason);
  }
}

void Router::receive_refresh(const std::shared_ptr<Neighbor>& neighbor, Session& session,
                             const bgp::Message& message, Time now) {
  const auto decoded = bgp::decode_route_refresh(message, session.negotiated.enhanced_route_refresh);
  if (const auto* fault = std::get_if<bgp::Notification>(&decoded)) return stop(session, {*fault});
  const auto& refresh = std::get<std::optional<bgp::RouteRefresh>>(decoded);
  if (!refresh || !session.negotiated.families[refresh->family]) {
    neighbor->log.write(log::Level::info, [&] {
      return fmt::format("neighbor {}: a ROUTE-REFRESH of another family or subtype is ignored",
                         neighbor->name);
    });
    return;
  }
  switch (refresh->kind) {
    case bgp::RouteRefresh::Kind::request: Exporter::refresh(session, refresh->family); break;
    case bgp::RouteRefresh::Kind::begin:
      stale_routes_.begin_refresh(neighbor, session, refresh->family, now);
      break;
    case bgp::RouteRefresh::Kind::end: stale_routes_.end_refresh(*neighbor, refresh->family); break;
  }
  note_deadlines(*neighbor);
}

void Router::stop(Session& session, const bgp::Stop& stop) {
  session.stopping = true;
  // The connection may break before our NOTIFICATION leaves, which must not pass for a restart.
  session.stopping_hard = stop.hard || !session.negotiated.graceful_notification;
  io_->stop_session(session.id, stop);
}

void Router::session_sent(SessionId id, std::size_t bytes) {
  if (const auto found = sessions_.find(id); found != sessions_.end())
    Exporter::sent(found->second->session.value(), bytes);
}

void Router::session_down(SessionId id, const bgp::action::SessionDown& ending, Time now) {
  const auto found = sessions_.find(id);
  if (found == sessions_.end()) return;
  const std::shared_ptr<Neighbor> neighbor = found->second;
  sessions_.erase(found);
  Session& session = neighbor->session.value();
  for (RibListener* listener : table_.listeners()) listener->session_down(*neighbor, ending);
  // No more dynamic neighbors may be away than the ranges may hold, so that departed ones cannot pile up.
  std::size_t places = 0;
  for (const DynamicRange& range : config_.dynamic_ranges) places += range.max_neighbors;
  const bool has_place = !neighbor->config->dynamic || forget_departed() < places;
  const std::uint32_t interface = session.link.interface;
  const bool link_is_down =
      neighbor->config->is_direct_ebgp() && interface != 0 && !host_view_.is_working(interface);
  stale_routes_.session_down(*neighbor, session,
                             ending.graceful && !session.stopping_hard && has_place && !link_is_down, now);
  neighbor->session.reset();
  note_deadlines(*neighbor);
  if (neighbor->config->dynamic) forget_departed();
}

std::size_t Router::forget_departed() {
  std::size_t restarting = 0;
  std::erase_if(neighbors_, [&](const auto& item) {
    const Neighbor& neighbor = *item.second;
    if (!neighbor.config->dynamic || neighbor.session) return false;
    const bool has_routes = neighbor.families.ipv4.received + neighbor.families.ipv6.received != 0;
    if (has_routes) {
      ++restarting;
      return false;
    }
    for (const Family family : kFamilies) stale_routes_.drop(*item.second, family, "");
    return true;
  });
  return restarting;
}

void Router::note_deadlines(const Neighbor& neighbor) {
  for (const Family family : kFamilies)
    stale_deadline_ = std::min(stale_deadline_, neighbor.families[family].stale_until);
}

void Router::expire_stale_routes(Time now) {
  stale_deadline_ = kNever;
  for (const auto& [address, neighbor] : neighbors_) {
    for (const Family family : kFamilies) {
      if (neighbor->families[family].stale_until <= now)
        stale_routes_.drop(*neighbor, family, "their time is up");
    }
    note_deadlines(*neighbor);
  }
  forget_departed();
}

// The new data counts at once. A change that comes during a pass waits for the next one, so that no
// prefix is missed and the pass still ends.
void Router::set_rpki(RpkiView view, const RpkiChange& change) {
  rpki_ = std::move(view);
  redistribution_.rpki_changed(change);
  if (!expecting_commit_) check_signing_key();
  if (!change.empty()) next_review().rpki.merge(change);
}

bool Router::aspa_affected(const bgp::Path& path, const RpkiChange& change) const {
  if (change.aspa_customers.empty() || path.validation.aspa == bgp::AspaState::unchecked) return false;
  bool affected = false;
  table_.attributes().view(path.received).as_path().for_each_number([&](bgp::SegmentType, Asn asn) {
    affected = affected || std::ranges::binary_search(change.aspa_customers, asn);
  });
  return affected;
}

void Router::review_some() {
  if (!review_) review_ = std::exchange(next_review_, std::nullopt);
  if (!review_) return;
  Review& review = *review_;
  const RpkiChange& change = review.rpki;
  for (std::size_t done = 0; done < kEntriesPerSlice && review.cursor < table_.rib().id_limit(); ++done) {
    const PrefixId id = review.cursor++;
    if (table_.paths(id).empty()) continue;
    const bool covered = change.prefixes.covers(table_.rib()[id].prefix());
    const bool defended = !review.prefixes.empty() && review.prefixes.covers(table_.rib()[id].prefix());
    for (bgp::Path& path : table_.paths(id)) {
      const std::shared_ptr<Neighbor>& neighbor = table_.source(path).neighbor;
      const bool revalidate = covered || aspa_affected(path, change) ||
                              (change.availability && neighbor->config->origin_state_community.receive);
      if (revalidate) ++revalidations_;
      if (revalidate || defended || review.neighbors.contains(neighbor)) importer_.reimport(id, path);
      const auto& signatures = table_.signatures(path);
      if (!change.keys.empty() && (table_.replacement(path) != nullptr ||
                                   (signatures && bgpsec::uses_any_key(signatures->value, change.keys)))) {
        verification_.request(id, path);
      }
    }
    if (defended) table_.changes().touched.insert(id);
    if (covered && rules_.may_announce_other_origin(id)) table_.changes().state.insert(id);
  }
  if (review.cursor >= table_.rib().id_limit()) review_.reset();
}

bool Router::busy() const {
  return review_ || next_review_ || redistribution_.next_deadline() != kNever || table_.has_dead_paths() ||
         local_.has_work() || !verification_.idle() || exporter_.is_comparing() || defense_.has_work() ||
         next_hop_revalidation_.has_work();
}

// RFC 4724 section 4.1
bool Router::relearnt() const {
  // Dynamic neighbors cannot be counted, so with them only the timer ends the wait.
  const auto is_awaited = [](const NeighborConfig& config) {
    return config.enabled && config.restart_mode == RestartMode::full;
  };
  if (std::ranges::any_of(config_.dynamic_ranges, is_awaited, &DynamicRange::settings)) return false;
  return std::ranges::all_of(neighbors_, [&](const auto& item) {
    const Neighbor& neighbor = *item.second;
    if (!neighbor.session) return !is_awaited(*neighbor.config);
    const bgp::Negotiated& agreed = neighbor.session->negotiated;
    if (!agreed.graceful_restart || agreed.graceful_restart->restarted) return true;
    return std::ranges::all_of(kFamilies, [&](Family family) {
      return !agreed.families[family] || neighbor.families[family].end_of_rib;
    });
  });
}

void Router::update_holds(Time now) {
  if (install_hold_ <= now || fib_.idle()) install_hold_ = kNever;
  if (rpki_hold_ != kNever && (rpki_hold_ <= now || (rpki_.loaded && !busy()))) {
    if (!rpki_.loaded)
      log::warning("no RPKI data came within the start-up wait; announcing routes without it");
    rpki_hold_ = kNever;
  }
  if (relearn_until_ != kNever && (relearn_until_ <= now || (!busy() && relearnt()))) {
    if (any(deferring_)) {
      log::info("graceful restart: {}; announcing routes",
                relearn_until_ <= now ? "the selection deferral time is up" : "the table has been relearnt");
    }
    // Otherwise End-of-RIB would pass the routes that wait for the kernel, and neighbors would drop them.
    if (any(deferring_) && config_.kernel.announce_after_install)
      install_hold_ = now + config_.selection_deferral;
    relearn_until_ = kNever;
    deferring_ = {};
    io_->restart_finished();
  }
  const bool in_commit = (review_ && review_->completes_commit) ||
                         (next_review_ && next_review_->completes_commit) || local_.is_recounting();
  const bool held = in_commit || rpki_hold_ != kNever;
  // Until the kernel's routes are known, nobody can say which next hops are reachable.
  holds_ = {held || any(deferring_) || install_hold_ != kNever ||
                (config_.kernel.place.enabled && !table_.next_hops().is_on()),
            in_commit || local_.has_work(),
            {held || deferring_.ipv4, held || deferring_.ipv6}};
}

bool Router::work(Time now) {
  if (expecting_commit_) return false;
  if (stale_deadline_ <= now) expire_stale_routes(now);
  table_.sweep(kEntriesPerSlice);
  review_some();
  next_hop_revalidation_.work();
  table_.next_hops().forget_unused();
  verification_.work(now);
  // Our own routes come first, so that they take over without a gap.
  for (RibListener* listener : table_.listeners()) {
    table_.publish_changes();
    if (listener == &exporter_) update_holds(now);
    listener->work(now);
  }
  if (table_.has_empty_entries() && next_collection_ <= now) {
    table_.free_empty_entries();
    next_collection_ = now + kCollectionInterval;
  }
  return !table_.changes().empty() || std::ranges::any_of(table_.listeners(), &RibListener::has_work) ||
         review_ || next_review_ || table_.has_dead_paths() || next_hop_revalidation_.has_work() ||
         verification_.has_work();
}

Time Router::next_deadline() const {
  if (expecting_commit_) return kNever;
  Time next = std::min({verification_.next_deadline(), stale_deadline_, relearn_until_, install_hold_,
                        rpki_hold_, table_.has_empty_entries() ? next_collection_ : kNever});
  for (const RibListener* listener : table_.listeners()) next = std::min(next, listener->next_deadline());
  return next;
}

}  // namespace pathseal::daemon
