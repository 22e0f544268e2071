#include "bgpd/base/worker_pool.hpp"

#include <sys/resource.h>

#include "bgpd/base/system.hpp"

namespace pathseal::daemon {

void WorkerPool::resize(unsigned threads, SpareThreads& spares) {
  while (threads_.size() < threads)
    threads_.push_back(spares.start([this](const std::stop_token& stop) { run(stop); }));
  threads_.resize(threads);
  size_ = threads;
  // A thread that left may have taken a wake-up with it.
  wake_.notify_all();
}

void WorkerPool::submit(std::function<void()> job) {
  {
    const std::lock_guard lock(mutex_);
    jobs_.push_back(std::move(job));
  }
  wake_.notify_one();
}

void WorkerPool::run(const std::stop_token& stop) {
  name_this_thread("crypto");
  // The workers may fill every core, and must then give way to keepalives and route changes.
  const auto self = static_cast<id_t>(gettid());
  setpriority(PRIO_PROCESS, self, getpriority(PRIO_PROCESS, self) + 2);
  while (true) {
    std::unique_lock lock(mutex_);
    if (!wake_.wait(lock, stop, [this] { return !jobs_.empty(); }) || stop.stop_requested()) return;
    const std::function<void()> job = std::move(jobs_.front());
    jobs_.pop_front();
    lock.unlock();
    job();
  }
}

}  // namespace pathseal::daemon
