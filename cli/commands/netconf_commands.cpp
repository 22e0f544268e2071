#include <poll.h>
#include <unistd.h>

#include "cli/commands/commands.hpp"
#include "cli/netconf/session.hpp"

namespace pathseal::cli {
namespace {

// How soon an idle session notices that the daemon has ended it.
constexpr int kEndCheckMilliseconds = 200;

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
  netconf::Session session(daemon.id(),
                           {[&](const v1::DatastoreRequest& request) { return daemon.ask(request); },
                            [&] { daemon.close(); }, write_to_client});
  std::vector<char> buffer(64U << 10U);
  for (bool is_open = true; is_open;) {
    daemon.check_open();
    pollfd input{STDIN_FILENO, POLLIN, 0};
    if (::poll(&input, 1, kEndCheckMilliseconds) <= 0) continue;
    const ssize_t count = ::read(STDIN_FILENO, buffer.data(), buffer.size());
    if (count < 0 && (errno == EINTR || errno == EAGAIN)) continue;
    if (count < 0) throw std::system_error(errno, std::generic_category(), "cannot read from the client");
    if (count == 0 && session.is_within_message())
      throw std::runtime_error("the input ends within a message");
    is_open = count != 0 && session.receive({buffer.data(), static_cast<std::size_t>(count)});
  }
  daemon.close();
}

Commands netconf_commands() {
  return {{"clear netconf", "SESSION", "End a NETCONF session, and release its locks", clear_netconf}};
}

}  // namespace pathseal::cli
