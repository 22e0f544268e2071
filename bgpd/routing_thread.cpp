#include "bgpd/routing_thread.hpp"

#include "bgpd/base/errand.hpp"
#include "bgpd/base/system.hpp"

namespace pathseal::daemon {
namespace {

using Clock = std::chrono::steady_clock;

// Requests, notices and the router's own work each get a turn of about this long.
constexpr std::chrono::milliseconds kTurn{4};

}  // namespace

RoutingThread::Task RoutingThread::task_for(message::Notice notice, std::function<void()> handled) {
  return [this, notice = std::move(notice), handled = std::move(handled)]() mutable {
    router_->handle(std::move(notice), Clock::now());
    if (handled) handled();
  };
}

void RoutingThread::post(message::Notice notice, std::function<void()> handled) {
  enqueue(notices_, task_for(std::move(notice), std::move(handled)));
}

void RoutingThread::post_ahead(message::Notice notice) {
  enqueue(requests_, task_for(std::move(notice), {}));
}

void RoutingThread::execute(message::AnyCall call) {
  Errand<void> errand;
  enqueue(requests_, errand.task([this, call] { router_->answer(call, Clock::now()); }));
  errand.wait();
}

std::size_t RoutingThread::waiting() {
  const std::lock_guard lock(mutex_);
  return notices_.size();
}

void RoutingThread::start(std::unique_ptr<Router> router) {
  router_ = std::move(router);
  thread_ = std::jthread([this](const std::stop_token& stop) { run(stop); });
}

void RoutingThread::stop() {
  thread_.request_stop();
  if (thread_.joinable()) thread_.join();
}

void RoutingThread::enqueue(std::deque<Task>& queue, Task task) {
  {
    const std::lock_guard lock(mutex_);
    queue.push_back(std::move(task));
  }
  wake_.notify_one();
}

bool RoutingThread::run_one(std::deque<Task>& queue) {
  std::unique_lock lock(mutex_);
  if (queue.empty()) return false;
  const Task task = std::move(queue.front());
  queue.pop_front();
  lock.unlock();
  task();
  return true;
}

void RoutingThread::run(const std::stop_token& stop) {
  name_this_thread("routing");
  while (!stop.stop_requested()) {
    for (std::deque<Task>* queue : {&requests_, &notices_}) {
      const Time end = Clock::now() + kTurn;
      while (run_one(*queue) && Clock::now() < end) {
      }
    }
    if (router_->work(Clock::now())) continue;
    std::unique_lock lock(mutex_);
    wake_.wait_until(lock, stop, std::min(router_->next_deadline(), Clock::now() + std::chrono::hours(1)),
                     [this] { return !notices_.empty() || !requests_.empty(); });
  }
}

}  // namespace pathseal::daemon
