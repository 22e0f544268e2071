// What every call passes: who may make it, how many may run, and which status a failure gets.
#pragma once

#include <grpcpp/impl/service_type.h>
#include <grpcpp/server_context.h>

#include <semaphore>

#include "bgpd/northbound/commits/datastores.hpp"
#include "bgpd/northbound/grpc/handlers.hpp"

namespace pathseal::daemon::api {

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
    return run_counted(listings_, context, access, handler);
  }
  grpc::Status run_watch(const grpc::ServerContext& context, const Handler& handler) {
    return run_counted(watches_, context, Access::read, handler);
  }
  grpc::Status run_subscription(const grpc::ServerContext& context, const Handler& handler) {
    return run_counted(subscriptions_, context, Access::read, handler);
  }
  grpc::Status run_session(const grpc::ServerContext& context, const Handler& handler) {
    return run_counted(sessions_, context, Access::read, handler);
  }
  grpc::Status run_announcer(const grpc::ServerContext& context, const Handler& handler) {
    return run_counted(announcers_, context, Access::announce, handler);
  }
  [[nodiscard]] bool allows(const grpc::ServerContext& context, Access access) const;
  /// Throws AccessDenied.
  void demand(const grpc::ServerContext& context, Access access) const;
  /// For the history: the local user, or the name in the certificate.
  [[nodiscard]] std::string name_of(const grpc::ServerContext& context) const;
  [[nodiscard]] bool is_remote() const { return remote_; }

 private:
  /// Empty if the certificate has no name with that right.
  [[nodiscard]] std::string listed_name(const grpc::ServerContext& context, Access access) const;

  struct Places {
    std::string_view kind;
    std::ptrdiff_t count;
    std::counting_semaphore<> free{count};
  };

  grpc::Status run_counted(Places& places, const grpc::ServerContext& context, Access access,
                           const Handler& handler) const;

  Management* daemon_;
  bool remote_;
  Places listings_{"listings", 8};
  Places watches_{"watches", 8};
  Places subscriptions_{"subscriptions", 16};
  Places sessions_{"NETCONF sessions", 16};
  Places announcers_{"streams of announcements", 32};
};

std::unique_ptr<grpc::Service> make_router_service(Management& daemon, Transactions& transactions,
                                                   Gate& gate);
std::unique_ptr<grpc::Service> make_configuration_service(Management& daemon, Transactions& transactions,
                                                          Gate& gate);
std::unique_ptr<grpc::Service> make_announcement_service(Management& daemon, Gate& gate);
std::unique_ptr<grpc::Service> make_flowspec_service(Management& daemon, Gate& gate);
std::unique_ptr<grpc::Service> make_gnmi_service(Management& daemon, Transactions& transactions, Gate& gate);
std::unique_ptr<grpc::Service> make_datastore_service(Management& daemon, Transactions& transactions,
                                                      Datastores& datastores, Gate& gate);

}  // namespace pathseal::daemon::api
