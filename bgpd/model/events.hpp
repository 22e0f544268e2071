// Events for `watch`. Each subscriber has a bounded queue; what does not fit is counted, and never waited
// for.
#pragma once

#include <atomic>
#include <condition_variable>
#include <functional>
#include <list>
#include <mutex>

#include "bgpd/model/reports.hpp"

namespace pathseal::daemon {

/// A prefix has another best path, or none.
struct RouteEvent {
  Prefix prefix;
  std::optional<RouteReport> best;
};

struct SessionEvent {
  std::string neighbor;
  bgp::State state = bgp::State::idle;
  std::string reason;
};

struct BfdEvent {
  std::string neighbor;
  bool up = false;
  std::string reason;
};

struct LostEvents {
  std::uint64_t count = 0;
};

struct Event {
  std::variant<RouteEvent, SessionEvent, BfdEvent, Alert, LostEvents> what;
  std::chrono::system_clock::time_point time = std::chrono::system_clock::now();
};

struct Interest {
  bool routes = true;
  bool sessions = true;
  bool alerts = true;
  std::optional<Prefix> within;
};

class EventHub {
  struct Queue {
    Interest interest;
    std::vector<Event> events = {};
    std::size_t route_octets = 0;
    std::size_t sessions = 0;
    std::size_t alerts = 0;
    /// By protected prefix.
    std::map<Prefix, std::size_t> alerts_of = {};
  };

 public:
  class Subscription {
   public:
    Subscription(EventHub& hub, const Interest& interest);
    Subscription(const Subscription&) = delete;
    Subscription& operator=(const Subscription&) = delete;
    ~Subscription();

    /// Empty if none came in that time.
    std::vector<Event> take(std::chrono::milliseconds patience);

   private:
    EventHub* hub_;
    std::list<Queue>::iterator queue_;
  };

  [[nodiscard]] bool has_route_subscribers() const { return subscribers_ != 0; }
  /// `describe` runs only for a subscriber that has room.
  void publish_route(const Prefix& prefix, const std::function<std::optional<RouteReport>()>& describe);
  /// These have room of their own, so that a flood of routes loses none of them.
  void publish(const Event& event);

  /// For readers of snapshots, which need only know that it is time to look again. `publish` does this too.
  void note_change();
  /// Returns the number of changes so far, once that is not `seen`, or at the deadline.
  std::uint64_t wait_for_change(std::uint64_t seen, Time deadline);

 private:
  static void lose(Queue& queue);
  static bool take_place(Queue& queue, const Event& event);

  std::mutex mutex_;
  std::condition_variable wake_;
  std::list<Queue> queues_;
  std::atomic<std::size_t> subscribers_ = 0;
  std::condition_variable changed_;
  std::uint64_t changes_ = 0;
};

}  // namespace pathseal::daemon
