#include "bgpd/telemetry/monitoring.hpp"

namespace pathseal::daemon {

void Monitoring::prepare(const std::shared_ptr<const Config>& config) {
  spares_ = SpareThreads(threads_needed(*config));
  const std::optional<Endpoint>& endpoint = config->monitoring.prometheus;
  if (endpoint == endpoint_) return;
  if (!endpoint) return metrics_->prepare({});
  const auto failure = [text = endpoint->to_string()](const ScopedAddress&) {
    return "cannot serve metrics on " + text;
  };
  metrics_->prepare({{{endpoint->address}}, endpoint->port, failure});
}

void Monitoring::abort() {
  metrics_->abort();
  spares_ = {};
}

void Monitoring::start(Sink& sink) {
  RoutingMailbox& routing = daemon_->routing();
  std::function<void(const std::stop_token&)> run;
  if (const auto* station = std::get_if<Station>(&sink.settings)) {
    run = [&, station](const std::stop_token& stop) {
      run_bmp_station(std::get<BmpConfig>(*station), routing, sink.state, stop);
    };
  } else if (const auto* dump = std::get_if<MrtDumpConfig>(&sink.settings)) {
    try_table_dump(*dump, sink.state);
    run = [&, dump](const std::stop_token& stop) { run_table_dumps(*dump, routing, sink.state, stop); };
  } else if (const auto* pattern = std::get_if<std::string>(&sink.settings)) {
    try_update_log(*pattern, sink.state);
    run = [log = std::make_shared<UpdateLog>(*pattern, routing, sink.state)](const std::stop_token& stop) {
      log->run(stop);
    };
  }
  sink.thread = spares_.start(std::move(run));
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
  return wanted.size();
}

void Monitoring::commit(const std::shared_ptr<const Config>& config) {
  endpoint_ = config->monitoring.prometheus;
  metrics_->commit();
  std::vector<Settings> wanted = sinks_of(*config);
  {
    const std::lock_guard lock(mutex_);
    sinks_.remove_if([&](const Sink& sink) { return std::erase(wanted, sink.settings) == 0; });
  }
  // Without the lock, so that a slow disk holds up no report.
  std::list<Sink> added;
  for (Settings& settings : wanted) start(added.emplace_back(std::move(settings)));
  const std::lock_guard lock(mutex_);
  sinks_.splice(sinks_.end(), added);
}

std::vector<SinkReport> Monitoring::report() const {
  const std::lock_guard lock(mutex_);
  std::vector<SinkReport> reports;
  for (const Sink& sink : sinks_) {
    const auto* station = std::get_if<Station>(&sink.settings);
    reports.push_back({std::array{"bmp", "table-dump", "update-log"}.at(sink.settings.index()),
                       station != nullptr ? std::get<BmpConfig>(*station).name : "", sink.state.working,
                       sink.state.failures, sink.state.fault()});
  }
  return reports;
}

}  // namespace pathseal::daemon
