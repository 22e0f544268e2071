#include "cli/client.hpp"

#include <fmt/core.h>
#include <grpcpp/grpcpp.h>
#include <pathseal/v1/pathseal.grpc.pb.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include "proto/defaults.hpp"

namespace pathseal::cli {
namespace {

using Stub = v1::Router::Stub;

constexpr std::chrono::seconds kCallTimeout{60};

// gRPC reports every failure to connect in the same words, so we try first. Returns an errno, or 0.
int probe(const std::string& path) {
  sockaddr_un address{.sun_family = AF_UNIX, .sun_path = {}};
  if (path.size() >= sizeof address.sun_path) return ENAMETOOLONG;
  std::ranges::copy(path, std::begin(address.sun_path));
  const int socket = ::socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
  const int error =
      ::connect(socket, reinterpret_cast<const sockaddr*>(&address), sizeof address) < 0 ? errno : 0;
  ::close(socket);
  return error;
}

}  // namespace

struct Client::State {
  void check(const grpc::Status& status) const {
    if (status.ok()) return;
    const bool lost =
        status.error_code() == grpc::UNAVAILABLE || status.error_code() == grpc::DEADLINE_EXCEEDED;
    throw std::runtime_error(
        lost ? fmt::format("no answer from pathseald at {}: {}", socket, status.error_message())
             : status.error_message());
  }

  template <typename Request, typename Reply>
  Reply call(grpc::Status (Stub::*method)(grpc::ClientContext*, const Request&, Reply*),
             const Request& request) {
    grpc::ClientContext context;
    context.set_deadline(std::chrono::system_clock::now() + kCallTimeout);
    Reply reply;
    check((*stub.*method)(&context, request, &reply));
    return reply;
  }

  template <typename Reply>
  void read_all(std::unique_ptr<grpc::ClientReader<Reply>> reader,
                const std::function<void(const Reply&)>& take) const {
    for (Reply reply; reader->Read(&reply);) take(reply);
    check(reader->Finish());
  }

  std::string socket;
  std::unique_ptr<Stub> stub;
};

Client::Client(std::string socket) : state_(std::make_unique<State>()) {
  if (const int error = probe(socket)) {
    throw std::runtime_error(
        fmt::format("cannot reach pathseald at {}: {}{}", socket, std::generic_category().message(error),
                    error == EACCES ? "" : "; is it running, or does it use another --socket?"));
  }
  grpc::ChannelArguments arguments;
  arguments.SetMaxReceiveMessageSize(-1);
  arguments.SetString(GRPC_ARG_DEFAULT_AUTHORITY, "localhost");
  state_->stub = v1::Router::NewStub(
      grpc::CreateCustomChannel(grpc_target(socket), grpc::InsecureChannelCredentials(), arguments));
  state_->socket = std::move(socket);
}

Client::~Client() = default;

v1::Status Client::call(const v1::GetStatusRequest& request) {
  return state_->call(&Stub::GetStatus, request);
}
v1::ListNeighborsResponse Client::call(const v1::ListNeighborsRequest& request) {
  return state_->call(&Stub::ListNeighbors, request);
}
v1::ControlNeighborResponse Client::call(const v1::ControlNeighborRequest& request) {
  return state_->call(&Stub::ControlNeighbor, request);
}
v1::Rpki Client::call(const v1::GetRpkiRequest& request) { return state_->call(&Stub::GetRpki, request); }
v1::CheckOriginResponse Client::call(const v1::CheckOriginRequest& request) {
  return state_->call(&Stub::CheckOrigin, request);
}
v1::Bgpsec Client::call(const v1::GetBgpsecRequest& request) {
  return state_->call(&Stub::GetBgpsec, request);
}
v1::Bgpsec Client::call(const v1::RollSigningKeyRequest& request) {
  return state_->call(&Stub::RollSigningKey, request);
}
v1::StopResponse Client::call(const v1::StopRequest& request) { return state_->call(&Stub::Stop, request); }

void Client::stream(const v1::ListRoutesRequest& request,
                    const std::function<void(const v1::ListRoutesResponse&)>& take) {
  grpc::ClientContext context;
  state_->read_all(state_->stub->ListRoutes(&context, request), take);
}

void Client::stream(const v1::ListRpkiRecordsRequest& request,
                    const std::function<void(const v1::RpkiRecords&)>& take) {
  grpc::ClientContext context;
  state_->read_all(state_->stub->ListRpkiRecords(&context, request), take);
}

}  // namespace pathseal::cli
