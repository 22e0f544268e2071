#include <fcntl.h>
#include <sys/resource.h>

#include <CLI/CLI.hpp>
#include <csignal>
#include <iostream>

#include "bgpd/base/service_manager.hpp"
#include "bgpd/confinement/confinement.hpp"
#include "bgpd/daemon.hpp"
#include "bgpd/northbound/commits/transactions.hpp"
#include "bgpd/northbound/config/load.hpp"
#include "bgpd/northbound/grpc/announcement_file.hpp"
#include "bgpd/northbound/grpc/server.hpp"
#include "bgpd/northbound/yang/formats.hpp"
#include "bgpd/northbound/yang/includes.hpp"
#include "proto/defaults.hpp"
#include "support/files.hpp"

namespace pathseal::daemon {
namespace {

struct Options {
  std::string config;
  std::string socket = kDefaultSocket;
  std::string state_dir = "/var/lib/pathseal";
  std::string log_level = "info";
  std::string log_format = "text";
  RemoteApi remote;
  bool check = false;
  int graceful_exit_status = 0;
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
  for (const int number : {SIGINT, SIGTERM, SIGHUP, SIGCHLD, kGracefulStopSignal})
    sigaddset(&signals, number);
  pthread_sigmask(SIG_BLOCK, &signals, nullptr);
  for (const int number : {SIGPIPE, SIGXFSZ}) static_cast<void>(std::signal(number, SIG_IGN));
  return signals;
}

// Otherwise the next socket would get that number, and the log would go into it.
void fill_closed_streams() {
  Fd next(::open("/dev/null", O_RDWR));
  for (; next && next.get() <= STDERR_FILENO; next = Fd(::open("/dev/null", O_RDWR))) next.release();
}

void raise_descriptor_limit() {
  rlimit limit{};
  if (getrlimit(RLIMIT_NOFILE, &limit) < 0) return;
  limit.rlim_cur = limit.rlim_max;
  setrlimit(RLIMIT_NOFILE, &limit);
}

// Left alone, glibc raises this threshold after each large block, and whole VRP tables then fragment its
// heaps.
void tune_allocator() {
  // NOLINTBEGIN(concurrency-mt-unsafe): no other thread runs yet
  mallopt(M_MMAP_THRESHOLD, 2 << 20);
  mallopt(M_TRIM_THRESHOLD, 4 << 20);
  // NOLINTEND(concurrency-mt-unsafe)
}

void reload(Transactions& transactions) {
  try {
    if (transactions.reload({"SIGHUP", "reload"}).differences.empty())
      log::info("SIGHUP: the configuration has not changed");
  } catch (const std::exception& error) {
    log::error("SIGHUP: {}; the configuration stays as it was", error.what());
  }
}

enum class Ending : std::uint8_t { plain, graceful, without_helper };

Ending wait_for_stop(const sigset_t& signals, Transactions& transactions, HelperProcess& helper) {
  for (int number = 0; sigwait(&signals, &number) == 0;) {
    if (number == SIGHUP) {
      reload(transactions);
    } else if (number != SIGCHLD) {
      return number == kGracefulStopSignal ? Ending::graceful : Ending::plain;
    } else if (const std::string how = helper.how_it_ended(); !how.empty()) {
      log::error("the helper {}, and no route can be changed without it", how);
      return Ending::without_helper;
    }
  }
  return Ending::plain;
}

volatile std::sig_atomic_t status_at_deadline = 0;

// What is left to do is tidying, and must not wait for a stderr that nobody reads or a disk that hangs.
void exit_soon(int status) {
  constexpr unsigned kSeconds = 3;
  status_at_deadline = status;
  static_cast<void>(std::signal(SIGALRM, [](int) { ::_exit(status_at_deadline); }));
  ::alarm(kSeconds);
}

// The timer of a commit uses the daemon, and so must end first, however the run ends.
struct EndTransactions {
  void operator()(Transactions* transactions) const { transactions->end(); }
};

// Returns the exit status.
int serve(const Options& options, char** arguments) {
  const sigset_t signals = take_over_signals();
  fill_closed_streams();
  raise_descriptor_limit();
  tune_allocator();
  HelperProcess helper(arguments);
  const StateFolder state(options.state_dir);
  Transactions transactions(state, options.config);
  ApiSocket socket(options.socket);
  const ServiceManager service_manager;
  Confinement confinement(helper, {options.config, options.state_dir, options.socket},
                          *transactions.first_config());

  log::start(log_levels().at(options.log_level), options.log_format == "json");
  Daemon daemon(transactions.first_config(), state, helper.client(), confinement);
  daemon.start();
  confinement.report();
  Ending ending = Ending::plain;
  {
    const std::unique_ptr<Transactions, EndTransactions> open(&transactions);
    transactions.begin([&](const std::shared_ptr<const Config>& next,
                           const std::function<void()>& store) { daemon.reconfigure(next, store); },
                       [&] { daemon.events().note_change(); });
    const ApiServer server(daemon, transactions, socket, options.remote);
    forget_saved_announcements(state);
    return_free_memory();
    service_manager.notify("READY=1");
    ending = wait_for_stop(signals, transactions, helper);
    service_manager.notify("STOPPING=1");
  }
  const bool graceful = ending != Ending::plain;
  log::info("stopping{}", graceful ? " for a graceful restart" : "");
  if (!daemon.stop(graceful)) ending = Ending::without_helper;
  const int status = ending == Ending::without_helper ? 1 : graceful ? options.graceful_exit_status : 0;
  exit_soon(status);
  return status;
}

void check(const std::string& name) {
  // The relative names in what a pipe brings start from the current folder.
  const bool is_piped = support::is_piped(name);
  const std::filesystem::path file = is_piped ? "-" : name;
  Document document = parse_document(
      is_piped ? support::read_file_or_pipe(name, kMaxConfigSize) : read_config_file(file), file.string());
  expand_includes(document, file.parent_path());
  refuse_if_faulty(document, file.parent_path());
  const Config config = compile(document, file.parent_path());
  for (const ConfigWarning& warning : config.warnings)
    std::cerr << "warning: " << bgp::printable(bgp::as_bytes(warning.to_string())) << '\n';
  std::cout << file.string() << " is valid"
            << (document.mask_secrets() ? ", for a daemon that has its masked secrets\n" : "\n");
}

void add_remote_options(CLI::App& app, RemoteApi& remote) {
  CLI::Option* listen =
      app.add_option("--api-listen", remote.listen, "Serve the API on TCP too, with mutual TLS")
          ->type_name("ADDRESS:PORT");
  for (CLI::Option* option :
       {app.add_option("--api-certificate", remote.certificate, "Our certificate chain, in PEM"),
        app.add_option("--api-key", remote.private_key, "Its private key"),
        app.add_option("--api-client-ca", remote.client_ca, "The CAs of the clients' certificates")}) {
    listen->needs(option->type_name("FILE")->needs(listen));
  }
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
  app.add_option("--log-format", options.log_format, "The form of each line")
      ->check(CLI::IsMember({"text", "json"}));
  app.add_option("--graceful-exit-status", options.graceful_exit_status,
                 "The exit status after a graceful stop, by which a service manager knows to start us again")
      ->type_name("STATUS")
      ->check(CLI::Range(0, 255));
  add_remote_options(app, options.remote);
  CLI11_PARSE(app, argc, argv);

  if (!options.check) return serve(options, argv);
  check(options.config);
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
    pathseal::daemon::exit_soon(1);
    pathseal::log::stop();
    std::cerr << "pathseald: " << error.what() << '\n';
    return 1;
  }
}
