// The running router: its threads, and the wiring between them.
#pragma once

#include "bgpd/crypto_workers.hpp"
#include "bgpd/feeds/feeds.hpp"
#include "bgpd/forwarding_record.hpp"
#include "bgpd/host/filter_thread.hpp"
#include "bgpd/host/host_thread.hpp"
#include "bgpd/restart_marks.hpp"
#include "bgpd/routing_thread.hpp"
#include "bgpd/rpki/rpki_manager.hpp"
#include "bgpd/session/network.hpp"
#include "bgpd/telemetry/monitoring.hpp"
#include "bgpd/telemetry/webhook.hpp"

namespace pathseal::daemon {

class Daemon final : public Management, private RouterIo, private HostListener {
 public:
  /// Takes its ports, or throws std::runtime_error. No session starts before `start`.
  Daemon(std::shared_ptr<const Config> config, const StateFolder& state, KernelAccess& kernel,
         Component& confinement);
  Daemon(const Daemon&) = delete;
  Daemon& operator=(const Daemon&) = delete;
  ~Daemon() override;

  void start();
  /// Goes over to another configuration, or throws std::runtime_error and changes nothing. `store` runs when
  /// nothing else can fail any more, and may throw too. Only one thread at a time may call this.
  void reconfigure(const std::shared_ptr<const Config>& next, const std::function<void()>& store);
  /// Ends the sessions. With `graceful`, neighbors that can do so keep our routes, and so does the kernel.
  /// Returns false if the helper ended before it had removed our routes.
  bool stop(bool graceful);

  [[nodiscard]] std::shared_ptr<const Config> config() const override {
    const std::lock_guard lock(config_mutex_);
    return config_;
  }
  DaemonState state() override;
  std::vector<NeighborState> neighbors() override;
  std::vector<bfd::Report> bfd_sessions() override { return network_.bfd_sessions(); }
  [[nodiscard]] std::map<bgp::Flow, Enforcement> enforcement() const override {
    return filter_.enforcement();
  }
  [[nodiscard]] RpkiStatus rpki() const override { return rpki_->status(); }
  [[nodiscard]] RpkiOutlook foresee(const RpkiConfig& config) const override {
    return rpki_->foresee(config);
  }
  bool has_neighbor(const ScopedAddress& address) override { return network_.has_neighbor(address); }
  bool control(const ScopedAddress& address, SessionCommand command, const std::string& text) override {
    return network_.control(address, command, text);
  }
  RoutingMailbox& routing() override { return routing_; }
  EventHub& events() override { return *events_; }

 private:
  void send(SessionId session, std::vector<Slice> slices) override {
    network_.send(session, std::move(slices));
  }
  void stop_session(SessionId session, const bgp::Stop& stop) override {
    network_.stop_session(session, stop);
  }
  void offload(std::function<Completion()> job) override { crypto_.offload(std::move(job)); }
  [[nodiscard]] std::size_t workers() const override { return crypto_.size(); }
  void restart_finished() override { network_.restart_finished(); }
  void host_changed(HostChange change) override;
  void routes_written(Refusals refusals) override;
  void place_taken(const KernelPlace& place) override { state_->set_kernel_place(place); }
  void forwarding_begins(PerFamily<bool> families) override { forwarding_.add(families); }
  bool clean_up_host();
  std::vector<std::string> host_warnings(const std::string& write_fault,
                                         const std::vector<SinkReport>& sinks);
  void log_host_warnings();
  /// `surviving` are our routes in the kernel.
  Restart assess_restart(const KernelRoutes& surviving);

  mutable std::mutex config_mutex_;
  std::shared_ptr<const Config> config_;
  std::shared_ptr<EventHub> events_ = std::make_shared<EventHub>();
  const StateFolder* state_;
  Component* confinement_;
  ForwardingRecord forwarding_;
  RestartMarks marks_;
  Time started_;
  RoutingThread routing_;
  Network network_;
  CryptoWorkers crypto_;
  HostThread host_;
  FilterThread filter_;
  std::unique_ptr<RpkiManager> rpki_;
  Feeds feeds_{routing_};
  Webhook webhook_{*events_};
  std::unique_ptr<Monitoring> monitoring_ = std::make_unique<Monitoring>(*this);
};

}  // namespace pathseal::daemon
