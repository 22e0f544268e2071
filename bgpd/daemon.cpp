#include "bgpd/daemon.hpp"

#include <random>

namespace pathseal::daemon {
namespace {

unsigned worker_count(const BgpsecConfig& config) {
  if (config.threads != 0) return config.threads;
  cpu_set_t cores;
  return sched_getaffinity(0, sizeof cores, &cores) == 0 ? CPU_COUNT(&cores) : 1;
}

std::shared_ptr<bgpsec::Verifier> make_verifier(const BgpsecConfig& config) {
  if (!config.batching) return bgpsec::make_openssl_verifier();
  auto verifier = bgpsec::tested_or_openssl(bgpsec::make_batched_verifier(*config.batching));
  if (verifier->name() == "openssl")
    log::error("the batched verifier failed its self-test; OpenSSL verifies instead");
  return verifier;
}

bgp::KeyedHash random_hash() {
  std::random_device device;
  std::uniform_int_distribution<std::uint64_t> word;
  return {word(device), word(device)};
}

}  // namespace

Daemon::Daemon(std::shared_ptr<const Config> config, bool restarted, const KernelPlace& last_place)
    : config_(std::move(config)),
      restarted_(restarted),
      last_place_(last_place),
      started_(std::chrono::steady_clock::now()),
      network_(config_, engine_, *events_, restarted),
      pool_(worker_count(config_->bgpsec)),
      kernel_(*this) {}

// These threads may be waiting for the engine, and the engine uses the rest.
Daemon::~Daemon() {
  monitoring_->claim_port(std::nullopt);
  monitoring_.reset();
  kernel_.freeze();
  rpki_.reset();
  engine_.stop();
}

void Daemon::start() {
  Host& host = *this;
  monitoring_->set_webhook(config_->defense.webhook);
  auto first = std::make_unique<Router>(
      *config_, host,
      RouterOptions{random_hash(), make_verifier(config_->bgpsec), restarted_, events_, &kernel_}, started_);
  first->host_changed(kernel_.open(last_place_, config_->kernel.place));
  engine_.start(std::move(first));
  kernel_.start();
  rpki_ = std::make_unique<RpkiManager>(config_, [this](const RpkiView& view, const RpkiChange& change) {
    engine_.ask([&](Router& router) { router.set_rpki(view, change); });
  });
  monitoring_->reconfigure(*config_);
  network_.start();
  monitoring_->claim_port(config_->monitoring.prometheus);
}

void Daemon::stop(bool graceful) {
  monitoring_->claim_port(std::nullopt);
  kernel_.freeze();
  network_.stop(graceful);
  if (!graceful) kernel_.remove_our_routes();
}

void Daemon::reconfigure(const std::shared_ptr<const Config>& next, const std::function<void()>& store) {
  const std::shared_ptr<const Config> before = config();
  network_.claim_ports(next);
  try {
    monitoring_->claim_port(next->monitoring.prometheus);
    store();
  } catch (const std::runtime_error&) {
    monitoring_->claim_port(before->monitoring.prometheus);
    network_.claim_ports(before);
    throw;
  }
  {
    const std::lock_guard lock(config_mutex_);
    config_ = next;
  }
  pool_.resize(worker_count(next->bgpsec));
  if (next->bgpsec.batching != before->bgpsec.batching)
    engine_.ask([verifier = make_verifier(next->bgpsec)](Router& router) { router.set_verifier(verifier); });
  monitoring_->set_webhook(next->defense.webhook);
  engine_.ask([](Router& router) { router.expect_commit(); });
  try {
    rpki_->reconfigure(next);
  } catch (const std::system_error& error) {
    log::error("cannot start an RPKI source: {}", error.what());
  }
  network_.reconfigure(next);
  monitoring_->reconfigure(*next);
  return_free_memory();
}

// Asked and not posted, so that changes cannot pile up.
void Daemon::host_changed(HostChange change) {
  engine_.ask([&](Router& router) { router.host_changed(std::move(change)); });
}

void Daemon::routes_written(Refusals refusals) {
  engine_.post_ahead([refusals = std::move(refusals)](Router& router) {
    router.routes_written(refusals, std::chrono::steady_clock::now());
  });
}

void Daemon::offload(std::function<Completion()> job) {
  pool_.submit(
      [this, job = std::move(job)] { engine_.post([completion = job()](Router&) { completion(); }); });
}

}  // namespace pathseal::daemon
