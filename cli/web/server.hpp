// The looking glass's HTTP server. One thread has all sockets, and workers ask the daemon.
//
// A worker never waits for a client, and a long answer is made a piece at a time as the client takes it. So a
// client that is slow or silent costs one connection, and nothing in the daemon.
#pragma once

#include <list>

#include "bgpd/base/listeners.hpp"
#include "bgpd/base/worker_pool.hpp"
#include "cli/web/http.hpp"
#include "cli/web/rate_limit.hpp"

namespace pathseal::cli::web {

/// Each has workers of its own, so that searches and dumps cannot hold up the overview.
enum class Lane : std::uint8_t { lookup, search, dump };

class Server {
 public:
  struct Site {
    std::function<Lane(const Request&)> lane_of;
    /// Runs on a worker, and throws nothing.
    std::function<Response(const Request&)> answer;
  };

  /// Throws std::runtime_error if it cannot listen.
  Server(daemon::EventLoop& loop, const daemon::ScopedAddress& address, std::uint16_t port, unsigned rate,
         Site site);
  Server(const Server&) = delete;
  Server& operator=(const Server&) = delete;
  ~Server();

  [[nodiscard]] std::uint16_t port() const;

 private:
  class Connection;
  struct Workers {
    explicit Workers(unsigned threads) : pool(threads) {}
    /// The jobs that wait or run.
    std::size_t jobs = 0;
    daemon::WorkerPool pool;
  };

  void admit(daemon::Fd socket, const daemon::SocketAddress& remote);

  daemon::EventLoop* loop_;
  Site site_;
  RateLimit rate_;
  daemon::Listeners listeners_;
  /// The oldest first.
  std::list<std::shared_ptr<Connection>> connections_;
  std::array<Workers, 3> lanes_{Workers(2), Workers(1), Workers(1)};
};

}  // namespace pathseal::cli::web
