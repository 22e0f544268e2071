#include <fmt/format.h>
#include <fmt/ranges.h>

#include <set>

#include "cli/commands/commands.hpp"
#include "cli/commands/neighbor_names.hpp"
#include "cli/output/wording.hpp"

namespace pathseal::cli {
namespace {

using Control = v1::ControlNeighborRequest;

// The hostname is the neighbor's own claim, so it never takes the place of our description.
std::string label_of(const v1::Neighbor& neighbor) {
  if (!neighbor.has_hostname()) return neighbor.description();
  return fmt::format("{}{}({})", neighbor.description(), neighbor.description().empty() ? "" : " ",
                     neighbor.hostname());
}

std::string options_of(const v1::Neighbor& neighbor) {
  std::vector<const char*> options;
  if (neighbor.md5()) options.push_back("MD5");
  if (neighbor.has_tcp_ao()) options.push_back("AO");
  if (neighbor.ttl_security()) options.push_back("GTSM");
  if (neighbor.passive()) options.push_back("passive");
  return options.empty() ? "-" : fmt::to_string(fmt::join(options, ","));
}

void print_table(const v1::ListNeighborsResponse& reply) {
  if (reply.neighbors().empty()) return fmt::print("No neighbors.\n");
  Table table({"Neighbor", "AS", "State", "For", "Received", "Accepted", "Sent", "Options", "Description"});
  std::array<std::uint64_t, 4> totals{};
  std::string remarks;
  for (const v1::Neighbor& neighbor : reply.neighbors()) {
    const bool is_up = neighbor.state() == v1::SESSION_STATE_ESTABLISHED;
    table.add({neighbor.address(), neighbor.has_peer_as() ? std::to_string(neighbor.peer_as()) : "-",
               state_of(neighbor), format_duration(neighbor.state_seconds()),
               std::to_string(neighbor.received()), std::to_string(neighbor.accepted()),
               std::to_string(neighbor.advertised()), options_of(neighbor), label_of(neighbor)});
    totals = {totals[0] + (is_up ? 1 : 0), totals[1] + neighbor.received(), totals[2] + neighbor.accepted(),
              totals[3] + neighbor.advertised()};
    for (const std::string& note : neighbor.notes())
      remarks += fmt::format("{}: {}\n", neighbor.address(), note);
    if (!is_up && neighbor.has_last_error())
      remarks += fmt::format("{}: {} ({} ago)\n", neighbor.address(), neighbor.last_error(),
                             time_since(neighbor.last_error_time()));
  }
  table.flush();
  fmt::print("Total: {}, {} established; {} received, {} accepted, {} sent\n",
             counted(reply.neighbors_size(), "neighbor"), totals[0], counted(totals[1], "route"), totals[2],
             totals[3]);
  if (!remarks.empty()) fmt::print("\n{}", remarks);
}

// Keeps those of the items whose neighbor is among the names.
template <typename Items, typename NameOf>
void keep_named(Items& items, const std::vector<std::string>& names, NameOf name_of) {
  const std::set<std::string> wanted(names.begin(), names.end());
  items.erase(std::remove_if(items.begin(), items.end(),
                             [&](const auto& item) { return !wanted.contains(std::invoke(name_of, item)); }),
              items.end());
}

// Keeps the neighbors that have the family, with its counts in place of the sums.
void keep_family(v1::ListNeighborsResponse& reply, v1::Family family) {
  for (v1::Neighbor& neighbor : std::exchange(*reply.mutable_neighbors(), {})) {
    const auto counts = std::ranges::find(neighbor.families(), family, &v1::NeighborFamily::family);
    if (counts == neighbor.families().end()) continue;
    neighbor.set_received(counts->received());
    neighbor.set_accepted(counts->accepted());
    neighbor.set_advertised(counts->advertised());
    *reply.add_neighbors() = std::move(neighbor);
  }
}

void show_neighbors(Call& call) {
  const auto family = take_choice<v1::Family>(call, "family");
  const bool names_none = !call.arguments.empty() && call.arguments[0] == "detail";
  const std::string text = names_none ? "" : call.take_optional().value_or("");
  for (const auto& [word, filter] :
       {std::pair("routes", "neighbor"), std::pair("received-routes", "received-from"),
        std::pair("advertised-routes", "advertised-to")}) {
    if (!call.take_flag(word)) continue;
    call.arguments.insert(call.arguments.begin(), {filter, text});
    if (family != v1::FAMILY_UNSPECIFIED)
      call.arguments.insert(call.arguments.end(), {"family", word_of(family)});
    return show_routes(call);
  }
  const bool detail = call.take_flag("detail");
  if (call.take_flag("count"))
    throw UsageError(R"("count" goes with routes, received-routes or advertised-routes)");
  call.finish();
  const std::vector<std::string> names = find_neighbors(call, text);
  v1::ListNeighborsRequest request;
  if (names.size() == 1) request.set_address(names[0]);
  auto reply = call.connect().call(request);
  if (names.size() > 1) keep_named(*reply.mutable_neighbors(), names, &v1::Neighbor::address);
  if (family != v1::FAMILY_UNSPECIFIED && request.address().empty()) keep_family(reply, family);
  if (call.json) return print_array(reply.neighbors());
  if (!detail && (request.address().empty() || text == "all")) return print_table(reply);
  for (const v1::Neighbor& neighbor : reply.neighbors()) {
    if (&neighbor != &reply.neighbors(0)) fmt::print("\n");
    print_fields(neighbor);
  }
}

void print_bfd_table(const v1::ListBfdSessionsResponse& reply) {
  if (reply.sessions().empty()) return fmt::print("No BFD sessions.\n");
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
  const std::string text = call.take_optional().value_or("");
  call.finish();
  const std::vector<std::string> names = find_neighbors(call, text);
  v1::ListBfdSessionsRequest request;
  if (names.size() == 1) request.set_neighbor(names[0]);
  auto reply = call.connect().call(request);
  if (names.size() > 1) keep_named(*reply.mutable_sessions(), names, &v1::BfdSession::neighbor);
  if (call.json) return print_array(reply.sessions());
  request.neighbor().empty() ? print_bfd_table(reply) : print_fields(reply.sessions(0));
}

template <typename Request, typename Take>
void ask_about_damping(Call& call, Take take) {
  Request request;
  const std::string text = call.take_option("neighbor").value_or("");
  request.set_prefix(call.take_optional().value_or(""));
  call.finish();
  Client client = call.connect();
  for (const std::string& name : find_neighbors(call, text)) {
    request.set_neighbor(name);
    take(client.call(request));
  }
}

void show_damping(Call& call) {
  v1::ListDampedRoutesResponse reply;
  ask_about_damping<v1::ListDampedRoutesRequest>(call, [&](const v1::ListDampedRoutesResponse& part) {
    reply.mutable_routes()->MergeFrom(part.routes());
    reply.set_omitted(reply.omitted() + part.omitted());
  });
  if (reply.omitted() != 0)
    fmt::print(stderr, "{} more are damped; name a neighbor or a prefix.\n", reply.omitted());
  if (call.json) return print_array(reply.routes());
  if (reply.routes().empty()) return fmt::print("No damped routes.\n");
  Table table({"Prefix", "Neighbor", "Flaps", "Penalty", "Returns in"});
  for (const v1::FlappingRoute& route : reply.routes()) {
    table.add({route.prefix(),
               route.neighbor() + (route.path_id() == 0 ? "" : fmt::format(", path {}", route.path_id())),
               std::to_string(route.flaps()), std::to_string(route.penalty()),
               format_duration(route.returns_in_seconds())});
  }
  table.flush();
}

void clear_damping(Call& call) {
  v1::ClearDampingResponse reply;
  ask_about_damping<v1::ClearDampingRequest>(call, [&](const v1::ClearDampingResponse& part) {
    reply.set_released(reply.released() + part.released());
  });
  call.print(reply);
}

// One neighbor that refuses must not spare the others.
void control(Call& call, Control::Command command) {
  Control request;
  request.set_command(command);
  if (command == Control::COMMAND_RESET || command == Control::COMMAND_SHUTDOWN)
    request.set_message(call.take_option("message").value_or(""));
  const std::string text = call.take("NEIGHBOR");
  call.finish();
  const std::vector<std::string> names = find_neighbors(call, text);
  Client client = call.connect();
  std::size_t failures = 0;
  for (const std::string& name : names) {
    request.set_address(name);
    try {
      client.call(request);
      if (name != text && !call.json) fmt::print("{}: done\n", name);
    } catch (const std::runtime_error& error) {
      if (names.size() == 1) throw;
      ++failures;
      fmt::print(stderr, "pathseal: {}\n", error.what());
    }
  }
  if (failures != 0)
    throw std::runtime_error(fmt::format("it failed for {} of {} neighbors", failures, names.size()));
  call.print(v1::ControlNeighborResponse());
}

void clear_neighbor(Call& call) {
  if (call.arguments.size() < 2 || call.arguments[1] != "soft") return control(call, Control::COMMAND_RESET);
  call.take_flag("soft");
  const bool in = call.take_flag("in");
  if (in == call.take_flag("out")) throw UsageError(R"("soft" needs either "in" or "out")");
  control(call, in ? Control::COMMAND_REFRESH_IN : Control::COMMAND_REFRESH_OUT);
}

auto sending(Control::Command command) {
  return [command](Call& call) { control(call, command); };
}

}  // namespace

Commands neighbor_commands() {
  return {
      {"show neighbors",
       "[NEIGHBOR] [routes | received-routes | advertised-routes] [family ipv4-unicast|ipv6-unicast] [detail "
       "| count]",
       "All sessions, or one in detail", show_neighbors},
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
  };
}

}  // namespace pathseal::cli
