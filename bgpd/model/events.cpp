#include "bgpd/model/events.hpp"

#include "bgpd/model/alert_backlog.hpp"

namespace pathseal::daemon {
namespace {

constexpr std::size_t kMaxRouteOctets = std::size_t{4} << 20U;
constexpr std::size_t kMaxSessionEvents = 4096;

}  // namespace

EventHub::Subscription::Subscription(EventHub& hub, const Interest& interest) : hub_(&hub) {
  const std::lock_guard lock(hub.mutex_);
  queue_ = hub.queues_.insert(hub.queues_.end(), Queue{interest});
  if (interest.routes) ++hub.subscribers_;
}

EventHub::Subscription::~Subscription() {
  const std::lock_guard lock(hub_->mutex_);
  if (queue_->interest.routes) --hub_->subscribers_;
  hub_->queues_.erase(queue_);
}

std::vector<Event> EventHub::Subscription::take(std::chrono::milliseconds patience) {
  std::unique_lock lock(hub_->mutex_);
  hub_->wake_.wait_for(lock, patience, [this] { return !queue_->events.empty(); });
  queue_->route_octets = queue_->sessions = queue_->alerts = 0;
  queue_->alerts_of.clear();
  return std::exchange(queue_->events, {});
}

void EventHub::lose(Queue& queue) {
  if (!std::holds_alternative<LostEvents>(queue.events.back().what)) queue.events.push_back({LostEvents{}});
  ++std::get<LostEvents>(queue.events.back().what).count;
}

void EventHub::publish_route(const Prefix& prefix,
                             const std::function<std::optional<RouteReport>()>& describe) {
  const std::lock_guard lock(mutex_);
  for (Queue& queue : queues_) {
    if (!queue.interest.routes || (queue.interest.within && !queue.interest.within->contains(prefix)))
      continue;
    if (queue.route_octets >= kMaxRouteOctets) {
      lose(queue);
      continue;
    }
    RouteEvent event{prefix, describe()};
    queue.route_octets += sizeof(Event) + (event.best ? event.best->attributes.canonical().size() : 0);
    queue.events.push_back({std::move(event)});
    if (queue.events.size() == 1) wake_.notify_all();
  }
}

bool EventHub::take_place(Queue& queue, const Event& event) {
  const auto* alert = std::get_if<Alert>(&event.what);
  if (alert == nullptr) return ++queue.sessions <= kMaxSessionEvents;
  return AlertBacklog::has_room(queue.alerts++, queue.alerts_of[alert->protected_prefix]++);
}

void EventHub::note_change() {
  const std::lock_guard lock(mutex_);
  ++changes_;
  changed_.notify_all();
}

std::uint64_t EventHub::wait_for_change(std::uint64_t seen, Time deadline) {
  std::unique_lock lock(mutex_);
  changed_.wait_until(lock, deadline, [&] { return changes_ != seen; });
  return changes_;
}

void EventHub::publish(const Event& event) {
  note_change();
  const std::lock_guard lock(mutex_);
  for (Queue& queue : queues_) {
    if (!(std::holds_alternative<Alert>(event.what) ? queue.interest.alerts : queue.interest.sessions))
      continue;
    take_place(queue, event) ? queue.events.push_back(event) : lose(queue);
  }
  wake_.notify_all();
}

}  // namespace pathseal::daemon
