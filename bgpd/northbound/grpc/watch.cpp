#include "bgpd/northbound/grpc/handlers.hpp"

namespace pathseal::daemon::api {
namespace {

// How often a quiet stream looks whether its client is still there.
constexpr std::chrono::milliseconds kPatience{100};
constexpr std::size_t kBytesPerMessage = 128U << 10U;

void describe_event(const RouteEvent& event, v1::Event& out) {
  out.set_type(event.best ? v1::Event::TYPE_ROUTE : v1::Event::TYPE_WITHDRAWN);
  out.set_prefix(event.prefix.to_string());
  if (event.best) api::describe(*event.best, *out.mutable_route());
}

void describe_event(const SessionEvent& event, v1::Event& out) {
  out.set_type(event.state == bgp::State::established ? v1::Event::TYPE_SESSION_UP
                                                      : v1::Event::TYPE_SESSION_DOWN);
  out.set_neighbor(event.neighbor);
  if (!event.reason.empty()) out.set_reason(safe(event.reason));
}

void describe_event(const BfdEvent& event, v1::Event& out) {
  out.set_type(event.up ? v1::Event::TYPE_BFD_UP : v1::Event::TYPE_BFD_DOWN);
  out.set_neighbor(event.neighbor);
  if (!event.reason.empty()) out.set_reason(event.reason);
}

void describe_event(const Alert& alert, v1::Event& out) {
  out.set_type(v1::Event::TYPE_ALERT);
  out.set_prefix(alert.prefix.to_string());
  out.set_reason(alert.to_string());
  api::describe(alert, *out.mutable_alert());
}

void describe_event(const LostEvents& event, v1::Event& out) {
  out.set_type(v1::Event::TYPE_LOST);
  out.set_lost(event.count);
}

}  // namespace

void watch(Management& daemon, const v1::WatchRequest& request, const Stream<v1::WatchResponse>& stream,
           const std::function<bool()>& ended) {
  const bool all = !request.routes() && !request.sessions() && !request.alerts();
  Interest interest{all || request.routes(), all || request.sessions(), all || request.alerts(),
                    std::nullopt};
  if (!request.prefix().empty()) interest.within = Prefix::from_string(request.prefix());
  EventHub::Subscription subscription(daemon.events(), interest);
  v1::WatchResponse reply;
  for (bool open = stream(reply); open && !ended();) {
    const std::vector<Event> events = subscription.take(kPatience);
    std::size_t bytes = 0;
    for (const Event& event : events) {
      v1::Event& out = *reply.add_events();
      out.set_time_ms(
          std::chrono::duration_cast<std::chrono::milliseconds>(event.time.time_since_epoch()).count());
      std::visit([&](const auto& what) { describe_event(what, out); }, event.what);
      bytes += out.ByteSizeLong();
      if (bytes < kBytesPerMessage && &event != &events.back()) continue;
      open = open && stream(reply);
      reply.Clear();
      bytes = 0;
    }
  }
}

void list_log(v1::ListLogResponse& reply) {
  static_assert(static_cast<int>(log::Level::error) == v1::LogLine::LEVEL_ERROR);
  for (const log::Line& line : log::recent_lines()) {
    v1::LogLine& out = *reply.add_lines();
    out.set_time_ms(
        std::chrono::duration_cast<std::chrono::milliseconds>(line.time.time_since_epoch()).count());
    out.set_level(static_cast<v1::LogLine::Level>(line.level));
    out.set_message(safe(line.text));
  }
}

}  // namespace pathseal::daemon::api
