#include <fmt/core.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>

#include <algorithm>

#include "bgpd/base/system.hpp"
#include "bgpd/northbound/grpc/server.hpp"
#include "support/file_access.hpp"

namespace pathseal::daemon {

ApiSocket::ApiSocket(std::filesystem::path path) : path_(std::move(path)) {
  const std::string failure = "cannot use the socket " + path_.string();
  sockaddr_un address{.sun_family = AF_UNIX, .sun_path = {}};
  if (path_.empty() || path_.native().size() >= sizeof address.sun_path) {
    throw std::runtime_error(
        fmt::format("{}: its path must have 1 to {} bytes", failure, sizeof address.sun_path - 1));
  }
  std::ranges::copy(path_.native(), std::begin(address.sun_path));
  const auto* generic = reinterpret_cast<const sockaddr*>(&address);
  const auto open_socket = [&] {
    return Fd(checked(::socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0), failure));
  };

  std::error_code error;
  if (std::filesystem::is_socket(path_, error)) {
    if (::connect(open_socket().get(), generic, sizeof address) == 0 || errno == EAGAIN) {
      throw std::runtime_error(failure + ": another program is listening on it");
    }
    checked(::unlink(path_.c_str()), failure);
  } else if (std::filesystem::exists(path_, error)) {
    throw std::runtime_error(failure + ": it exists, and is not a socket");
  }
  if (path_.has_parent_path() && !std::filesystem::create_directories(path_.parent_path(), error) && error) {
    throw std::system_error(error, failure);
  }
  socket_ = open_socket();
  // The socket is born closed to others, so there is no moment at which anyone could connect.
  const mode_t mask = ::umask(S_IXUSR | S_IXGRP | S_IRWXO);
  const int bound = ::bind(socket_.get(), generic, sizeof address);
  ::umask(mask);
  checked(bound, failure);
  checked(::listen(socket_.get(), SOMAXCONN), failure);
}

ApiSocket::~ApiSocket() { support::remove_file(path_); }

}  // namespace pathseal::daemon
