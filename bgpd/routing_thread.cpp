#include "bgpd/routing_thread.hpp"

#include "bgpd/base/system.hpp"

namespace pathseal::daemon {
namespace {

using Clock = std::chrono::steady_clock;

// Queries, input and background work each get a turn of about this long.
constexpr std::chrono::milliseconds kTurn{4};

constexpr std::size_t kPathsPerTurn = 2048;

}  // namespace

std::vector<Prefix> RoutingThread::matching_prefixes(const RouteFilter& filter) {
  std::vector<Prefix> prefixes;
  for (std::optional<PrefixId> cursor = 0; cursor;) {
    cursor =
        ask([&, from = *cursor](Router& router) { return router.list_prefixes(filter, from, prefixes); });
  }
  // A prefix that left and came back during the walk has been seen twice.
  std::ranges::sort(prefixes);
  prefixes.erase(std::unique(prefixes.begin(), prefixes.end()), prefixes.end());
  return prefixes;
}

bool RoutingThread::for_each_route(std::span<const Prefix> prefixes, const RouteFilter& filter,
                                   const std::function<bool(std::span<const RouteReport>)>& take) {
  std::vector<RouteReport> reports;
  for (std::size_t next = 0; next < prefixes.size(); reports.clear()) {
    ask([&](Router& router) {
      for (const std::size_t end = std::min(prefixes.size(), next + kPathsPerTurn);
           next < end && reports.size() < kPathsPerTurn; ++next)
        router.report_routes(prefixes[next], filter, reports);
    });
    if (!take(reports)) return false;
  }
  return true;
}

std::size_t RoutingThread::waiting() {
  const std::lock_guard lock(mutex_);
  return tasks_.size();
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
  task(*router_);
  return true;
}

void RoutingThread::run(const std::stop_token& stop) {
  name_this_thread("engine");
  while (!stop.stop_requested()) {
    for (std::deque<Task>* queue : {&queries_, &tasks_}) {
      const Time end = Clock::now() + kTurn;
      while (run_one(*queue) && Clock::now() < end) {
      }
    }
    if (router_->work(Clock::now())) continue;
    std::unique_lock lock(mutex_);
    wake_.wait_until(lock, stop, std::min(router_->next_deadline(), Clock::now() + std::chrono::hours(1)),
                     [this] { return !tasks_.empty() || !queries_.empty(); });
  }
}

}  // namespace pathseal::daemon
