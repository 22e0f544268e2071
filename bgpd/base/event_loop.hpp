// One thread's timers and descriptors. This hides Asio, which is slow to compile, from everything else.
// Callbacks may destroy the Timer or Watch that called them.
#pragma once

#include <chrono>
#include <functional>
#include <memory>

namespace pathseal::daemon {

class EventLoop {
 public:
  using Task = std::function<void()>;

  EventLoop();
  EventLoop(const EventLoop&) = delete;
  EventLoop& operator=(const EventLoop&) = delete;
  ~EventLoop();

  void run();
  // Any thread may call these.
  void stop();
  void post(Task task);
  /// Waits for the task, and throws what it threw. The loop must be running, on another thread.
  void call(const Task& task);

 private:
  friend class Timer;
  friend class Watch;
  struct State;
  std::unique_ptr<State> state_;
};

class Timer {
 public:
  Timer(EventLoop& loop, EventLoop::Task on_expiry);
  Timer(const Timer&) = delete;
  Timer& operator=(const Timer&) = delete;
  ~Timer();

  /// Fires at `deadline` or sooner: an earlier deadline stays, which makes frequent calls cheap.
  void fire_by(std::chrono::steady_clock::time_point deadline);

 private:
  struct State;
  std::shared_ptr<State> state_;
};

/// Reports readiness of a descriptor that stays the caller's, and must outlive the watch.
class Watch {
 public:
  Watch(EventLoop& loop, int descriptor, EventLoop::Task on_readable, EventLoop::Task on_writable);
  Watch(const Watch&) = delete;
  Watch& operator=(const Watch&) = delete;
  ~Watch();

  void want_read(bool wanted);
  void want_write(bool wanted);

 private:
  struct State;
  std::shared_ptr<State> state_;
};

}  // namespace pathseal::daemon
