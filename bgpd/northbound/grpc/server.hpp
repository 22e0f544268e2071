// The gRPC server.
#pragma once

#include <csignal>
#include <filesystem>
#include <memory>

#include "bgpd/base/system.hpp"

namespace pathseal::daemon {

class Datastores;
class Management;
class Transactions;

/// Stops the daemon for a graceful restart.
constexpr int kGracefulStopSignal = SIGUSR1;

/// The Unix socket. Clients can connect at once, and are answered when the server has started.
class ApiSocket {
 public:
  /// Throws std::runtime_error if the path is taken or unusable.
  explicit ApiSocket(std::filesystem::path path);
  ApiSocket(const ApiSocket&) = delete;
  ApiSocket& operator=(const ApiSocket&) = delete;
  ~ApiSocket();

  Fd take() { return std::move(socket_); }

 private:
  std::filesystem::path path_;
  Fd socket_;
};

/// The API over TCP, which is off while `listen` is empty.
struct RemoteApi {
  std::string listen;
  std::string certificate;
  std::string private_key;
  std::string client_ca;
};

class ApiServer {
 public:
  ApiServer(Management& daemon, Transactions& transactions, ApiSocket& socket, const RemoteApi& remote);
  ApiServer(const ApiServer&) = delete;
  ApiServer& operator=(const ApiServer&) = delete;
  /// Waits for the calls that are running, and cuts streams short.
  ~ApiServer();

 private:
  struct Server;
  struct Sockets;
  std::unique_ptr<Datastores> datastores_;
  std::unique_ptr<Server> remote_;
  std::unique_ptr<Server> local_;
  std::unique_ptr<Sockets> sockets_;
};

}  // namespace pathseal::daemon
