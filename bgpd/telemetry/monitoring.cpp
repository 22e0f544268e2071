#include "bgpd/telemetry/monitoring.hpp"

namespace pathseal::daemon {

void Monitoring::prepare(const Config& config) {
  const std::optional<Endpoint>& endpoint = config.monitoring.prometheus;
  if (endpoint == endpoint_) return;
  if (!endpoint) return metrics_->prepare({});
  const auto failure = [text = endpoint->to_string()](const ScopedAddress&) {
    return "cannot serve metrics on " + text;
  };
  metrics_->prepare({{{endpoint->address}}, endpoint->port, failure});
}

void Monitoring::set_webhook(const std::optional<WebhookConfig>& config, SpareThreads& spares) {
  if (std::exchange(webhook_config_, config) == config) return;
  webhook_ = {};
  if (!config) return;
  const auto alerts =
      std::make_shared<EventHub::Subscription>(daemon_->events(), Interest{false, false, true, {}});
  webhook_ = spares.start([this, alerts, settings = *config](const std::stop_token& stop) {
    run_webhook(settings, *alerts, webhook_counters_, stop);
  });
}

void Monitoring::start(Sink& sink, SpareThreads& spares) {
  RoutingMailbox& routing = daemon_->routing();
  std::function<void(const std::stop_token&)> run;
  if (const auto* station = std::get_if<Station>(&sink.settings)) {
    run = [&, station](const std::stop_token& stop) {
      run_bmp_station(std::get<BmpConfig>(*station), routing, sink.state, stop);
    };
  } else if (const auto* dump = std::get_if<MrtDumpConfig>(&sink.settings)) {
    run = [&, dump](const std::stop_token& stop) { run_table_dumps(*dump, routing, sink.state, stop); };
  } else if (const auto* pattern = std::get_if<std::string>(&sink.settings)) {
    run = [log = std::make_shared<UpdateLog>(*pattern, routing, sink.state)](const std::stop_token& stop) {
      log->run(stop);
    };
  }
  sink.thread = spares.start(std::move(run));
}

std::vector<Monitoring::Settings> Monitoring::sinks_of(const Config& config) {
  std::vector<Settings> wanted;
  wanted.reserve(config.monitoring.stations.size());
  for (const BmpConfig& station : config.monitoring.stations)
    wanted.emplace_back(Station(station, config.asn, config.router_id));
  if (config.monitoring.table_dump) wanted.emplace_back(*config.monitoring.table_dump);
  if (config.monitoring.update_log) wanted.emplace_back(*config.monitoring.update_log);
  return wanted;
}

std::size_t Monitoring::threads_needed(const Config& config) const {
  std::vector<Settings> wanted = sinks_of(config);
  const std::lock_guard lock(mutex_);
  for (const Sink& sink : sinks_) std::erase(wanted, sink.settings);
  return wanted.size() + (config.defense.webhook && config.defense.webhook != webhook_config_ ? 1 : 0);
}

void Monitoring::reconfigure(const Config& config, SpareThreads& spares) {
  endpoint_ = config.monitoring.prometheus;
  metrics_->commit();
  std::vector<Settings> wanted = sinks_of(config);
  const std::lock_guard lock(mutex_);
  sinks_.remove_if([&](const Sink& sink) { return std::erase(wanted, sink.settings) == 0; });
  for (Settings& settings : wanted) start(sinks_.emplace_back(std::move(settings)), spares);
}

std::vector<SinkReport> Monitoring::report() const {
  const std::lock_guard lock(mutex_);
  std::vector<SinkReport> reports;
  for (const Sink& sink : sinks_) {
    const auto* station = std::get_if<Station>(&sink.settings);
    reports.push_back({std::array{"bmp", "table-dump", "update-log"}.at(sink.settings.index()),
                       station != nullptr ? std::get<BmpConfig>(*station).name : "", sink.state.working,
                       sink.state.failures});
  }
  return reports;
}

}  // namespace pathseal::daemon
