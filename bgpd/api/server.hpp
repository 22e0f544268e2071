// The gRPC server.
#pragma once

#include <csignal>
#include <filesystem>
#include <memory>

namespace pathseal::daemon {

class Daemon;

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

class ApiServer {
 public:
  ApiServer(Daemon& daemon, const ApiSocket& socket);
  ApiServer(const ApiServer&) = delete;
  ApiServer& operator=(const ApiServer&) = delete;
  /// Waits for the calls that are running, and cuts streams short.
  ~ApiServer();

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace pathseal::daemon
