// Runs the configured sinks and the metrics server, and keeps those that a commit does not change.
#pragma once

#include <list>

#include "bgpd/defense/webhook.hpp"
#include "bgpd/monitoring/sinks.hpp"

namespace pathseal::daemon {

class Daemon;

/// Serves /metrics for as long as it lives. Throws std::runtime_error if it cannot listen.
std::shared_ptr<void> serve_metrics(Daemon& daemon, const Endpoint& endpoint);

struct SinkReport {
  /// "bmp", "table-dump" or "update-log".
  std::string kind;
  std::string name;
  bool working = false;
  std::uint64_t failures = 0;
};

class Monitoring {
 public:
  explicit Monitoring(Daemon& daemon) : daemon_(&daemon) {}

  /// If that fails, it throws std::runtime_error and listens as before.
  void claim_port(const std::optional<Endpoint>& endpoint);
  /// It comes before the engine has the configuration, whose alerts it must not miss.
  void set_webhook(const std::optional<WebhookConfig>& config);
  void reconfigure(const Config& config);
  [[nodiscard]] std::vector<SinkReport> report() const;
  [[nodiscard]] const WebhookCounters& webhook() const { return webhook_counters_; }

 private:
  /// A station is told our AS and router ID, and so starts again with others.
  using Station = std::tuple<BmpConfig, Asn, std::uint32_t>;
  using Settings = std::variant<Station, MrtDumpConfig, std::string>;
  struct Sink {
    explicit Sink(Settings wanted) : settings(std::move(wanted)) {}

    Settings settings;
    SinkState state;
    std::jthread thread;
  };

  void start(Sink& sink);

  Daemon* daemon_;
  std::optional<Endpoint> endpoint_;
  std::shared_ptr<void> metrics_;
  WebhookCounters webhook_counters_;
  std::optional<WebhookConfig> webhook_config_;
  std::jthread webhook_;
  mutable std::mutex mutex_;
  std::list<Sink> sinks_;
};

}  // namespace pathseal::daemon
