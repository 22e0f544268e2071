// Threads that are started before they have a job. A commit gets them while it can still be refused, so that
// a limit on threads cannot stop it halfway.
#pragma once

#include <functional>
#include <future>
#include <list>
#include <thread>

namespace pathseal::daemon {

class SpareThreads {
 public:
  using Job = std::function<void(const std::stop_token&)>;

  SpareThreads() = default;
  /// Throws std::system_error.
  explicit SpareThreads(std::size_t count) try : spares_(count) {
  } catch (const std::system_error& error) {
    throw std::system_error(error.code(), "cannot start a thread");
  }

  /// When there is no spare left, it starts a new thread, and may throw std::system_error.
  std::jthread start(Job job) {
    if (spares_.empty()) return std::jthread(std::move(job));
    spares_.front().job.set_value(std::move(job));
    std::jthread thread = std::move(spares_.front().thread);
    spares_.pop_front();
    return thread;
  }

 private:
  struct Spare {
    Spare() = default;
    Spare(const Spare&) = delete;
    Spare& operator=(const Spare&) = delete;
    ~Spare() {
      if (thread.joinable()) job.set_value({});
    }

    std::promise<Job> job;
    std::jthread thread{[given = job.get_future()](const std::stop_token& stop) mutable {
      if (const Job run = given.get()) run(stop);
    }};
  };

  std::list<Spare> spares_;
};

}  // namespace pathseal::daemon
