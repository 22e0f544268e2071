#include "bgpd/api/server.hpp"

#include <grpcpp/grpcpp.h>
#include <pathseal/v1/pathseal.grpc.pb.h>
#include <sys/stat.h>

#include <semaphore>

#include "bgpd/api/handlers.hpp"
#include "proto/defaults.hpp"

namespace pathseal::daemon {
namespace {

using grpc::ServerContext;
using grpc::Status;
using grpc::StatusCode;

// A stream holds a thread and a list of prefixes for as long as its client takes.
constexpr std::ptrdiff_t kMaxStreams = 8;
constexpr int kMaxThreads = 64;
constexpr int kMaxRequestSize = 1 << 20;
constexpr std::chrono::milliseconds kShutdownGrace{200};

Status run(const std::function<void()>& handler) {
  try {
    handler();
    return Status::OK;
  } catch (const api::NotFound& error) {
    return {StatusCode::NOT_FOUND, api::safe(error.what())};
  } catch (const std::invalid_argument& error) {
    return {StatusCode::INVALID_ARGUMENT, api::safe(error.what()).substr(0, 1024)};
  } catch (const std::runtime_error& error) {
    return {StatusCode::FAILED_PRECONDITION, api::safe(error.what())};
  }
}

class Service final : public v1::Router::Service {
 public:
  explicit Service(Daemon& daemon) : daemon_(&daemon) {}

  Status GetStatus(ServerContext* /*context*/, const v1::GetStatusRequest* /*request*/,
                   v1::Status* reply) override {
    return run([&] { api::get_status(*daemon_, *reply); });
  }
  Status ListNeighbors(ServerContext* /*context*/, const v1::ListNeighborsRequest* request,
                       v1::ListNeighborsResponse* reply) override {
    return run([&] { api::list_neighbors(*daemon_, *request, *reply); });
  }
  Status ListRoutes(ServerContext* /*context*/, const v1::ListRoutesRequest* request,
                    grpc::ServerWriter<v1::ListRoutesResponse>* writer) override {
    const auto handler = [&] {
      api::list_routes(*daemon_, *request, [&](const auto& reply) { return writer->Write(reply); });
    };
    return request->prefix().empty() ? run_stream(handler) : run(handler);
  }
  Status ControlNeighbor(ServerContext* /*context*/, const v1::ControlNeighborRequest* request,
                         v1::ControlNeighborResponse* /*reply*/) override {
    return run([&] { api::control_neighbor(*daemon_, *request); });
  }
  Status GetRpki(ServerContext* /*context*/, const v1::GetRpkiRequest* /*request*/,
                 v1::Rpki* reply) override {
    return run([&] { api::get_rpki(*daemon_, *reply); });
  }
  Status ListRpkiRecords(ServerContext* /*context*/, const v1::ListRpkiRecordsRequest* request,
                         grpc::ServerWriter<v1::RpkiRecords>* writer) override {
    return run_stream([&] {
      api::list_rpki_records(*daemon_, *request, [&](const auto& reply) { return writer->Write(reply); });
    });
  }
  Status CheckOrigin(ServerContext* /*context*/, const v1::CheckOriginRequest* request,
                     v1::CheckOriginResponse* reply) override {
    return run([&] { api::check_origin(*daemon_, *request, *reply); });
  }
  Status GetBgpsec(ServerContext* /*context*/, const v1::GetBgpsecRequest* /*request*/,
                   v1::Bgpsec* reply) override {
    return run([&] { api::get_bgpsec(*daemon_, *reply); });
  }
  Status RollSigningKey(ServerContext* /*context*/, const v1::RollSigningKeyRequest* request,
                        v1::Bgpsec* reply) override {
    return run([&] {
      api::roll_signing_key(*daemon_, *request);
      api::get_bgpsec(*daemon_, *reply);
    });
  }
  Status Stop(ServerContext* /*context*/, const v1::StopRequest* request,
              v1::StopResponse* /*reply*/) override {
    return run([&] {
      checked(::kill(::getpid(), request->graceful() ? kGracefulStopSignal : SIGTERM), "cannot stop");
    });
  }

 private:
  Status run_stream(const std::function<void()>& handler) {
    if (!streams_.try_acquire()) {
      return {StatusCode::RESOURCE_EXHAUSTED,
              fmt::format("{} listings are running already; try again when one has ended", kMaxStreams)};
    }
    Status status = run(handler);
    streams_.release();
    return status;
  }

  Daemon* daemon_;
  std::counting_semaphore<kMaxStreams> streams_{kMaxStreams};
};

}  // namespace

struct ApiServer::State {
  explicit State(Daemon& daemon) : service(daemon) {}

  Service service;
  std::unique_ptr<grpc::Server> server;
};

ApiServer::ApiServer(Daemon& daemon, const ApiSocket& socket) : state_(std::make_unique<State>(daemon)) {
  grpc::ResourceQuota quota;
  quota.SetMaxThreads(kMaxThreads);
  grpc::ServerBuilder builder;
  builder.SetResourceQuota(quota).SetMaxReceiveMessageSize(kMaxRequestSize).RegisterService(&state_->service);
  builder.AddListeningPort(grpc_target(socket.path().string()), grpc::InsecureServerCredentials());
  // The socket is born closed to others, so there is no moment at which anyone could connect.
  const mode_t mask = ::umask(S_IXUSR | S_IXGRP | S_IRWXO);
  state_->server = builder.BuildAndStart();
  ::umask(mask);
  if (!state_->server) throw std::runtime_error("cannot listen on the socket " + socket.path().string());
}

ApiServer::~ApiServer() { state_->server->Shutdown(std::chrono::system_clock::now() + kShutdownGrace); }

}  // namespace pathseal::daemon
