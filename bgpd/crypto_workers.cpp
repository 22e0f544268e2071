#include "bgpd/crypto_workers.hpp"

#include "bgpd/base/log.hpp"

namespace pathseal::daemon {
namespace {

unsigned worker_count(const BgpsecConfig& config) {
  if (config.threads != 0) return config.threads;
  cpu_set_t cores;
  return sched_getaffinity(0, sizeof cores, &cores) == 0 ? CPU_COUNT(&cores) : 1;
}

}  // namespace

std::shared_ptr<bgpsec::Verifier> make_verifier(const BgpsecConfig& config) {
  if (!config.batching) return bgpsec::make_openssl_verifier();
  auto verifier = bgpsec::tested_or_openssl(bgpsec::make_batched_verifier(*config.batching));
  if (verifier->name() == "openssl")
    log::error("the batched verifier failed its self-test; OpenSSL verifies instead");
  return verifier;
}

CryptoWorkers::CryptoWorkers(const BgpsecConfig& config, RoutingMailbox& routing)
    : routing_(&routing), batching_(config.batching), pool_(worker_count(config)) {}

void CryptoWorkers::prepare(const std::shared_ptr<const Config>& next) {
  const unsigned workers = worker_count(next->bgpsec);
  prepared_ = {workers, SpareThreads(workers - std::min<std::size_t>(workers, pool_.size()))};
  if (next->bgpsec.batching != batching_) prepared_.verifier = make_verifier(next->bgpsec);
}

void CryptoWorkers::commit(const std::shared_ptr<const Config>& next) {
  batching_ = next->bgpsec.batching;
  pool_.resize(prepared_.workers, prepared_.spares);
  if (prepared_.verifier) routing_->ask(message::SetVerifier{{}, prepared_.verifier});
  prepared_ = {};
}

void CryptoWorkers::offload(std::function<RouterIo::Completion()> job) {
  pool_.submit([this, job = std::move(job)] { routing_->post(message::JobFinished{job()}, {}); });
}

}  // namespace pathseal::daemon
