// Subscribe. Nothing is queued for a subscriber: its own thread takes snapshots, and sends how they differ
// from what it sent last. One that reads slowly only gets fewer of them.
#include <fmt/core.h>

#include <ctime>
#include <thread>

#include "bgpd/northbound/gnmi/notifier.hpp"

namespace pathseal::daemon::api {
namespace {

using Clock = std::chrono::steady_clock;
using Interval = std::chrono::nanoseconds;
using std::chrono::milliseconds;

constexpr milliseconds kShortestInterval{100};
constexpr std::chrono::hours kLongestInterval{24 * 365};
// Counters change without a signal.
constexpr Seconds kChangeCheck{1};
// How often a quiet stream looks whether its client is still there.
constexpr milliseconds kClientCheck{100};
// How much idle time a subscriber may save up, so that a large sample does not delay the change after it.
constexpr milliseconds kBurst{250};
// Each keeps a copy of its data.
constexpr std::size_t kMaxSamplers = 16;

struct Schedule {
  Interval interval{0};
  /// Also at once, when the daemon signals a change.
  bool on_change = false;
  bool changes_only = false;
  /// 0: none.
  Interval heartbeat{0};

  bool operator==(const Schedule&) const = default;
};

// The paths that share a model and a schedule.
struct Sampler {
  Origin origin;
  Schedule schedule;
  Selection selection = {};
  DocumentNode sent = {};
  Time next_sample = {};
  Time next_heartbeat = bgp::kNever;
};

Interval read_interval(std::uint64_t nanoseconds, std::string_view name) {
  const Interval interval(std::min<std::uint64_t>(nanoseconds, Interval(kLongestInterval).count()));
  if (nanoseconds != 0 && interval < kShortestInterval)
    throw std::invalid_argument(
        fmt::format("{} is in nanoseconds, and must be at least {} ms", name, kShortestInterval.count()));
  return interval;
}

Schedule read_schedule(const gnmi::Subscription& subscription) {
  if (!gnmi::SubscriptionMode_IsValid(subscription.mode()))
    throw std::invalid_argument("the mode of a subscription is unknown");
  if (subscription.mode() == gnmi::TARGET_DEFINED && subscription.sample_interval() != 0)
    throw std::invalid_argument("TARGET_DEFINED takes no sample_interval; use SAMPLE");
  const Interval heartbeat = read_interval(subscription.heartbeat_interval(), "heartbeat_interval");
  if (subscription.mode() != gnmi::SAMPLE) return {kChangeCheck, true, true, heartbeat};
  const Interval interval = read_interval(subscription.sample_interval(), "sample_interval");
  const bool changes_only = subscription.suppress_redundant();
  return {std::max<Interval>(interval, kShortestInterval), false, changes_only,
          changes_only ? heartbeat : Interval(0)};
}

std::vector<Sampler> read_samplers(const gnmi::SubscriptionList& list) {
  check_encoding(list.encoding());
  if (!gnmi::SubscriptionList::Mode_IsValid(list.mode())) throw std::invalid_argument("the mode is unknown");
  if (list.qos().marking() != 0) throw Unsupported("qos is unsupported");
  if (list.subscription().empty() || list.subscription_size() > kMaxPaths)
    throw std::invalid_argument(fmt::format("a subscription needs 1 to {} paths", kMaxPaths));
  std::vector<Sampler> samplers;
  std::size_t paths = 0;
  for (const gnmi::Subscription& subscription : list.subscription()) {
    RequestedPath path = read_path(list.prefix(), subscription.path(), list.use_models());
    const Schedule schedule =
        list.mode() == gnmi::SubscriptionList::STREAM ? read_schedule(subscription) : Schedule();
    auto sampler = std::ranges::find_if(samplers, [&](const Sampler& other) {
      return other.origin == path.origin && other.schedule == schedule;
    });
    if (sampler == samplers.end()) sampler = samplers.insert(sampler, {path.origin, schedule});
    paths += path.selection.size();
    sampler->selection.merge(path.selection);
    if (samplers.size() > kMaxSamplers || paths > kMaxResolvedPaths)
      throw std::invalid_argument(
          fmt::format("a subscription can have at most {} different schedules, and its wildcards {} paths",
                      kMaxSamplers, kMaxResolvedPaths));
  }
  return samplers;
}

// Times that were missed are not made up for.
Time next_after(Time due, Interval interval, Time now) {
  return due + interval > now ? due + interval : now + interval;
}

Interval thread_cpu_time() {
  timespec time{};
  static_cast<void>(::clock_gettime(CLOCK_THREAD_CPUTIME_ID, &time));
  return Seconds(time.tv_sec) + Interval(time.tv_nsec);
}

class Subscriber {
 public:
  Subscriber(Management& daemon, Transactions& transactions, const SubscribeStream& stream,
             const gnmi::SubscriptionList& list)
      : daemon_(&daemon),
        transactions_(&transactions),
        stream_(&stream),
        samplers_(read_samplers(list)),
        notifier_(stream, list.encoding(), list.prefix().target()) {}

  // Returns false once the client has gone.
  bool synchronize(bool with_values) {
    changes_seen_ = daemon_->events().wait_for_change(changes_seen_, Clock::now());
    Snapshots snapshots(*daemon_, *transactions_);
    for (Sampler& sampler : samplers_) {
      DocumentNode tree = read(sampler, snapshots);
      if (with_values) notifier_.notify(sampler.origin, sampler.selection, sampler.sent, tree, true);
      sampler.sent = std::move(tree);
    }
    notifier_.send_sync();
    return notifier_.is_open();
  }

  void answer_polls() {
    for (gnmi::SubscribeRequest request; stream_->read(request) && !stream_->ended();) {
      refuse_extensions(request);
      if (!request.has_poll())
        throw std::invalid_argument("a subscription cannot be changed; only polls may follow it");
      if (!synchronize(true)) return;
    }
  }

  void stream() {
    std::atomic<bool> has_further_request = false;
    const std::jthread reader([&](const std::stop_token& stop) {
      const std::stop_callback on_stop(stop, [&] {
        if (!has_further_request) stream_->cancel();
      });
      gnmi::SubscribeRequest request;
      has_further_request = stream_->read(request);
    });
    const Time start = Clock::now();
    for (Sampler& sampler : samplers_) {
      sampler.next_sample = start + sampler.schedule.interval;
      if (sampler.schedule.heartbeat != Interval(0))
        sampler.next_heartbeat = start + sampler.schedule.heartbeat;
    }
    while (!stream_->ended()) {
      if (has_further_request)
        throw std::invalid_argument("a stream cannot be changed or polled; open another");
      if (!take_turn()) return;
    }
  }

 private:
  static DocumentNode read(const Sampler& sampler, Snapshots& snapshots) {
    return read_origin(sampler.origin, sampler.selection, gnmi::GetRequest::ALL, Defaults::everywhere,
                       snapshots);
  }

  bool wait_for_work() {
    Time deadline = Clock::now() + kClientCheck;
    for (const Sampler& sampler : samplers_)
      deadline = std::min({deadline, sampler.next_sample, sampler.next_heartbeat});
    if (std::ranges::none_of(samplers_, [](const Sampler& sampler) { return sampler.schedule.on_change; })) {
      std::this_thread::sleep_until(deadline);
      return false;
    }
    const std::uint64_t changes = daemon_->events().wait_for_change(changes_seen_, deadline);
    return std::exchange(changes_seen_, changes) != changes;
  }

  bool take_turn() {
    const bool has_changed = wait_for_work();
    const Time now = Clock::now();
    const Interval cpu_before = thread_cpu_time();
    Snapshots snapshots(*daemon_, *transactions_);
    for (Sampler& sampler : samplers_) {
      const Schedule& schedule = sampler.schedule;
      const bool is_sample = sampler.next_sample <= now;
      const bool is_heartbeat = sampler.next_heartbeat <= now;
      if (!is_sample && !is_heartbeat && !(has_changed && schedule.on_change)) continue;
      if (is_sample) sampler.next_sample = next_after(sampler.next_sample, schedule.interval, now);
      if (is_heartbeat) sampler.next_heartbeat = next_after(sampler.next_heartbeat, schedule.heartbeat, now);
      DocumentNode tree = read(sampler, snapshots);
      notifier_.notify(sampler.origin, sampler.selection, sampler.sent, tree,
                       is_heartbeat || !schedule.changes_only);
      sampler.sent = std::move(tree);
    }
    // However fast things change, a subscriber takes at most half of a core.
    rested_at_ = std::max(rested_at_, now - kBurst) + 2 * (thread_cpu_time() - cpu_before);
    std::this_thread::sleep_until(rested_at_);
    return notifier_.is_open();
  }

  Management* daemon_;
  Transactions* transactions_;
  const SubscribeStream* stream_;
  std::vector<Sampler> samplers_;
  Notifier notifier_;
  std::uint64_t changes_seen_ = 0;
  Time rested_at_;
};

}  // namespace

void gnmi_subscribe(Management& daemon, Transactions& transactions, const SubscribeStream& stream) {
  gnmi::SubscribeRequest first;
  if (!stream.read(first) || !first.has_subscribe())
    throw std::invalid_argument(
        "there is no subscription yet; the first request must have a SubscriptionList");
  refuse_extensions(first);
  const gnmi::SubscriptionList& list = first.subscribe();
  Subscriber subscriber(daemon, transactions, stream, list);
  if (stream.ended() || !subscriber.synchronize(!list.updates_only())) return;
  if (list.mode() == gnmi::SubscriptionList::POLL) subscriber.answer_polls();
  if (list.mode() == gnmi::SubscriptionList::STREAM) subscriber.stream();
}

}  // namespace pathseal::daemon::api
