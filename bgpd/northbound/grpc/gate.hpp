// What every call passes: who may make it, how many may run, and which status a failure gets.
#pragma once

#include <grpcpp/impl/service_type.h>
#include <grpcpp/server_context.h>

#include <semaphore>

#include "bgpd/northbound/grpc/handlers.hpp"

namespace pathseal::daemon::api {

enum class Access : std::uint8_t { read, write };

class AccessDenied : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

class Gate {
 public:
  using Handler = std::function<void()>;

  /// A `remote` gate asks for a certificate that the configuration lists.
  Gate(Management& daemon, bool remote) : daemon_(&daemon), remote_(remote) {}

  grpc::Status run(const grpc::ServerContext& context, Access access, const Handler& handler) const;
  /// For calls that hold a thread and memory for as long as their client takes.
  grpc::Status run_listing(const grpc::ServerContext& context, Access access, const Handler& handler) {
    return run_counted(listings_, "listings", context, access, handler);
  }
  grpc::Status run_watch(const grpc::ServerContext& context, const Handler& handler) {
    return run_counted(watches_, "watches", context, Access::read, handler);
  }
  [[nodiscard]] bool allows(const grpc::ServerContext& context, Access access) const;
  /// Throws AccessDenied.
  void demand(const grpc::ServerContext& context, Access access) const;
  /// For the history: the local user, or the name in the certificate.
  [[nodiscard]] std::string name_of(const grpc::ServerContext& context) const;

 private:
  /// Empty if the certificate has no name with that right.
  [[nodiscard]] std::string listed_name(const grpc::ServerContext& context, Access access) const;

  static constexpr std::ptrdiff_t kMaxStreams = 8;
  using Places = std::counting_semaphore<kMaxStreams>;

  grpc::Status run_counted(Places& places, std::string_view kind, const grpc::ServerContext& context,
                           Access access, const Handler& handler) const;

  Management* daemon_;
  bool remote_;
  Places listings_{kMaxStreams};
  Places watches_{kMaxStreams};
};

std::unique_ptr<grpc::Service> make_router_service(Management& daemon, Transactions& transactions,
                                                   Gate& gate);
std::unique_ptr<grpc::Service> make_configuration_service(Management& daemon, Transactions& transactions,
                                                          Gate& gate);

}  // namespace pathseal::daemon::api
