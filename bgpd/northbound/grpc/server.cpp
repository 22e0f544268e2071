#include "bgpd/northbound/grpc/server.hpp"

#include <absl/synchronization/mutex.h>
#include <grpc/health/v1/health.pb.h>
#include <grpc/support/log.h>
#include <grpcpp/ext/proto_server_reflection_plugin.h>
#include <grpcpp/grpcpp.h>
#include <grpcpp/health_check_service_interface.h>
#include <grpcpp/server_posix.h>
#include <netdb.h>

#include "bgpd/base/client/credentials.hpp"
#include "bgpd/base/listeners.hpp"
#include "bgpd/northbound/grpc/gate.hpp"
#include "bgpd/northbound/yang/formats.hpp"
#include "support/files.hpp"
#include "support/text.hpp"

namespace pathseal::daemon {
namespace {

// The streams that the gate lets in take up to 80.
constexpr int kMaxThreads = 128;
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

ListenPlan plan_remote(const std::string& listen) {
  const std::string failure = "cannot listen for the API on " + listen;
  const std::size_t colon = listen.rfind(':');
  const auto port = support::parse_number<std::uint16_t>(listen.substr(colon + 1));
  if (colon == std::string::npos || !port) throw std::runtime_error(failure + ": it must be ADDRESS:PORT");
  std::string host = listen.substr(0, colon);
  if (host.starts_with('[') && host.ends_with(']')) host = host.substr(1, host.size() - 2);
  std::set<ScopedAddress> addresses;
  if (const auto address = ScopedAddress::parse(host)) {
    addresses.insert(*address);
    // As gRPC has it, either wildcard stands for both families.
    for (const Family family : kFamilies) {
      if (address->address.is_unspecified()) addresses.insert({Address(family, {})});
    }
  } else {
    addrinfo* found = nullptr;
    if (const int error = ::getaddrinfo(host.c_str(), nullptr, nullptr, &found))
      throw std::runtime_error(failure + ": " + gai_strerror(error));
    for (const addrinfo* item = found; item != nullptr; item = item->ai_next)
      addresses.insert(SocketAddress::copy_of(item->ai_addr, item->ai_addrlen).scoped());
    ::freeaddrinfo(found);
  }
  return {{addresses.begin(), addresses.end()},
          *port,
          [failure](const ScopedAddress&) { return std::string(failure); },
          [](const Fd& socket, Family) { set_option(socket, IPPROTO_TCP, TCP_NODELAY, 1, "TCP_NODELAY"); }};
}

}  // namespace

// The socket and the TCP port are servers of their own, so that remote clients cannot use up the local
// threads.
struct ApiServer::Server {
  Server(Management& daemon, Transactions& transactions, Datastores& datastores,
         const std::shared_ptr<grpc::ServerCredentials>& tls)
      : gate(daemon, tls != nullptr),
        services{make_router_service(daemon, transactions, gate),
                 make_configuration_service(daemon, transactions, gate),
                 make_datastore_service(daemon, transactions, datastores, gate),
                 make_announcement_service(daemon, gate),
                 make_flowspec_service(daemon, gate),
                 make_gnmi_service(daemon, transactions, gate)} {
    grpc::ResourceQuota quota;
    quota.SetMaxThreads(kMaxThreads);
    grpc::ServerBuilder builder;
    builder.SetResourceQuota(quota).SetMaxReceiveMessageSize(kMaxRequestSize);
    for (const auto& service : services) builder.RegisterService(service.get());
    builder.AddChannelArgument(GRPC_ARG_SERVER_HANDSHAKE_TIMEOUT_MS, kHandshakeMilliseconds);
    if (tls) {
      builder.AddChannelArgument(GRPC_ARG_KEEPALIVE_TIME_MS, kKeepaliveMilliseconds);
      entrance = builder.experimental().AddExternalConnectionAcceptor(
          grpc::ServerBuilder::experimental_type::ExternalConnectionType::FROM_FD, tls);
    }
    server = builder.BuildAndStart();
    if (!server) throw std::runtime_error("cannot start the API");
    for (const char* name : {"pathseal.v1.Router", "pathseal.v1.Configuration", "pathseal.v1.Datastores",
                             "pathseal.v1.Announcements", "pathseal.v1.Flowspec", "gnmi.gNMI"})
      server->GetHealthCheckService()->SetServingStatus(name, true);
  }
  Server(const Server&) = delete;
  Server& operator=(const Server&) = delete;
  ~Server() { server->Shutdown(std::chrono::system_clock::now() + kShutdownGrace); }

  void take(Fd connection) const {
    // Only in this way does a call learn its socket, and from that its user.
    if (!entrance) return grpc::AddInsecureChannelFromFd(server.get(), connection.release());
    grpc::experimental::ExternalConnectionAcceptor::NewConnectionParameters parameters;
    parameters.fd = connection.release();
    entrance->HandleNewConnection(&parameters);
  }

  api::Gate gate;
  std::array<std::unique_ptr<grpc::Service>, 6> services;
  std::unique_ptr<grpc::experimental::ExternalConnectionAcceptor> entrance;
  std::unique_ptr<grpc::Server> server;
};

// We accept the connections ourselves. gRPC stops accepting for good once it has run out of descriptors, and
// cannot wait for an address.
struct ApiServer::Sockets {
  Sockets(ApiServer& api, Fd socket, const std::string& listen)
      : local(loop, std::move(socket),
              [&api](Fd client, const SocketAddress&) { api.local_->take(std::move(client)); }),
        remote(loop, [&api](Fd client, const SocketAddress&) { api.remote_->take(std::move(client)); }) {
    if (!listen.empty()) remote.prepare(plan_remote(listen));
    remote.commit();
    local.keep_spare();
    local.start();
    thread = std::jthread([this](const std::stop_token& stop) {
      name_this_thread("api-accept");
      const std::stop_callback on_stop(stop, [this] { loop.stop(); });
      loop.run();
    });
  }

  EventLoop loop;
  Acceptor local;
  Listeners remote;
  std::jthread thread;
};

ApiServer::ApiServer(Management& daemon, Transactions& transactions, ApiSocket& socket,
                     const RemoteApi& remote)
    : datastores_(std::make_unique<Datastores>(transactions)) {
  // Debian builds Abseil with this debugging aid on, which takes a global lock for each of gRPC's.
  absl::SetMutexDeadlockDetectionMode(absl::OnDeadlockCycle::kIgnore);
  gpr_set_log_function(log_for_grpc);
  grpc::EnableDefaultHealthCheckService(true);
  // gRPC's health service comes without a descriptor, so reflection would list it but not describe it.
  google::protobuf::LinkMessageReflection<grpc::health::v1::HealthCheckRequest>();
  grpc::reflection::InitProtoReflectionServerBuilderPlugin();
  if (!remote.listen.empty())
    remote_ = std::make_unique<Server>(daemon, transactions, *datastores_, mutual_tls(remote));
  local_ = std::make_unique<Server>(daemon, transactions, *datastores_, nullptr);
  sockets_ = std::make_unique<Sockets>(*this, socket.take(), remote.listen);
}

ApiServer::~ApiServer() = default;

}  // namespace pathseal::daemon
