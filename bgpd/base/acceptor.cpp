#include "bgpd/base/acceptor.hpp"

#include <fcntl.h>

namespace pathseal::daemon {
namespace {

// Timers get a turn between these, however many connections come.
constexpr unsigned kAcceptsPerTurn = 32;
constexpr std::chrono::milliseconds kAcceptPause{200};

}  // namespace

Acceptor::Acceptor(EventLoop& loop, Fd socket, Take take)
    : socket_(std::move(socket)),
      take_(std::move(take)),
      watch_(
          loop, socket_.get(), [this] { accept_some(); }, nullptr),
      resume_(loop, [this] {
        if (wants_spare_) keep_spare();
        start();
      }) {}

void Acceptor::keep_spare() {
  wants_spare_ = true;
  if (!spare_) spare_ = Fd(::fcntl(socket_.get(), F_DUPFD_CLOEXEC, 0));
  if (!spare_) resume_.fire_by(std::chrono::steady_clock::now() + kAcceptPause);
}

void Acceptor::accept_some() {
  for (unsigned i = 0; i < kAcceptsPerTurn; ++i) {
    SocketAddress remote;
    Fd connection(::accept4(socket_.get(), remote.get(), &remote.size, SOCK_NONBLOCK | SOCK_CLOEXEC));
    const int error = errno;
    if (connection) {
      take_(std::move(connection), remote);
    } else if (error == EAGAIN) {
      return;
    } else if (error == EMFILE || error == ENFILE || error == ENOBUFS || error == ENOMEM) {
      // The kernel reports this before it looks whether anyone is waiting.
      pollfd waiting{socket_.get(), POLLIN, 0};
      if (::poll(&waiting, 1, 0) == 0) return;
      resume_.fire_by(std::chrono::steady_clock::now() + kAcceptPause);
      if (std::exchange(spare_, Fd())) continue;
      // The connection stays in the backlog, and would wake us for ever.
      log_.write(log::Level::warning, [&] { return "cannot accept connections: " + error_text(error); });
      return watch_.want_read(false);
    }
  }
}

}  // namespace pathseal::daemon
