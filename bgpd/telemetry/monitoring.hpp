// Runs the configured sinks and the metrics server, and keeps those that a commit does not change.
#pragma once

#include <list>

#include "bgpd/base/spare_threads.hpp"
#include "bgpd/model/component.hpp"
#include "bgpd/telemetry/metrics.hpp"
#include "bgpd/telemetry/sinks.hpp"

namespace pathseal::daemon {

class Monitoring final : public Component {
 public:
  explicit Monitoring(Management& daemon) : daemon_(&daemon), metrics_(std::in_place, metrics_page(daemon)) {}

  /// Takes the port for metrics, and the threads for new sinks.
  void prepare(const std::shared_ptr<const Config>& config) override;
  void abort() override;
  void commit(const std::shared_ptr<const Config>& config) override;
  /// A scrape needs the other threads, and so has to end before them.
  void stop_metrics() { metrics_.reset(); }
  [[nodiscard]] std::vector<SinkReport> report() const;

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
  [[nodiscard]] std::size_t threads_needed(const Config& config) const;
  void start(Sink& sink);

  Management* daemon_;
  std::optional<Endpoint> endpoint_;
  SpareThreads spares_;
  mutable std::mutex mutex_;
  std::list<Sink> sinks_;
  std::optional<HttpServer> metrics_;
};

}  // namespace pathseal::daemon
