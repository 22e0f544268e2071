#include "bgpd/host/host_thread.hpp"

#include <poll.h>
#include <sys/eventfd.h>

#include "bgpd/host/route_removal.hpp"

namespace pathseal::daemon {
namespace {

using Clock = std::chrono::steady_clock;
using std::chrono::milliseconds;

constexpr milliseconds kDumpDelay{50};
constexpr Seconds kPauseAfterFailure{1};
// Before routing starts, so that a route which one dump has skipped is not missed.
constexpr unsigned kMaxFirstDumps = 3;

}  // namespace

HostThread::HostThread(HostListener& listener, KernelAccess& kernel)
    : listener_(&listener),
      kernel_(&kernel),
      reader_(requests_, kernel),
      wake_(checked(::eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK), "eventfd")) {}

HostChange HostThread::open(const KernelPlace& last_place, const KernelPlace& place) {
  place_ = last_place;
  if (last_place != place) remove_our_routes();
  place_ = place;
  KernelRoutes ours = dump();
  for (unsigned count = 1; count < kMaxFirstDumps && dump_at_ != bgp::kNever; ++count) ours = dump();
  HostChange change = reader_.model().take_change(Clock::now());
  change.listing = std::move(ours);
  return change;
}

void HostThread::start() {
  thread_ = std::jthread([this](const std::stop_token& stop) { run(stop); });
}

KernelStatus HostThread::status() const {
  const std::lock_guard lock(mutex_);
  return status_;
}

void HostThread::enqueue(Job job) {
  const std::lock_guard lock(mutex_);
  jobs_.push_back(std::move(job));
  ::eventfd_write(wake_.get(), 1);
}

std::optional<HostThread::Job> HostThread::next_job() {
  const std::lock_guard lock(mutex_);
  eventfd_t ignored = 0;
  if (jobs_.size() <= 1) ::eventfd_read(wake_.get(), &ignored);
  if (jobs_.empty()) return std::nullopt;
  Job job = std::move(jobs_.front());
  jobs_.pop_front();
  return job;
}

void HostThread::fail(std::size_t count, const std::string& cause) {
  log_.write(log::Level::warning,
             [&] { return fmt::format("kernel: {} changes failed; the first: {}", count, cause); });
  const std::lock_guard lock(mutex_);
  status_.failures += count;
  status_.last_error = cause;
}

void HostThread::remove_our_routes() {
  try {
    if (const Refusals refusals = remove_all_routes(requests_, *kernel_, place_); !refusals.empty())
      fail(refusals.size(), "cannot remove our routes: " + refusals.begin()->second);
  } catch (const std::system_error& error) {
    fail(1, error.what());
  }
}

void HostThread::dump_soon() {
  dump_at_ = std::min(dump_at_, std::max(Clock::now() + kDumpDelay, rest_until_));
}

KernelRoutes HostThread::dump() {
  const Time began = Clock::now();
  KernelRoutes ours = reader_.dump(place_);
  rest_until_ = Clock::now() + (Clock::now() - began);
  dump_at_ = bgp::kNever;
  if (reader_.take_doubt()) dump_soon();
  const std::lock_guard lock(mutex_);
  if (place_.enabled) ++status_.reconciliations;
  return ours;
}

void HostThread::carry_out(const KernelRoutes& routes) {
  const PerFamily<bool> before = forwarding_;
  bool parts_ways = false;
  for (const KernelRoutes::Route& route : routes.routes) {
    const Family family = route.prefix.family();
    if (route.change != KernelRoutes::Change::remove) {
      forwarding_[family] = true;
    } else if (family == Family::ipv6) {
      // While another program's route was joined to ours, no message said which legs were whose.
      parts_ways = parts_ways || reader_.model().describe(route.prefix).taken;
    }
  }
  if (forwarding_ != before) listener_->forwarding_begins(forwarding_);
  WriteResult result = kernel_->write_routes(place_, routes);
  if (parts_ways || result.collided) dump_soon();
  if (!result.refusals.empty()) {
    const auto& [index, reason] = *result.refusals.begin();
    fail(result.refusals.size(), routes.routes[index].prefix.to_string() + ": " + reason);
  }
  listener_->routes_written(std::move(result.refusals));
}

void HostThread::take_turn() {
  if (const auto job = next_job()) {
    if (const auto* place = std::get_if<KernelPlace>(&*job)) {
      remove_our_routes();
      place_ = *place;
      listener_->place_taken(place_);
      ++moves_;
      dump_at_ = Time();
    } else {
      carry_out(*std::get<0>(*job));
    }
  }
  reader_.read_events();
  if (reader_.take_doubt()) dump_soon();
  std::optional<KernelRoutes> listing;
  if (dump_at_ <= Clock::now()) listing = dump();
  if (moves_ != 0 && !listing) return;
  HostChange change = reader_.model().take_change(Clock::now());
  change.listing = std::move(listing);
  change.moves = std::exchange(moves_, 0);
  if (!change.empty()) listener_->host_changed(std::move(change));
}

void HostThread::run(const std::stop_token& stop) {
  name_this_thread("host");
  const std::stop_callback wake_up(stop, [this] { ::eventfd_write(wake_.get(), 1); });
  while (!stop.stop_requested()) {
    std::array<pollfd, 2> watched{{{reader_.descriptor(), POLLIN, 0}, {wake_.get(), POLLIN, 0}}};
    const Time deadline = std::min(dump_at_, moves_ != 0 ? bgp::kNever : reader_.model().next_deadline());
    poll_until(watched, deadline);
    try {
      take_turn();
    } catch (const HelperGone&) {
      // Reported as refusals, the routes could be withdrawn from neighbors that are about to keep them.
      return;
    } catch (const std::runtime_error& error) {
      fail(1, error.what());
      dump_at_ = Clock::now() + kPauseAfterFailure;
    }
  }
}

}  // namespace pathseal::daemon
