#include <fmt/format.h>
#include <fmt/ranges.h>

#include <ranges>

#include "cli/commands/commands.hpp"

namespace pathseal::cli {
namespace {

template <typename Items>
std::string spaced(const Items& items) {
  return items.empty() ? "-" : fmt::to_string(fmt::join(items, " "));
}

// The neighbors, and the first of the vantage points.
std::string witnesses_of(const v1::Alert& alert) {
  constexpr int kNamed = 3;
  std::vector<std::string> names(alert.neighbors().begin(), alert.neighbors().end());
  const int named = std::min(alert.vantage_points_size(), kNamed);
  for (const v1::VantagePoint& point : alert.vantage_points() | std::views::take(named))
    names.push_back(fmt::format("{}@{}", point.address(), point.collector()));
  if (alert.vantage_point_count() > kNamed)
    names.push_back(fmt::format("+{}", alert.vantage_point_count() - kNamed));
  return spaced(names);
}

void show_alerts(Call& call) {
  const bool only_active = call.take_flag("active");
  call.finish();
  v1::Defense reply = call.connect().call(v1::GetDefenseRequest());
  auto& alerts = *reply.mutable_alerts();
  alerts.erase(std::remove_if(alerts.begin(), alerts.end(),
                              [&](const v1::Alert& alert) { return only_active && !alert.active(); }),
               alerts.end());
  if (call.json) return print_array(alerts);
  if (alerts.empty()) return fmt::print("No alerts.\n");
  Table table({"Prefix", "Type", "Status", "First seen", "Last seen", "Action", "Seen by", "AS path"});
  for (const v1::Alert& alert : alerts) {
    const std::string& remark = alert.has_detail() ? alert.detail() : alert.warning();
    table.add(
        {alert.type() == v1::Alert::TYPE_FEED_SILENT ? "-" : alert.prefix(), word_of(alert.type()),
         alert.active() ? "active" : "over", format_time(alert.first_seen()), format_time(alert.last_seen()),
         word_of(alert.action()), witnesses_of(alert), spaced(alert.as_path())},
        remark);
  }
  table.flush();
}

void show_feeds(Call& call) {
  call.finish();
  const v1::Defense reply = call.connect().call(v1::GetDefenseRequest());
  if (call.json) return print_array(reply.feeds());
  if (reply.feeds().empty()) return fmt::print("No feed is configured.\n");
  Table table({"Feed", "URL", "State", "Messages", "Last message", "Last error"});
  for (const v1::Feed& feed : reply.feeds()) {
    table.add(
        {feed.name(), feed.url(),
         fmt::format("{}{}", feed.connected() ? "connected" : "connecting", feed.silent() ? ", silent" : ""),
         std::to_string(feed.messages()),
         feed.has_seconds_since_message() ? format_duration(feed.seconds_since_message()) + " ago" : "-",
         feed.last_error()});
  }
  table.flush();
}

void print_mitigations(const Call& call, const v1::Defense& reply) {
  if (call.json) return print_array(reply.mitigations());
  if (reply.mitigations().empty()) return fmt::print("No routes are announced against a hijack.\n");
  Table table({"Prefix", "Lasts", "Announced", "Warning"});
  for (const v1::Mitigation& mitigation : reply.mitigations()) {
    const std::string lasts = mitigation.by_hand() ? "until stopped" : "while hijacked";
    table.add({mitigation.prefix(),
               mitigation.has_ends_in_seconds() ? format_duration(mitigation.ends_in_seconds()) : lasts,
               spaced(mitigation.routes()), mitigation.warning()});
  }
  table.flush();
}

void show_mitigations(Call& call) {
  call.finish();
  print_mitigations(call, call.connect().call(v1::GetDefenseRequest()));
}

auto ordering(bool stop) {
  return [stop](Call& call) {
    v1::MitigateRequest request;
    request.set_prefix(call.take("PREFIX"));
    request.set_stop(stop);
    call.finish();
    print_mitigations(call, call.connect().call(request));
  };
}

}  // namespace

Commands defense_commands() {
  return {
      {"show alerts", "[active]", "Hijacks of protected prefixes, and those of the last day", show_alerts},
      {"show feeds", "", "The streams from route collectors", show_feeds},
      {"show mitigations", "", "The routes that we announce against hijacks", show_mitigations},
      {"mitigation start", "PREFIX", "Reject hijacks within a protected prefix, and announce its halves",
       ordering(false)},
      {"mitigation stop", "PREFIX", "End all mitigation within it", ordering(true)},
  };
}

}  // namespace pathseal::cli
