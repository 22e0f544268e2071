#include "bgpd/daemon.hpp"

#include <random>

#include "bgpd/northbound/grpc/announcement_file.hpp"
#include "proto/defaults.hpp"

namespace pathseal::daemon {
namespace {

bgp::KeyedHash random_hash() {
  std::random_device device;
  std::uniform_int_distribution<std::uint64_t> word;
  return {word(device), word(device)};
}

}  // namespace

Daemon::Daemon(std::shared_ptr<const Config> config, const StateFolder& state, KernelAccess& kernel,
               Component& confinement)
    : config_(std::move(config)),
      state_(&state),
      confinement_(&confinement),
      forwarding_(state),
      marks_(state),
      started_(std::chrono::steady_clock::now()),
      network_(config_, routing_, *events_),
      crypto_(config_->bgpsec, routing_),
      host_(*this, kernel),
      filter_(random_hash(), kernel) {
  monitoring_->prepare(config_);
}

// These threads may be waiting for the routing thread, and the routing thread uses the rest.
Daemon::~Daemon() {
  monitoring_->stop_metrics();
  monitoring_.reset();
  feeds_.stop();
  host_.freeze();
  rpki_.reset();
  routing_.stop();
}

Restart Daemon::assess_restart(const KernelRoutes& surviving) {
  // With the kernel off, forwarding does not depend on us.
  PerFamily<bool> kept{true, true};
  if (config_->kernel.place.enabled) {
    PerFamily<bool> families;
    for (const KernelRoutes::Route& route : surviving.routes) families[route.prefix.family()] = true;
    kept = forwarding_.begin_run(families);
  }
  const bool graceful = config_->restarts_gracefully() && state_->routes_outstanding();
  log::info("pathseald {} is AS {}, with {} neighbors{}", kVersion, config_->asn, config_->neighbors.size(),
            graceful ? "; this is a graceful restart" : "");
  if (!graceful) return {};
  for (const Family family : kFamilies) {
    if (!kept[family])
      log::warning("graceful restart: our {} routes are not in the kernel, and neighbors are told so",
                   to_string(family));
  }
  return {true, kept};
}

void Daemon::start() {
  HostChange found = host_.open(state_->kernel_place(), config_->kernel.place);
  const Restart restart = assess_restart(found.listing.value());
  state_->set_kernel_place(config_->kernel.place);
  try {
    state_->set_routes_outstanding(config_->restarts_gracefully());
  } catch (const std::runtime_error& error) {
    log::error("{}; the next start will not be a graceful restart", error.what());
  }
  webhook_.commit(config_);
  if (!config_->kernel.flowspec && state_->has_flowspec_table()) filter_.remove_table();
  state_->set_flowspec_table(config_->kernel.flowspec);
  filter_.commit(config_);
  auto first = std::make_unique<Router>(
      *config_, static_cast<RouterIo&>(*this),
      RouterOptions{random_hash(), make_verifier(config_->bgpsec), restart, events_, &host_, &filter_},
      started_);
  message::Call<message::HostChanged> first_view{{{}, std::move(found)}};
  first->answer(&first_view, started_);
  restore_announcements(
      [&](message::Announce order) {
        message::Call<message::Announce> call{std::move(order)};
        first->answer(&call, started_);
      },
      *state_);
  routing_.start(std::move(first));
  host_.start();
  rpki_ = std::make_unique<RpkiManager>(config_, [this](const RpkiView& view, const RpkiChange& change) {
    routing_.ask(message::RpkiChanged{{}, view, change});
  });
  monitoring_->commit(config_);
  feeds_.commit(config_);
  network_.start(restart);
  log_host_warnings();
}

bool Daemon::stop(bool graceful) {
  monitoring_->stop_metrics();
  host_.freeze();
  filter_.freeze();
  if (graceful) save_announcements(routing_, *state_);
  if (graceful) forwarding_.set(routing_.ask(message::GetKernelFamilies()));
  network_.stop(graceful);
  const bool is_done = graceful || clean_up_host();
  network_.join();
  return is_done;
}

// What cannot be removed stays on record, for the next start.
bool Daemon::clean_up_host() {
  state_->set_routes_outstanding(false);
  try {
    host_.remove_our_routes();
  } catch (const HelperGone& error) {
    log::error("our routes stay in the kernel, since {}", error.what());
    return false;
  }
  if (!state_->has_flowspec_table() && !config()->kernel.flowspec) return true;
  if (filter_.remove_table()) state_->set_flowspec_table(false);
  return true;
}

void Daemon::reconfigure(const std::shared_ptr<const Config>& next, const std::function<void()>& store) {
  // The webhook must not miss the new configuration's alerts. The routing thread waits from its turn until
  // the network's, so that it gets the new RPKI data and the new policy together.
  const auto components =
      std::to_array<Component*>({confinement_, &crypto_, &webhook_, &marks_, &filter_, &routing_, rpki_.get(),
                                 &network_, monitoring_.get(), &feeds_});
  commit_together(components, next, [&] {
    store();
    const std::lock_guard lock(config_mutex_);
    config_ = next;
  });
  log_host_warnings();
  return_free_memory();
}

// Asked and not posted, so that changes cannot pile up.
void Daemon::host_changed(HostChange change) { routing_.ask(message::HostChanged{{}, std::move(change)}); }

void Daemon::routes_written(Refusals refusals) {
  routing_.post_ahead(message::RoutesWritten{std::move(refusals)});
}

DaemonState Daemon::state() {
  const std::string write_fault = state_->write_fault();
  const std::vector<SinkReport> sinks = monitoring_->report();
  return {.config = config(),
          .started = started_,
          .routing_queue = routing_.waiting(),
          .routing = routing_.ask(message::GetReport()),
          .kernel = host_.status(),
          .filter = filter_.status(),
          .sinks = sinks,
          .webhook = webhook_.report(),
          .can_store_commits = write_fault.empty(),
          .host_warnings = host_warnings(write_fault, sinks)};
}

std::vector<NeighborState> Daemon::neighbors() {
  std::vector<PeerReport> peers = network_.report();
  auto routes = routing_.ask(message::GetNeighbors());
  std::vector<NeighborState> all;
  all.reserve(peers.size());
  for (PeerReport& peer : peers) {
    const NeighborReport& counts = routes[peer.config->address];
    all.push_back({std::move(peer), counts});
  }
  return all;
}

void Daemon::log_host_warnings() {
  for (const std::string& warning : host_warnings(state_->write_fault(), monitoring_->report()))
    log::warning("{}", warning);
}

std::vector<std::string> Daemon::host_warnings(const std::string& write_fault,
                                               const std::vector<SinkReport>& sinks) {
  const std::shared_ptr<const Config> running = config();
  std::vector<ScopedAddress> awaited = running->listen_addresses;
  if (running->monitoring.prometheus) awaited.push_back({running->monitoring.prometheus->address});
  std::vector<std::string> found;
  if (!write_fault.empty())
    found.push_back("commits are refused, since the state folder cannot be written: " + write_fault);
  for (const SinkReport& sink : sinks) {
    if (!sink.fault.empty()) found.push_back(fmt::format("monitoring {}: {}", sink.kind, sink.fault));
  }
  for (const ScopedAddress& address : awaited) {
    if (!routing_.ask(message::CanListenOn{{}, address.address}))
      found.push_back(
          fmt::format("this host does not have {} yet; we listen on it once it comes", address.to_string()));
  }
  return found;
}

}  // namespace pathseal::daemon
