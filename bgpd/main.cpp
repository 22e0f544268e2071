#include <sys/resource.h>

#include <CLI/CLI.hpp>
#include <csignal>
#include <iostream>

#include "bgpd/api/server.hpp"
#include "bgpd/config/load.hpp"
#include "bgpd/daemon.hpp"
#include "bgpd/state_folder.hpp"
#include "proto/defaults.hpp"

namespace pathseal::daemon {
namespace {

struct Options {
  std::string config;
  std::string socket = kDefaultSocket;
  std::string state_dir = "/var/lib/pathseal";
  std::string log_level = "info";
  bool check = false;
};

const std::map<std::string, log::Level>& log_levels() {
  static const std::map<std::string, log::Level> levels{{"debug", log::Level::debug},
                                                        {"info", log::Level::info},
                                                        {"warning", log::Level::warning},
                                                        {"error", log::Level::error}};
  return levels;
}

// Before any thread starts, so that all of them inherit the mask.
sigset_t take_over_signals() {
  sigset_t signals;
  sigemptyset(&signals);
  for (const int number : {SIGINT, SIGTERM, SIGHUP, kGracefulStopSignal}) sigaddset(&signals, number);
  pthread_sigmask(SIG_BLOCK, &signals, nullptr);
  static_cast<void>(std::signal(SIGPIPE, SIG_IGN));
  return signals;
}

void raise_descriptor_limit() {
  rlimit limit{};
  if (getrlimit(RLIMIT_NOFILE, &limit) < 0) return;
  limit.rlim_cur = limit.rlim_max;
  setrlimit(RLIMIT_NOFILE, &limit);
}

bool restarts_gracefully(const Config& config) {
  return std::ranges::any_of(
             config.neighbors,
             [](const auto& neighbor) { return neighbor->restart_mode == RestartMode::full; }) ||
         std::ranges::any_of(config.dynamic_ranges, [](const auto& range) {
           return range.settings.restart_mode == RestartMode::full;
         });
}

// Returns whether the stop is to be graceful.
bool wait_for_stop(const sigset_t& signals) {
  int number = 0;
  while (sigwait(&signals, &number) != 0 || number == SIGHUP)
    log::warning("SIGHUP is ignored; restart to load a new configuration");
  return number == kGracefulStopSignal;
}

void serve(const Options& options) {
  const sigset_t signals = take_over_signals();
  raise_descriptor_limit();
  const auto config = std::make_shared<const Config>(load_config(options.config));
  const StateFolder state(options.state_dir);
  const ApiSocket socket(options.socket);
  const bool keeps_routes = restarts_gracefully(*config);
  const bool restarted = keeps_routes && state.routes_outstanding();

  log::start(log_levels().at(options.log_level));
  Daemon daemon(config, restarted);
  state.set_routes_outstanding(keeps_routes);
  log::info("pathseald {} is AS {}, with {} neighbors{}", kVersion, config->asn, config->neighbors.size(),
            restarted ? "; this is a graceful restart" : "");
  daemon.start();
  bool graceful = false;
  {
    const ApiServer server(daemon, socket);
    graceful = wait_for_stop(signals);
  }
  log::info("stopping{}", graceful ? " for a graceful restart" : "");
  daemon.stop(graceful);
  if (!graceful) state.set_routes_outstanding(false);
}

int run(int argc, char** argv) {
  Options options;
  CLI::App app(
      "A BGP-4 router with origin validation, ASPA and BGPsec. It runs in the foreground and logs to stderr.",
      "pathseald");
  app.option_defaults()->always_capture_default();
  app.set_version_flag("--version", std::string("pathseald ") + kVersion);
  app.add_option("--config", options.config, "The configuration")->required()->type_name("FILE");
  app.add_flag("--check", options.check, "Validate the configuration, and exit");
  app.add_option("--socket", options.socket, "The Unix socket of the API")->type_name("PATH");
  app.add_option("--state-dir", options.state_dir, "The state folder, which is created")->type_name("DIR");
  app.add_option("--log-level", options.log_level, "The least that is logged")
      ->check(CLI::IsMember(log_levels()));
  CLI11_PARSE(app, argc, argv);

  if (options.check) {
    load_config(options.config);
    std::cout << options.config << " is valid\n";
  } else {
    serve(options);
  }
  return 0;
}

}  // namespace
}  // namespace pathseal::daemon

int main(int argc, char** argv) {
  try {
    const int status = pathseal::daemon::run(argc, argv);
    pathseal::log::stop();
    return status;
  } catch (const std::exception& error) {
    pathseal::log::stop();
    std::cerr << "pathseald: " << error.what() << '\n';
    return 1;
  }
}
