#include "bgpd/host/host_reader.hpp"

#include <linux/nexthop.h>

#include "bgpd/base/socket_address.hpp"

namespace pathseal::daemon {
namespace {

using Clock = std::chrono::steady_clock;

// The table may never stand still. A route that this many dumps have all lacked is gone.
constexpr unsigned kMaxUnsureDumps = 8;
constexpr unsigned kInterfaceAttempts = 20;

bool can_disturb_dump(const KernelMessage& event) {
  const auto* route = std::get_if<RouteMessage>(&event);
  return route == nullptr || route->prefix.family() == Family::ipv6;
}

}  // namespace

HostReader::HostReader(Netlink& requests, KernelAccess& kernel) : requests_(&requests), kernel_(&kernel) {
  events_.subscribe(kernel.writer_port());
}

bool HostReader::read_events() {
  const Time now = Clock::now();
  const Netlink::Reading reading =
      events_.read([&](const nlmsghdr& message) { model_.apply(parse_message(message), now); });
  if (reading.overrun) {
    in_doubt_ = true;
    unsure_dumps_ = 0;
  }
  return reading.drained;
}

// Returns false if the kernel interrupted every attempt.
bool HostReader::dump_interfaces(HostModel& fresh, const KernelPlace& place) {
  const auto take = [&](const nlmsghdr& message) { fresh.apply(parse_message(message), {}); };
  fresh = HostModel(place);
  // Each attempt adds to the last, and the events that interrupted it will remove what has gone.
  for (unsigned attempt = 0; attempt < kInterfaceAttempts; ++attempt) {
    const bool links = requests_->dump(RTM_GETLINK, ifinfomsg{}, take);
    const bool addresses = requests_->dump(RTM_GETADDR, ifaddrmsg{}, take);
    if (requests_->dump(RTM_GETNEXTHOP, nhmsg{}, take) && links && addresses) return true;
  }
  return false;
}

// A dump shows a leg that another program has joined to our IPv6 route as ours. Its event knew better.
void HostReader::keep_joined_legs(HostModel& fresh, const RouteMessage& ours) const {
  if (ours.prefix.family() == Family::ipv4) return;
  for (const KernelRoute& known : model_.routes().of(ours.prefix)) {
    const auto is_known = [&](const Leg& leg) { return leg.gateway.leads_as(known.legs[0].gateway); };
    if (known.joins(ours.route) && std::ranges::any_of(ours.route.legs, is_known))
      fresh.apply(RouteMessage{RouteMessage::Action::append, ours.prefix, known}, {});
  }
}

KernelRoutes HostReader::dump_routes(HostModel& fresh, const KernelPlace& place) {
  KernelRoutes ours;
  std::map<std::uint32_t, KernelRoutes> strays_by_metric;
  for (const Family family : kFamilies) {
    rtmsg filter{};
    filter.rtm_family = static_cast<std::uint8_t>(socket_domain(family));
    requests_->dump(RTM_GETROUTE, filter, [&](const nlmsghdr& message) {
      const KernelMessage parsed = parse_message(message);
      const auto* found = std::get_if<RouteMessage>(&parsed);
      if (found == nullptr || !found->route.is_ours(place)) return fresh.apply(parsed, {});
      if (!found->route.is_at(place)) {
        return strays_by_metric[found->route.metric].add(found->prefix, KernelRoutes::Change::remove,
                                                         found->route.gateways());
      }
      ours.add(found->prefix, KernelRoutes::Change::add, found->route.gateways());
      keep_joined_legs(fresh, *found);
    });
  }
  for (const auto& [metric, strays] : strays_by_metric)
    kernel_->write_routes({true, place.table, metric, place.protocol}, strays);
  return ours;
}

void HostReader::keep_skipped_routes(HostModel& fresh) {
  std::map<Prefix, unsigned> misses;
  for (const auto& [prefix, routes] : model_.routes().all()) {
    if (prefix.family() == Family::ipv4 || !fresh.routes().of(prefix).empty()) continue;
    const unsigned count = misses_[prefix] + 1;
    if (count >= kMaxUnsureDumps) continue;
    misses[prefix] = count;
    for (const KernelRoute& route : routes)
      fresh.apply(RouteMessage{RouteMessage::Action::append, prefix, route}, {});
  }
  misses_ = std::move(misses);
}

KernelRoutes HostReader::dump(const KernelPlace& place) {
  // After an overrun the kernel sends no event, and reports no further loss, until the socket is empty.
  while (!read_events()) {
  }
  take_doubt();
  HostModel fresh(place);
  const bool interrupted = !dump_interfaces(fresh, place);
  KernelRoutes ours = dump_routes(fresh, place);
  std::vector<KernelMessage> events;
  const Netlink::Reading reading =
      events_.read([&](const nlmsghdr& message) { events.push_back(parse_message(message)); });
  const bool unsure = reading.overrun || !reading.drained || std::ranges::any_of(events, can_disturb_dump);
  if (unsure) {
    keep_skipped_routes(fresh);
  } else {
    misses_.clear();
  }
  for (const KernelMessage& event : events) fresh.apply(event, Clock::now());
  fresh.succeed(model_);
  model_ = std::move(fresh);
  unsure_dumps_ = unsure && !reading.overrun ? unsure_dumps_ + 1 : 0;
  in_doubt_ = interrupted || (unsure && unsure_dumps_ < kMaxUnsureDumps);
  if (!in_doubt_) unsure_dumps_ = 0;
  return ours;
}

}  // namespace pathseal::daemon
