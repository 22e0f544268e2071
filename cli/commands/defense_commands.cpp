#include <fmt/format.h>
#include <fmt/ranges.h>

#include "cli/commands/commands.hpp"

namespace pathseal::cli {
namespace {

template <typename Items>
std::string spaced(const Items& items) {
  return items.empty() ? "-" : fmt::to_string(fmt::join(items, " "));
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
  Table table({"Prefix", "Type", "Status", "First seen", "Last seen", "Action", "Neighbors", "AS path"});
  for (const v1::Alert& alert : alerts) {
    table.add({alert.prefix(), word_of(alert.type()), alert.active() ? "active" : "over",
               format_time(alert.first_seen()), format_time(alert.last_seen()), word_of(alert.action()),
               spaced(alert.neighbors()),
               spaced(alert.as_path()) + (alert.has_warning() ? "  (" + alert.warning() + ")" : "")});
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
      {"show mitigations", "", "The routes that we announce against hijacks", show_mitigations},
      {"mitigation start", "PREFIX", "Reject hijacks within a protected prefix, and announce its halves",
       ordering(false)},
      {"mitigation stop", "PREFIX", "End all mitigation within it", ordering(true)},
  };
}

}  // namespace pathseal::cli
