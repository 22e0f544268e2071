// The gRPC server.
#pragma once

#include <csignal>
#include <filesystem>
#include <memory>

namespace pathseal::daemon {

class Daemon;
class Transactions;

/// Stops the daemon for a graceful restart.
constexpr int kGracefulStopSignal = SIGUSR1;

/// A claim on the socket's path. gRPC would replace the socket of a running daemon without a word.
class ApiSocket {
 public:
  /// Throws std::runtime_error if the path is taken or unusable.
  explicit ApiSocket(std::filesystem::path path);
  ApiSocket(const ApiSocket&) = delete;
  ApiSocket& operator=(const ApiSocket&) = delete;
  ~ApiSocket();

  [[nodiscard]] const std::filesystem::path& path() const { return path_; }

 private:
  std::filesystem::path path_;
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
  ApiServer(Daemon& daemon, Transactions& transactions, const ApiSocket& socket, const RemoteApi& remote);
  ApiServer(const ApiServer&) = delete;
  ApiServer& operator=(const ApiServer&) = delete;
  /// Waits for the calls that are running, and cuts streams short.
  ~ApiServer();

 private:
  struct Listener;
  std::unique_ptr<Listener> remote_;
  std::unique_ptr<Listener> local_;
};

}  // namespace pathseal::daemon
