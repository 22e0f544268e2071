// The running router: its threads, and the wiring between them.
#pragma once

#include "bgpd/base/worker_pool.hpp"
#include "bgpd/net/network.hpp"
#include "bgpd/rpki/rpki_manager.hpp"

namespace pathseal::daemon {

class Daemon : private Host {
 public:
  /// Takes the BGP port, or throws std::runtime_error. No session starts before `start`.
  Daemon(std::shared_ptr<const Config> config, bool restarted);
  Daemon(const Daemon&) = delete;
  Daemon& operator=(const Daemon&) = delete;
  ~Daemon() override;

  void start();
  /// Ends the sessions. With `graceful`, neighbours that can do so keep our routes.
  void stop(bool graceful) { network_.stop(graceful); }

  [[nodiscard]] const Config& config() const { return *config_; }
  [[nodiscard]] Time started() const { return started_; }
  EngineThread& engine() { return engine_; }
  Network& network() { return network_; }
  [[nodiscard]] RpkiStatus rpki() const { return rpki_->status(); }

 private:
  void send(SessionId session, std::vector<Slice> slices) override {
    network_.send(session, std::move(slices));
  }
  void stop_session(SessionId session, const bgp::Stop& stop) override {
    network_.stop_session(session, stop);
  }
  void offload(std::function<Completion()> job) override;
  [[nodiscard]] std::size_t workers() const override { return pool_.size(); }
  void restart_finished() override { network_.restart_finished(); }

  std::shared_ptr<const Config> config_;
  bool restarted_;
  Time started_;
  EngineThread engine_;
  Network network_;
  WorkerPool pool_;
  std::unique_ptr<RpkiManager> rpki_;
};

}  // namespace pathseal::daemon
