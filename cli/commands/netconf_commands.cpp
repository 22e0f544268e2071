#include "cli/commands/commands.hpp"
#include "cli/netconf/session.hpp"

namespace pathseal::cli {
namespace {

void write_to_client(std::string_view bytes) {
  if (std::fwrite(bytes.data(), 1, bytes.size(), stdout) != bytes.size() || std::fflush(stdout) != 0)
    throw std::system_error(errno, std::generic_category(), "cannot write to the client");
}

void clear_netconf(Call& call) {
  v1::KillSessionRequest request;
  request.set_session_id(parse_count(call.take("SESSION")));
  call.finish();
  call.connect().call(request);
}

}  // namespace

void serve_netconf(Call& call) {
  call.finish();
  Client client = call.connect();
  DatastoreSession daemon(client);
  netconf::Session session(daemon.take_reply().session_id(),
                           {[&](const v1::DatastoreRequest& request) { return daemon.ask(request); },
                            [&] { daemon.close(); }, write_to_client});
  const bool has_ended = read_standard_input([&](std::string_view bytes) { return session.receive(bytes); },
                                             [&] { daemon.check_open(); });
  if (has_ended && session.is_within_message()) throw std::runtime_error("the input ends within a message");
  daemon.close();
}

Commands netconf_commands() {
  return {{"clear netconf", "SESSION", "End a NETCONF session, and release its locks", clear_netconf}};
}

}  // namespace pathseal::cli
