// Runs the configured sinks and the metrics server, and keeps those that a commit does not change.
#pragma once

#include <list>

#include "bgpd/base/spare_threads.hpp"
#include "bgpd/telemetry/metrics.hpp"
#include "bgpd/telemetry/sinks.hpp"
#include "bgpd/telemetry/webhook.hpp"

namespace pathseal::daemon {

class Monitoring {
 public:
  explicit Monitoring(Management& daemon) : daemon_(&daemon), metrics_(std::in_place, metrics_page(daemon)) {}

  /// Takes the port for metrics, or throws std::runtime_error. `abort` or `reconfigure` follows.
  void prepare(const Config& config);
  void abort() { metrics_->abort(); }
  /// A scrape needs the other threads, and so has to end before them.
  void stop_metrics() { metrics_.reset(); }
  /// It comes before the engine has the configuration, whose alerts it must not miss.
  void set_webhook(const std::optional<WebhookConfig>& config, SpareThreads& spares);
  void reconfigure(const Config& config, SpareThreads& spares);
  /// How many those two would start.
  [[nodiscard]] std::size_t threads_needed(const Config& config) const;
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

  static std::vector<Settings> sinks_of(const Config& config);
  void start(Sink& sink, SpareThreads& spares);

  Management* daemon_;
  std::optional<Endpoint> endpoint_;
  WebhookCounters webhook_counters_;
  std::optional<WebhookConfig> webhook_config_;
  std::jthread webhook_;
  mutable std::mutex mutex_;
  std::list<Sink> sinks_;
  std::optional<HttpServer> metrics_;
};

}  // namespace pathseal::daemon
