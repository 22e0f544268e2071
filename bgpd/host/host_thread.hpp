// The thread that talks to the kernel: it follows the host, and writes our routes.
#pragma once

#include <deque>
#include <mutex>
#include <thread>

#include "bgpd/base/log.hpp"
#include "bgpd/base/system.hpp"
#include "bgpd/host/host_reader.hpp"
#include "bgpd/model/state.hpp"

namespace pathseal::daemon {

class HostThread : public KernelWriter {
 public:
  /// Throws std::system_error if it cannot have its sockets.
  HostThread(HostListener& listener, KernelAccess& kernel);

  /// Reads the host for the first time, on the caller's thread. If the last run had its routes at another
  /// place, they are removed.
  HostChange open(const KernelPlace& last_place, const KernelPlace& place);
  void start();
  void write(std::shared_ptr<const KernelRoutes> routes) override { enqueue(std::move(routes)); }
  void move_to(const KernelPlace& place) override { enqueue(place); }
  /// The kernel's routes stay as they are from now on.
  void freeze() { thread_ = {}; }
  /// After `freeze`. Throws HelperGone.
  void remove_our_routes();
  [[nodiscard]] KernelStatus status() const;

 private:
  using Job = std::variant<std::shared_ptr<const KernelRoutes>, KernelPlace>;

  void enqueue(Job job);
  std::optional<Job> next_job();
  void run(const std::stop_token& stop);
  void take_turn();
  void carry_out(const KernelRoutes& routes);
  KernelRoutes dump();
  void dump_soon();
  void fail(std::size_t count, const std::string& cause);

  HostListener* listener_;
  KernelAccess* kernel_;
  Netlink requests_;
  HostReader reader_;
  Fd wake_;

  KernelPlace place_;
  /// The calls of `move_to` that are yet to be answered.
  unsigned moves_ = 0;
  PerFamily<bool> forwarding_;
  Time dump_at_ = bgp::kNever;
  /// No dump starts before this, so that a busy table cannot keep us reading all the time.
  Time rest_until_;
  log::Throttle log_;

  mutable std::mutex mutex_;
  std::deque<Job> jobs_;
  KernelStatus status_;
  std::jthread thread_;
};

}  // namespace pathseal::daemon
