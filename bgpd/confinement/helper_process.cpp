#include "bgpd/confinement/helper_process.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/wait.h>

#include <csignal>
#include <sstream>

#include "bgpd/confinement/capabilities.hpp"
#include "bgpd/confinement/helper/helper.hpp"

// NOLINTBEGIN(concurrency-mt-unsafe): no other thread runs yet
namespace pathseal::daemon {
namespace {

using Channels = std::array<Channel, kLanes.size()>;

// The helper's process ID and our ends of the channels.
constexpr const char* kHelperVariable = "PATHSEAL_HELPER";

pid_t fork_helper(Channels& ours) {
  Channels theirs;
  for (std::size_t lane = 0; lane < kLanes.size(); ++lane)
    std::tie(ours[lane], theirs[lane]) = Channel::open_pair();
  // If it was ignored, we would not hear of the helper's end.
  static_cast<void>(std::signal(SIGCHLD, SIG_DFL));
  const pid_t id = checked(::fork(), "cannot start the helper");
  if (id != 0) return id;
  ours = {};
  become_helper(std::move(theirs));
}

// Ambient capabilities are the only ones that a new program keeps, and they can be cleared without capset.
void shed_capabilities_by_exec(pid_t helper, const Channels& channels, char** arguments) {
  std::string value = std::to_string(helper);
  for (const Channel& channel : channels) {
    ::fcntl(channel.socket().get(), F_SETFD, 0);
    value += fmt::format(" {}", channel.socket().get());
  }
  ::setenv(kHelperVariable, value.c_str(), 1);
  drop_all_capabilities();
  std::error_code unknown;
  ::execv(std::filesystem::read_symlink("/proc/self/exe", unknown).c_str(), arguments);
}

pid_t adopt_helper(const char* value, Channels& channels) {
  std::istringstream numbers(value);
  pid_t id = 0;
  numbers >> id;
  for (Channel& channel : channels) {
    int descriptor = -1;
    numbers >> descriptor;
    channel = Channel(Fd(descriptor));
  }
  if (!numbers || id <= 0)
    throw std::runtime_error(fmt::format("{} is not for users to set", kHelperVariable));
  return id;
}

}  // namespace

HelperProcess::HelperProcess(char** arguments) {
  Channels channels;
  if (const char* inherited = std::getenv(kHelperVariable)) {
    id_ = adopt_helper(inherited, channels);
  } else {
    id_ = fork_helper(channels);
    if (has_capabilities() && !can_change_capabilities()) shed_capabilities_by_exec(id_, channels, arguments);
  }
  set_socket_deputy(&client_.emplace(std::move(channels)));
}

HelperProcess::~HelperProcess() {
  set_socket_deputy(nullptr);
  support::set_file_deputy(nullptr);
  client_->hang_up();
  if (!has_ended_) ::waitpid(id_, nullptr, 0);
}

std::string HelperProcess::how_it_ended() {
  int status = 0;
  if (has_ended_ || ::waitpid(id_, &status, WNOHANG) != id_) return {};
  has_ended_ = true;
  return WIFSIGNALED(status) ? fmt::format("was killed by signal {}", WTERMSIG(status))
                             : fmt::format("ended with status {}", WEXITSTATUS(status));
}

}  // namespace pathseal::daemon
// NOLINTEND(concurrency-mt-unsafe)
