#include <fmt/format.h>

#include "cli/commands/commands.hpp"
#include "cli/commands/neighbor_names.hpp"
#include "cli/output/explanation.hpp"

namespace pathseal::cli {
namespace {

void print_path(const v1::Explanation& explanation, const v1::PathExplanation& path) {
  const v1::Route& route = path.route();
  const std::vector<std::string> none;
  const char* stale = route.stale() ? " (stale)" : "";
  fmt::print("\nFrom {}{}{}{}: {}\n", route.neighbor(),
             route.has_owner() ? ", announced by " + route.owner() : "",
             route.path_id() == 0 ? "" : fmt::format(", path {}", route.path_id()),
             route.long_lived_stale() ? " (long-lived stale)" : stale, summary_of(route));
  const std::string origin =
      path.has_origin_as() ? fmt::format("AS{}", path.origin_as()) : "a path without an origin AS";
  print_part("ROV",
             fmt::format("{} for {}{}", paint_state(word_of(route.origin_validation())), origin,
                         path.vrps().empty() ? "; no VRP covers it" : ""),
             path.vrps());
  print_part("ASPA",
             route.aspa() == v1::ASPA_STATE_UNSPECIFIED
                 ? "not verified, without a local-role"
                 : with_fault(word_of(route.aspa()), route.aspa_fault()),
             path.aspa_hops());
  print_part("BGPsec", with_fault(word_of(route.bgpsec()), route.bgpsec_fault()), path.signatures());
  print_part("Import", with_fault(route.accepted() ? "accepted" : "rejected", route.why_rejected()),
             path.import_steps());
  if (path.has_next_hop_resolution()) print_part("Next hop", path.next_hop_resolution(), none);
  const std::string lost =
      route.has_lost_at() ? "lost at: " + route.lost_at() : "there is no route to its next hop";
  if (route.accepted()) print_part("Selection", route.best() ? paint_state("best") : lost, none);
  if (route.best() && explanation.has_kernel()) print_part("Kernel", explanation.kernel(), none);
  if (!explanation.has_neighbor()) return;
  print_part("Export",
             path.has_sent() ? fmt::format("sent to {}: {}", explanation.neighbor(), summary_of(path.sent()))
                             : fmt::format("not sent to {}: {}", explanation.neighbor(), path.why_not_sent()),
             path.export_steps());
}

void print_flaps(const v1::FlappingRoute& route) {
  fmt::print("The route from {}{} has flapped {} time{}, and has a penalty of {}.", route.neighbor(),
             route.path_id() == 0 ? "" : fmt::format(" with path {}", route.path_id()), route.flaps(),
             route.flaps() == 1 ? "" : "s", route.penalty());
  if (route.has_returns_in_seconds())
    fmt::print(" It is damped, and returns in {} unless it flaps again.",
               format_duration(route.returns_in_seconds()));
  fmt::print("\n");
}

void print_explanation(const v1::Explanation& reply) {
  fmt::print("{}: {} path{}\n", reply.prefix(), reply.paths_size(), reply.paths_size() == 1 ? "" : "s");
  for (const std::string& step : reply.default_steps()) fmt::print("default-originate-policy: {}\n", step);
  if (reply.default_originated()) fmt::print("{} gets the route of default-originate.\n", reply.neighbor());
  for (const v1::FlappingRoute& route : reply.flapping()) print_flaps(route);
  for (const v1::PathExplanation& path : reply.paths()) print_path(reply, path);
  if (!reply.paths().empty()) return;
  for (const v1::Vrp& vrp : reply.covering())
    fmt::print("  VRP {} up to /{} from AS{}\n", vrp.prefix(), vrp.max_length(), vrp.as());
}

void explain(Call& call) {
  v1::ExplainRequest request;
  const std::string text = call.take_option("neighbor").value_or("");
  request.set_prefix(call.take("PREFIX"));
  call.finish();
  const std::vector<std::string> neighbors =
      call.json ? std::vector{find_one_neighbor(call, text)} : find_neighbors(call, text);
  for (const std::string& neighbor : neighbors) {
    request.set_neighbor(neighbor);
    const v1::Explanation reply = call.connect().call(request);
    if (&neighbor != neighbors.data()) fmt::print("\n");
    call.json ? call.print(reply) : print_explanation(reply);
  }
}

std::string describe(const v1::Event& event) {
  const v1::Route& route = event.route();
  switch (event.type()) {
    case v1::Event::TYPE_ROUTE:
      return fmt::format("{} from {}, {}: {}", event.prefix(), route.neighbor(),
                         paint_state(word_of(route.origin_validation())), summary_of(route));
    case v1::Event::TYPE_WITHDRAWN: return event.prefix();
    case v1::Event::TYPE_ALERT: return paint(event.reason(), event.alert().active() ? Tone::bad : Tone::good);
    case v1::Event::TYPE_LOST: return fmt::format("{} events came faster than they were read", event.lost());
    default: return event.neighbor() + (event.has_reason() ? ": " + event.reason() : "");
  }
}

void watch(Call& call) {
  v1::WatchRequest request;
  request.set_routes(call.take_flag("routes"));
  request.set_alerts(call.take_flag("alerts"));
  request.set_sessions(call.take_flag("sessions"));
  request.set_prefix(call.take_optional().value_or(""));
  call.finish();
  call.connect().stream(request, [&](const v1::WatchResponse& reply) {
    if (reply.events().empty()) fmt::print(stderr, "Watching; Ctrl-C ends it.\n");
    for (const v1::Event& event : reply.events()) {
      call.json ? call.print(event)
                : fmt::print("{} {:12} {}\n", format_time(event.time_ms() / 1000), word_of(event.type()),
                             describe(event));
    }
    flush_output();
  });
}

}  // namespace

Commands explain_commands() {
  return {
      {"explain", "PREFIX [neighbor NEIGHBOR]",
       "Why each path won, lost or was rejected, and why it is or is not sent", explain},
      {"watch", "[routes] [sessions] [alerts] [PREFIX]", "Print events as they happen", watch},
  };
}

}  // namespace pathseal::cli
