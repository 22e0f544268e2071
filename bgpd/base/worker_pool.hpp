// Threads for signatures. Each caller limits how many jobs it has here, which bounds the queue.
#pragma once

#include <atomic>
#include <condition_variable>
#include <deque>
#include <functional>
#include <mutex>
#include <thread>
#include <vector>

#include "bgpd/base/spare_threads.hpp"

namespace pathseal::daemon {

class WorkerPool {
 public:
  explicit WorkerPool(unsigned threads) {
    SpareThreads none;
    resize(threads, none);
  }

  /// Waits for the jobs of the threads that go. Only one thread at a time may call it.
  void resize(unsigned threads, SpareThreads& spares);

  void submit(std::function<void()> job);
  [[nodiscard]] std::size_t size() const { return size_; }

 private:
  void run(const std::stop_token& stop);

  std::mutex mutex_;
  std::condition_variable_any wake_;
  std::deque<std::function<void()>> jobs_;
  std::atomic<std::size_t> size_ = 0;
  std::vector<std::jthread> threads_;
};

}  // namespace pathseal::daemon
