#include "bgpd/routing/router.hpp"

#include "bgpd/routing/inspect/bmp_feed.hpp"
#include "bgpd/routing/inspect/explain.hpp"
#include "bgpd/routing/inspect/policy_hits.hpp"
#include "bgpd/routing/inspect/show_flowspec.hpp"
#include "bgpd/routing/inspect/update_log_feed.hpp"

namespace pathseal::daemon {
namespace {

constexpr std::size_t kSweptPerSlice = 16384;
constexpr std::chrono::milliseconds kCollectionInterval{250};

std::vector<Prefix> protected_prefixes(const Config& config) {
  std::vector<Prefix> prefixes;
  if (config.defense.space)
    std::ranges::transform(config.defense.space->all(), std::back_inserter(prefixes), &Protection::prefix);
  return prefixes;
}

}  // namespace

Router::Router(Config config, RouterIo& io, const RouterOptions& options, Time now)
    : instance_(std::move(config), io, options, now) {
  instance_.table.add_listener(route_events_);
}

void Router::handle(message::Notice notice, Time now) {
  instance_.table.set_wall_clock(std::time(nullptr));
  now_ = now;
  std::visit([this](auto& alternative) { this->on(alternative); }, notice);
}

void Router::answer(message::AnyCall call, Time now) {
  instance_.table.set_wall_clock(std::time(nullptr));
  now_ = now;
  std::visit(
      [this](auto* alternative) {
        if constexpr (std::is_void_v<decltype(on(alternative->request))>) {
          this->on(alternative->request);
          alternative->reply = std::monostate();
        } else {
          alternative->reply.emplace(this->on(alternative->request));
        }
      },
      call);
}

bool Router::work(Time now) {
  if (expecting_commit_) return false;
  RouteTable& table = instance_.table;
  table.set_wall_clock(std::time(nullptr));
  instance_.neighbors.expire_stale_routes(now);
  table.sweep(kSweptPerSlice);
  let_changes_pass_commit();
  const bool revalidates = instance_.damping.work(now) || instance_.revalidation.has_work();
  instance_.revalidation.work();
  instance_.verification.work(now, instance_.revalidation.has_key_changes());
  if (std::exchange(has_verdicts_, false) || revalidates) instance_.neighbors.check_limits();
  table.next_hops().forget_unused();
  for (RibListener* listener : table.listeners()) {
    table.publish_changes();
    listener->work(now);
  }
  instance_.importer.forget_results();
  if (table.has_empty_entries() && next_collection_ <= now) {
    table.free_empty_entries();
    next_collection_ = now + kCollectionInterval;
  }
  return table.has_dead_paths() || instance_.revalidation.has_work() || instance_.verification.has_work() ||
         !table.changes().empty() || std::ranges::any_of(table.listeners(), &RibListener::has_work);
}

// A commit goes out as a whole, but a neighbor's withdrawal must not wait for the walk of a full table.
void Router::let_changes_pass_commit() {
  if (!instance_.is_in_commit()) return behind_commit_.clear();
  Changes& changes = instance_.table.changes();
  IdSet fresh;
  changes.any_path.for_each([&](PrefixId id) {
    if (!instance_.local.depends_on_others(instance_.table.rib()[id].prefix())) fresh.insert(id);
  });
  // What an earlier turn left over has a slice of its own, and so delays nothing new.
  instance_.revalidation.catch_up_some(behind_commit_, changes.passes_commit);
  instance_.revalidation.catch_up_some(fresh, changes.passes_commit);
  behind_commit_.merge(fresh);
}

Time Router::next_deadline() const {
  if (expecting_commit_) return bgp::kNever;
  Time next = std::min({instance_.neighbors.next_deadline(), instance_.verification.next_deadline(),
                        instance_.damping.next_deadline(),
                        instance_.table.has_empty_entries() ? next_collection_ : bgp::kNever});
  for (const RibListener* listener : instance_.table.listeners())
    next = std::min(next, listener->next_deadline());
  return next;
}

void Router::on(message::SessionUp& notice) { instance_.neighbors.session_up(std::move(notice.start), now_); }

void Router::on(const message::Updates& notice) {
  instance_.neighbors.receive(notice.session, notice.messages, now_);
}

void Router::on(const message::OctetsSent& notice) {
  instance_.neighbors.octets_sent(notice.session, notice.count);
}

void Router::on(const message::SessionDown& notice) {
  instance_.neighbors.session_down(notice.session, notice.ending, now_);
}

void Router::on(const message::DropStaleRoutes& notice) {
  instance_.neighbors.drop_stale_routes(notice.neighbor, notice.reason);
}

void Router::on(const message::RoutesWritten& notice) { instance_.fib.written(notice.refusals, now_); }

void Router::on(const message::JobFinished& notice) {
  notice.completion();
  has_verdicts_ = true;
}

void Router::on(const message::ExpectCommit& /*request*/) { expecting_commit_ = true; }

void Router::on(const message::Commit& notice) {
  instance_.importer.forget_results();
  behind_commit_.clear();
  const Config before = std::exchange(instance_.config, *notice.config);
  const Config& config = instance_.config;
  instance_.neighbors.reconfigure(before);
  instance_.local.reconfigure();
  instance_.flow_importer.reconfigure();
  instance_.flow_exporter.reconfigure();
  instance_.announcements.reconfigure(before);
  instance_.fib.reconfigure(before);
  instance_.deferral.reconfigure();
  update_next_hop_tracking();
  if (before.kernel != config.kernel || before.public_as() != config.public_as())
    instance_.redistribution.update_all();
  // Mitigations also depend on the aggregates, the neighbors and their policies.
  instance_.defense.reconfigure(now_);
  if (before.defense.space != config.defense.space) {
    for (const Config* side : {&before, &config})
      instance_.revalidation.add_prefixes(protected_prefixes(*side));
  }
  if (before.decision != config.decision) {
    instance_.table.set_decision(config.decision);
    instance_.revalidation.reselect_all();
  }
  instance_.revalidation.mark_commit();
  instance_.neighbors.check_limits();
  // Export has to know which of these exist before anything can pass the commit.
  for (const Prefix& prefix : config.summary.watched_routes) {
    if (const auto id = instance_.table.rib().find(prefix)) instance_.revalidation.catch_up(*id);
  }
  instance_.exporter.regroup();
  // What the commit itself has changed waits for its end.
  instance_.table.publish_changes();
  // A new key in the same file waits for a rollover, which checks that the RPKI has it.
  if (before.bgpsec.key_file != config.bgpsec.key_file)
    instance_.exporter.set_signing_key(config.bgpsec.signing_key);
  if (before.bgpsec.signature_memory != config.bgpsec.signature_memory)
    instance_.exporter.signature_memory_changed();
  check_signing_key();
  expecting_commit_ = false;
}

void Router::on(message::RpkiChanged& request) {
  instance_.rpki = std::move(request.view);
  instance_.redistribution.rpki_changed(request.change);
  instance_.revalidation.add_rpki_change(request.change);
  instance_.defense.rpki_changed(instance_.rpki, now_);
  if (!expecting_commit_) check_signing_key();
}

std::shared_ptr<const Subscriptions> Router::on(const message::FeedHeard& request) {
  return instance_.defense.hear(request, now_);
}

void Router::on(message::HostChanged& request) {
  HostChange& change = request.change;
  const HostDelta delta = instance_.host.apply(change);
  instance_.neighbors.drop_sessions_over(change.went_down);
  if (NextHopTracker& tracker = instance_.table.next_hops(); tracker.is_on()) tracker.host_changed(delta);
  if (!delta.interfaces.empty() || !delta.subnets.empty()) instance_.neighbors.update_links();
  update_next_hop_tracking();
  instance_.fib.host_changed(change, delta);
  for (const Prefix& prefix : delta.prefixes) instance_.redistribution.update(prefix);
}

void Router::update_next_hop_tracking() {
  const KernelConfig& kernel = instance_.config.kernel;
  const bool wanted = kernel.place.enabled && instance_.host.has_all_routes();
  if (wanted != instance_.table.next_hops().is_on()) {
    instance_.table.track_next_hops(wanted ? &instance_.host : nullptr, ResolveOptions::of(kernel));
    instance_.next_hop_revalidation.revalidate_all();
    instance_.redistribution.update_all();
  }
  if (wanted) instance_.table.next_hops().set_options(ResolveOptions::of(kernel));
  instance_.next_hop_revalidation.take_changes();
}

void Router::on(const message::SetVerifier& request) {
  instance_.verification.set_verifier(request.verifier);
}

void Router::on(const message::ControlRoutes& request) {
  instance_.neighbors.control(request.neighbor, request.action);
}

void Router::on(const message::Mitigate& request) {
  instance_.defense.order(request.prefix, request.start, now_);
}

void Router::on(const message::RollSigningKey& request) {
  if (instance_.exporter.signing_key() == request.key)
    throw std::runtime_error(instance_.config.bgpsec.key_file.string() + " holds the key that is in use");
  instance_.exporter.set_signing_key(request.key);
  check_signing_key();
}

void Router::check_signing_key() {
  const Config& config = instance_.config;
  const RpkiView& rpki = instance_.rpki;
  const auto& key = instance_.exporter.signing_key();
  // While a cache or file is still to deliver, or there is no RPKI data at all, we cannot tell.
  const bool has_sources = !config.rpki.caches.empty() || !config.rpki.files.empty();
  const bool can_tell = has_sources ? rpki.loaded : rpki.keys->size() != 0;
  std::string warning;
  for (const Asn asn : config.summary.signing_ases) {
    if (!key || !can_tell || rpki.keys->contains({asn, key->ski()}, key->public_key())) continue;
    warning = fmt::format(
        "the RPKI does not have our signing key {} for AS{}, so neighbors that validate drop the routes that "
        "we sign",
        bgp::to_hex(key->ski()), asn);
  }
  if (std::exchange(instance_.signing_key_warning, warning) != warning && !warning.empty())
    log::warning("{}", warning);
}

void Router::on(const message::Announce& request) {
  instance_.announcements.announce(request.announcement, request.items, request.is_restored);
}

Withdrawal Router::on(const message::Withdraw& request) {
  return instance_.announcements.withdraw(request.owner, request.stream, request.items);
}

void Router::on(const message::EndLease& request) { instance_.announcements.end_lease(request.lease); }

AnnouncementPage Router::on(const message::ListAnnouncements& request) const {
  return instance_.announcements.list(request.after);
}

std::size_t Router::on(const message::ClearDamping& request) {
  return instance_.neighbors.clear_damping(request.filter);
}

FlapList Router::on(const message::ListDamped& request) const {
  return list_damped(instance_, request.filter, now_);
}

RoutingReport Router::on(const message::GetReport& /*request*/) const { return report_totals(instance_); }

message::GetNeighbors::Reply Router::on(const message::GetNeighbors& /*request*/) const {
  return report_neighbors(instance_);
}

DefenseReport Router::on(const message::GetDefense& /*request*/) const {
  return instance_.defense.report(now_);
}

message::GetSenders::Reply Router::on(const message::GetSenders& /*request*/) const {
  return instance_.table.senders();
}

PerFamily<bool> Router::on(const message::GetKernelFamilies& /*request*/) const {
  return instance_.fib.families();
}

bool Router::on(const message::CanListenOn& request) const {
  return instance_.host.can_listen_on(request.address);
}

message::PrefixPage Router::on(const message::ListPrefixes& request) const {
  return list_prefixes(instance_, *request.filter, request.cursor);
}

message::RoutePage Router::on(const message::GetRoutes& request) {
  return report_routes(instance_, request.prefixes, *request.filter);
}

Prefix Router::on(const message::LookUp& request) {
  return look_up(instance_, request.address, *request.filter);
}

Explanation Router::on(const message::Explain& request) {
  return explain(instance_, request.prefix, request.recipient, now_);
}

HitPage Router::on(const message::CountHits& request) { return count_hits(instance_, request); }

FlowPage Router::on(const message::ListFlows& request) {
  return list_flows(instance_, *request.filter, request.after);
}

message::Handle Router::on(const message::OpenPreview& request) {
  previews_[++last_handle_] = std::make_unique<Preview>(instance_, *request.config, request.rpki);
  return last_handle_;
}

std::optional<PreviewResult> Router::on(const message::ContinuePreview& request) {
  Preview& preview = *previews_.at(request.handle);
  return preview.step() ? std::nullopt : std::optional(preview.result());
}

message::Handle Router::open_feed(std::unique_ptr<Feed> feed) {
  instance_.table.add_listener(*feed);
  instance_.table.set_details(*feed, {.updates = true});
  feeds_[++last_handle_] = std::move(feed);
  return last_handle_;
}

message::Handle Router::on(const message::OpenBmpFeed& request) {
  auto feed = std::make_unique<BmpFeed>(request.settings, instance_);
  for (const auto& [address, neighbor] : instance_.neighbors.all()) {
    if (neighbor->session) feed->session_up(neighbor);
  }
  return open_feed(std::move(feed));
}

message::Handle Router::on(const message::OpenUpdateLog& /*request*/) {
  return open_feed(std::make_unique<UpdateLogFeed>(instance_.config));
}

FeedChunk Router::on(const message::ReadFeed& request) { return feeds_.at(request.handle)->take(now_); }

void Router::on(const message::Close& request) {
  if (const auto feed = feeds_.extract(request.handle)) instance_.table.remove_listener(*feed.mapped());
  previews_.erase(request.handle);
}

}  // namespace pathseal::daemon
