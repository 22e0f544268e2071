// The threads that sign and verify, and the verifier that they use.
#pragma once

#include "bgpd/base/worker_pool.hpp"
#include "bgpd/model/component.hpp"
#include "bgpd/model/routing_messages.hpp"

namespace pathseal::daemon {

/// Falls back to OpenSSL's if ours fails its self-test.
std::shared_ptr<bgpsec::Verifier> make_verifier(const BgpsecConfig& config);

class CryptoWorkers final : public Component {
 public:
  CryptoWorkers(const BgpsecConfig& config, RoutingMailbox& routing);

  void prepare(const std::shared_ptr<const Config>& next) override;
  void abort() override { prepared_ = {}; }
  void commit(const std::shared_ptr<const Config>& next) override;

  /// Runs the job on a worker, and what it returns on the routing thread.
  void offload(std::function<RouterIo::Completion()> job);
  [[nodiscard]] std::size_t size() const { return pool_.size(); }

 private:
  struct Prepared {
    unsigned workers = 0;
    SpareThreads spares = {};
    /// Null if it stays as it is.
    std::shared_ptr<bgpsec::Verifier> verifier = nullptr;
  };

  RoutingMailbox* routing_;
  std::optional<bgpsec::BatchOptions> batching_;
  Prepared prepared_;
  WorkerPool pool_;
};

}  // namespace pathseal::daemon
