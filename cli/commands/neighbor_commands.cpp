#include <fmt/core.h>

#include "cli/commands/commands.hpp"

namespace pathseal::cli {
namespace {

using Control = v1::ControlNeighborRequest;

// The hostname is the neighbor's own claim, so it never takes the place of our description.
std::string label_of(const v1::Neighbor& neighbor) {
  if (!neighbor.has_hostname()) return neighbor.description();
  return fmt::format("{}{}({})", neighbor.description(), neighbor.description().empty() ? "" : " ",
                     neighbor.hostname());
}

void print_table(const v1::ListNeighborsResponse& reply) {
  Table table({"Neighbor", "AS", "State", "For", "Received", "Accepted", "Advertised", "Description"});
  for (const v1::Neighbor& neighbor : reply.neighbors()) {
    table.add({neighbor.address(), neighbor.has_peer_as() ? std::to_string(neighbor.peer_as()) : "-",
               word_of(neighbor.state()), format_duration(neighbor.state_seconds()),
               std::to_string(neighbor.received()), std::to_string(neighbor.accepted()),
               std::to_string(neighbor.advertised()), label_of(neighbor)});
  }
  table.flush();
  std::string remarks;
  for (const v1::Neighbor& neighbor : reply.neighbors()) {
    for (const std::string& note : neighbor.notes())
      remarks += fmt::format("{}: {}\n", neighbor.address(), note);
    if (neighbor.state() != v1::SESSION_STATE_ESTABLISHED && neighbor.has_last_error()) {
      remarks += fmt::format("{}: {}\n", neighbor.address(), neighbor.last_error());
    }
  }
  if (!remarks.empty()) fmt::print("\n{}", remarks);
}

void show_neighbors(Call& call) {
  v1::ListNeighborsRequest request;
  request.set_address(call.take_optional().value_or(""));
  call.finish();
  const auto reply = call.connect().call(request);
  if (!call.json) return request.address().empty() ? print_table(reply) : print_fields(reply.neighbors(0));
  print_array(reply.neighbors());
}

void print_bfd_table(const v1::ListBfdSessionsResponse& reply) {
  Table table({"Neighbor", "State", "Remote", "For", "Hops", "Interval", "Detection", "Failures"});
  std::string remarks;
  for (const v1::BfdSession& session : reply.sessions()) {
    table.add({session.neighbor(), word_of(session.state()), word_of(session.remote_state()),
               format_duration(session.state_seconds()), session.multihop() ? "multi" : "single",
               fmt::format("{} ms", session.transmit_interval_ms()),
               session.has_detection_time_ms() ? fmt::format("{} ms", session.detection_time_ms()) : "-",
               std::to_string(session.failures())});
    for (const std::string& remark : {session.last_down(), session.last_error()}) {
      if (session.state() != v1::BFD_STATE_UP && !remark.empty())
        remarks += fmt::format("{}: {}\n", session.neighbor(), remark);
    }
  }
  table.flush();
  if (!remarks.empty()) fmt::print("\n{}", remarks);
}

void show_bfd(Call& call) {
  v1::ListBfdSessionsRequest request;
  request.set_neighbor(call.take_optional().value_or(""));
  call.finish();
  const auto reply = call.connect().call(request);
  if (call.json) return print_array(reply.sessions());
  request.neighbor().empty() ? print_bfd_table(reply) : print_fields(reply.sessions(0));
}

template <typename Request>
auto ask_about_damping(Call& call) {
  Request request;
  request.set_neighbor(call.take_option("neighbor").value_or(""));
  request.set_prefix(call.take_optional().value_or(""));
  call.finish();
  return call.connect().call(request);
}

void show_damping(Call& call) {
  const auto reply = ask_about_damping<v1::ListDampedRoutesRequest>(call);
  if (reply.omitted() != 0)
    fmt::print(stderr, "{} more are damped; name a neighbor or a prefix.\n", reply.omitted());
  if (call.json) return print_array(reply.routes());
  Table table({"Prefix", "Neighbor", "Flaps", "Penalty", "Returns in"});
  for (const v1::FlappingRoute& route : reply.routes()) {
    table.add({route.prefix(),
               route.neighbor() + (route.path_id() == 0 ? "" : fmt::format(", path {}", route.path_id())),
               std::to_string(route.flaps()), std::to_string(route.penalty()),
               format_duration(route.returns_in_seconds())});
  }
  table.flush();
}

void clear_damping(Call& call) { call.print(ask_about_damping<v1::ClearDampingRequest>(call)); }

void control(Call& call, Control::Command command) {
  Control request;
  request.set_command(command);
  if (command == Control::COMMAND_RESET || command == Control::COMMAND_SHUTDOWN)
    request.set_message(call.take_option("message").value_or(""));
  request.set_address(call.take("NEIGHBOR"));
  call.finish();
  call.print(call.connect().call(request));
}

void clear_neighbor(Call& call) {
  if (call.arguments.size() < 2 || call.arguments[1] != "soft") return control(call, Control::COMMAND_RESET);
  call.take_flag("soft");
  const bool in = call.take_flag("in");
  if (in == call.take_flag("out")) throw UsageError(R"("soft" needs either "in" or "out")");
  control(call, in ? Control::COMMAND_REFRESH_IN : Control::COMMAND_REFRESH_OUT);
}

void show_status(Call& call) {
  call.finish();
  call.print(call.connect().call(v1::GetStatusRequest()));
}

void stop(Call& call) {
  v1::StopRequest request;
  request.set_graceful(call.take_flag("--graceful"));
  call.finish();
  call.print(call.connect().call(request));
}

auto sending(Control::Command command) {
  return [command](Call& call) { control(call, command); };
}

}  // namespace

Commands neighbor_commands() {
  return {
      {"show status", "", "The daemon and its table", show_status},
      {"show neighbors", "[NEIGHBOR]", "All sessions, or one in detail", show_neighbors},
      {"show bfd", "[NEIGHBOR]", "All BFD sessions, or one in detail", show_bfd},
      {"clear neighbor", "NEIGHBOR [message TEXT | soft in|out]",
       "Reset a session, or exchange its routes again", clear_neighbor},
      {"show damping", "[PREFIX] [neighbor NEIGHBOR]", "The routes that are damped, and when they return",
       show_damping},
      {"clear damping", "[PREFIX] [neighbor NEIGHBOR]", "Forget penalties, and let damped routes back in",
       clear_damping},
      {"shutdown neighbor", "NEIGHBOR [message TEXT]", "End a session and keep it down",
       sending(Control::COMMAND_SHUTDOWN)},
      {"enable neighbor", "NEIGHBOR", "Let it come up again", sending(Control::COMMAND_ENABLE)},
      {"drain neighbor", "NEIGHBOR", "Move traffic off a session before maintenance (RFC 8326)",
       sending(Control::COMMAND_DRAIN)},
      {"undrain neighbor", "NEIGHBOR", "Bring the traffic back", sending(Control::COMMAND_UNDRAIN)},
      {"stop", "[--graceful]", "Stop the daemon; if graceful, neighbors keep its routes for a restart", stop},
  };
}

}  // namespace pathseal::cli
