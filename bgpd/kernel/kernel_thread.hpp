// The thread that talks to the kernel. Events only say that something has changed: what holds is then read
// afresh, since the kernel drops IPv4 routes without a word when their link or address goes.
#pragma once

#include "bgpd/base/system.hpp"
#include "bgpd/engine/engine_thread.hpp"
#include "bgpd/kernel/netlink.hpp"

namespace pathseal::daemon {

struct KernelStatus {
  std::uint64_t failures = 0;
  std::uint64_t reconciliations = 0;
  std::string last_error;
};

class KernelThread : public KernelWriter {
 public:
  /// Links are watched even while no route is installed. The last run may have left routes at `last_place`.
  KernelThread(EngineThread& engine, const KernelPlace& last_place,
               std::function<void(std::uint32_t interface)> link_down);

  void write(KernelRoutes routes) override;
  void list(const KernelPlace& place) override;
  /// The kernel's routes stay as they are from now on.
  void freeze() { thread_ = {}; }
  /// After `freeze`.
  void remove_our_routes();
  [[nodiscard]] KernelStatus status() const;

 private:
  void enqueue(std::function<void()> job);
  void run(const std::stop_token& stop);
  void take_turn();
  void on_event(const nlmsghdr& message);
  void note_link(LinkState link);
  void note_foreign(KernelRoute route);
  KernelRoutes read_everything();
  void read_foreign_routes();
  void publish_view();
  void fail(std::size_t count, const std::string& cause);
  void reconcile_in(std::chrono::milliseconds delay);

  EngineThread* engine_;
  std::function<void(std::uint32_t)> link_down_;
  Netlink requests_;
  Netlink events_;
  Fd wake_;

  KernelPlace place_;
  std::set<std::uint32_t> links_up_;
  std::vector<KernelRoute> foreign_;
  /// Rivals that only an event has shown: a dump has an appended IPv6 route as a next hop of ours.
  std::set<Prefix> rivals_;
  std::set<std::uint8_t> foreign_protocols_;
  std::shared_ptr<const KernelView> view_;
  bool links_changed_ = false;
  Time reconcile_at_ = bgp::kNever;
  Time reread_at_ = bgp::kNever;
  /// No reading starts before this, so that a busy routing table cannot keep us reading all the time.
  Time rest_until_;
  Time last_failure_;
  Seconds back_off_{1};
  log::Throttle log_;

  mutable std::mutex mutex_;
  std::deque<std::function<void()>> jobs_;
  KernelStatus status_;
  std::jthread thread_;
};

}  // namespace pathseal::daemon
