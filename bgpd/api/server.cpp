#include "bgpd/api/server.hpp"

#include <absl/synchronization/mutex.h>
#include <grpc/health/v1/health.pb.h>
#include <grpc/support/log.h>
#include <grpcpp/ext/proto_server_reflection_plugin.h>
#include <grpcpp/grpcpp.h>
#include <grpcpp/health_check_service_interface.h>
#include <sys/stat.h>

#include "bgpd/api/gate.hpp"
#include "bgpd/config/formats.hpp"
#include "bgpd/rpki/transport.hpp"
#include "proto/defaults.hpp"
#include "support/files.hpp"

namespace pathseal::daemon {
namespace {

constexpr int kMaxThreads = 64;
constexpr int kMaxRequestSize = kMaxConfigSize + (1U << 20U);
constexpr int kKeepaliveMilliseconds = 30'000;
constexpr int kHandshakeMilliseconds = 10'000;
constexpr std::size_t kMaxPemSize = 1U << 20U;
constexpr std::chrono::milliseconds kShutdownGrace{200};

// Anyone who can reach the port can make gRPC log, which it would do straight to stderr.
void log_for_grpc(gpr_log_func_args* entry) {
  static std::mutex mutex;
  static log::Throttle throttle;
  const std::lock_guard lock(mutex);
  throttle.write(log::Level::warning, [&] { return "gRPC: " + api::safe(entry->message); });
}

std::shared_ptr<grpc::ServerCredentials> mutual_tls(const RemoteApi& remote) {
  check_credentials(TlsConfig{"", remote.client_ca, remote.certificate, remote.private_key});
  grpc::SslServerCredentialsOptions options(GRPC_SSL_REQUEST_AND_REQUIRE_CLIENT_CERTIFICATE_AND_VERIFY);
  options.pem_root_certs = support::read_file(remote.client_ca, kMaxPemSize);
  options.pem_key_cert_pairs.push_back({support::read_file(remote.private_key, kMaxPemSize),
                                        support::read_file(remote.certificate, kMaxPemSize)});
  return grpc::SslServerCredentials(options);
}

}  // namespace

// The socket and the TCP port are servers of their own, so that remote clients cannot use up the local
// threads.
struct ApiServer::Listener {
  Listener(Daemon& daemon, Transactions& transactions, const std::string& target,
           const std::shared_ptr<grpc::ServerCredentials>& tls)
      : gate(daemon, tls != nullptr),
        router(make_router_service(daemon, gate)),
        configuration(make_configuration_service(daemon, transactions, gate)) {
    grpc::ResourceQuota quota;
    quota.SetMaxThreads(kMaxThreads);
    grpc::ServerBuilder builder;
    builder.SetResourceQuota(quota).SetMaxReceiveMessageSize(kMaxRequestSize);
    builder.RegisterService(router.get()).RegisterService(configuration.get());
    builder.AddChannelArgument(GRPC_ARG_ALLOW_REUSEPORT, 0);
    builder.AddChannelArgument(GRPC_ARG_SERVER_HANDSHAKE_TIMEOUT_MS, kHandshakeMilliseconds);
    if (tls) builder.AddChannelArgument(GRPC_ARG_KEEPALIVE_TIME_MS, kKeepaliveMilliseconds);
    server = builder.AddListeningPort(target, tls ? tls : grpc::InsecureServerCredentials()).BuildAndStart();
    if (!server) return;
    for (const char* name : {"pathseal.v1.Router", "pathseal.v1.Configuration"})
      server->GetHealthCheckService()->SetServingStatus(name, true);
  }
  Listener(const Listener&) = delete;
  Listener& operator=(const Listener&) = delete;
  ~Listener() {
    if (server) server->Shutdown(std::chrono::system_clock::now() + kShutdownGrace);
  }

  api::Gate gate;
  std::unique_ptr<grpc::Service> router;
  std::unique_ptr<grpc::Service> configuration;
  std::unique_ptr<grpc::Server> server;
};

ApiServer::ApiServer(Daemon& daemon, Transactions& transactions, const ApiSocket& socket,
                     const RemoteApi& remote) {
  // Debian builds Abseil with this debugging aid on, which takes a global lock for each of gRPC's.
  absl::SetMutexDeadlockDetectionMode(absl::OnDeadlockCycle::kIgnore);
  gpr_set_log_function(log_for_grpc);
  grpc::EnableDefaultHealthCheckService(true);
  // gRPC's health service comes without a descriptor, so reflection would list it but not describe it.
  google::protobuf::LinkMessageReflection<grpc::health::v1::HealthCheckRequest>();
  grpc::reflection::InitProtoReflectionServerBuilderPlugin();
  if (!remote.listen.empty()) {
    remote_ = std::make_unique<Listener>(daemon, transactions, remote.listen, mutual_tls(remote));
    if (!remote_->server) throw std::runtime_error("cannot listen for the API on " + remote.listen);
  }
  // The socket is born closed to others, so there is no moment at which anyone could connect.
  const mode_t mask = ::umask(S_IXUSR | S_IXGRP | S_IRWXO);
  local_ = std::make_unique<Listener>(daemon, transactions, grpc_target(socket.path().string()), nullptr);
  ::umask(mask);
  if (!local_->server) throw std::runtime_error("cannot listen on the socket " + socket.path().string());
}

ApiServer::~ApiServer() = default;

}  // namespace pathseal::daemon
