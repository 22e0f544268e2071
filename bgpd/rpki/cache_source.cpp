// Connects an rtr::Client to its cache.
#include "bgpd/base/client/transport.hpp"
#include "bgpd/base/log.hpp"
#include "bgpd/base/waiter.hpp"
#include "bgpd/rpki/sources.hpp"

namespace pathseal::daemon {
namespace {

using Clock = std::chrono::steady_clock;

std::unique_ptr<Transport> connect_to_cache(const CacheConfig& cache, const std::stop_token& stop) {
  const Destination destination{"the cache", cache.host, cache.port, cache.source_address};
  if (const auto* tls = std::get_if<TlsConfig>(&cache.security)) return connect_tls(destination, *tls, stop);
  if (const auto* ssh = std::get_if<SshConfig>(&cache.security))
    return connect_ssh(destination, *ssh, "rpki-rtr", stop);
  return connect_tcp(destination, stop);
}

class CacheSession {
 public:
  CacheSession(const CacheConfig& config, const Report<CacheState>& report, const std::stop_token& stop)
      : config_(&config), report_(&report), stop_(stop), waiter_(stop), client_(config.client) {}

  void run() {
    client_.start(Clock::now());
    while (!stop_.stop_requested()) {
      carry_out_actions();
      receive(client_.next_deadline());
      client_.run_timers(Clock::now());
    }
  }

 private:
  void receive(Time deadline) {
    bgp::Bytes bytes;
    if (transport_) {
      guarded([&] { bytes = transport_->read(deadline); });
    } else {
      static_cast<void>(waiter_.wait(-1, 0, deadline));
    }
    if (!bytes.empty()) client_.bytes_received(bytes, Clock::now());
  }

  bool guarded(const std::function<void()>& use_transport) {
    try {
      use_transport();
      return true;
    } catch (const std::runtime_error& error) {
      transport_.reset();
      if (!stop_.stop_requested()) client_.disconnected(error.what(), Clock::now());
      return false;
    }
  }

  void carry_out_actions() {
    for (auto actions = client_.take_actions(); !actions.empty() && !stop_.stop_requested();
         actions = client_.take_actions()) {
      for (rtr::Action& action : actions)
        std::visit([this](auto& alternative) { carry_out(alternative); }, action);
    }
    report();
  }

  void carry_out(const rtr::action::Connect& /*action*/) {
    report();
    if (guarded([&] { transport_ = connect_to_cache(*config_, stop_); })) client_.connected(Clock::now());
  }

  void carry_out(const rtr::action::Disconnect& /*action*/) { transport_.reset(); }

  void carry_out(const rtr::action::Send& action) {
    if (transport_) guarded([&] { transport_->write(action.pdu, kTransportTimeout); });
  }

  void carry_out(rtr::action::Publish& action) {
    state_.data = std::move(action.data);
    changed_ = true;
    if (!state_.data) return;
    state_.updated = unix_now();
    logged_error_.clear();
    throttle_.write(state_.current ? log::Level::debug : log::Level::info, [&] {
      return fmt::format("cache {}: {} VRPs, {} ASPAs, {} router keys", config_->name,
                         state_.data->vrps->size(), state_.data->aspas->size(), state_.data->keys->size());
    });
  }

  void carry_out(const rtr::action::Problem& action) {
    state_.last_error = action.text;
    state_.last_error_time = unix_now();
    changed_ = true;
    if (std::exchange(logged_error_, action.text) == action.text) return;
    throttle_.write(log::Level::warning,
                    [&] { return fmt::format("cache {}: {}", config_->name, action.text); });
  }

  void report() {
    if (!std::exchange(changed_, false) && state_.state == client_.state() &&
        state_.expires == client_.expires())
      return;
    state_.state = client_.state();
    state_.current = client_.is_current();
    state_.position = client_.position();
    state_.intervals = client_.intervals();
    state_.expires = client_.expires();
    (*report_)(state_);
  }

  const CacheConfig* config_;
  const Report<CacheState>* report_;
  std::stop_token stop_;
  Waiter waiter_;
  rtr::Client client_;
  std::unique_ptr<Transport> transport_;
  CacheState state_;
  bool changed_ = false;
  std::string logged_error_;
  log::Throttle throttle_;
};

}  // namespace

void run_cache(const CacheConfig& config, const Report<CacheState>& report, const std::stop_token& stop) {
  name_this_thread("rtr");
  CacheSession(config, report, stop).run();
}

}  // namespace pathseal::daemon
