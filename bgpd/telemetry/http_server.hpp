// A small HTTP server on a thread of its own, for one page that is made anew for each request.
//
// prometheus-cpp has one too, but as Debian builds it, it knows no IPv6. Nor can it take a socket of ours.
#pragma once

#include <thread>

#include "bgpd/base/listeners.hpp"

namespace pathseal::daemon {

class HttpServer {
 public:
  struct Page {
    std::string path;
    std::string content_type;
    /// Runs on the server's thread.
    std::function<std::string()> make;
  };

  explicit HttpServer(Page page);
  HttpServer(const HttpServer&) = delete;
  HttpServer& operator=(const HttpServer&) = delete;
  ~HttpServer();

  // As those of Listeners, but for any thread.
  void prepare(const ListenPlan& plan);
  void commit();
  void abort();

 private:
  class Client;

  void admit(Fd socket);

  Page page_;
  EventLoop loop_;
  Listeners listeners_;
  /// The oldest first.
  std::list<std::unique_ptr<Client>> clients_;
  std::thread thread_;
};

}  // namespace pathseal::daemon
