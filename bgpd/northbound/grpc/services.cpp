// The gRPC services: for each call, the access that it needs and its handler.
#include <pathseal/v1/configuration.grpc.pb.h>
#include <pathseal/v1/pathseal.grpc.pb.h>

#include "bgpd/northbound/grpc/configuration.hpp"
#include "bgpd/northbound/grpc/gate.hpp"
#include "bgpd/northbound/grpc/server.hpp"

namespace pathseal::daemon::api {
namespace {

using grpc::ServerContext;
using grpc::Status;
using enum Access;

template <typename Reply>
Stream<Reply> stream_to(grpc::ServerWriter<Reply>* writer) {
  return [writer](const Reply& reply) { return writer->Write(reply); };
}

class RouterService final : public v1::Router::Service {
 public:
  RouterService(Management& daemon, Transactions& transactions, Gate& gate)
      : daemon_(&daemon), transactions_(&transactions), gate_(&gate) {}

  Status GetStatus(ServerContext* context, const v1::GetStatusRequest* /*request*/,
                   v1::Status* reply) override {
    return gate_->run(*context, read, [&] { get_status(*daemon_, *transactions_, *reply); });
  }
  Status ListNeighbors(ServerContext* context, const v1::ListNeighborsRequest* request,
                       v1::ListNeighborsResponse* reply) override {
    return gate_->run(*context, read, [&] { list_neighbors(*daemon_, *request, *reply); });
  }
  Status ListRoutes(ServerContext* context, const v1::ListRoutesRequest* request,
                    grpc::ServerWriter<v1::ListRoutesResponse>* writer) override {
    const auto handler = [&] { list_routes(*daemon_, *request, stream_to(writer)); };
    const bool is_short = !request->prefix().empty() && !request->more_specifics();
    return is_short ? gate_->run(*context, read, handler) : gate_->run_listing(*context, read, handler);
  }
  Status CountRoutes(ServerContext* context, const v1::ListRoutesRequest* request,
                     v1::RouteCount* reply) override {
    return gate_->run_listing(*context, read, [&] { count_routes(*daemon_, *request, *reply); });
  }
  Status Explain(ServerContext* context, const v1::ExplainRequest* request, v1::Explanation* reply) override {
    return gate_->run(*context, read, [&] { explain(*daemon_, *request, *reply); });
  }
  Status CountPolicyHits(ServerContext* context, const v1::CountPolicyHitsRequest* request,
                         v1::PolicyHits* reply) override {
    return gate_->run_listing(*context, read, [&] {
      count_policy_hits(*daemon_, *request, *reply, [&] { return context->IsCancelled(); });
    });
  }
  Status Watch(ServerContext* context, const v1::WatchRequest* request,
               grpc::ServerWriter<v1::WatchResponse>* writer) override {
    const auto ended = [&] { return context->IsCancelled() || !gate_->allows(*context, read); };
    return gate_->run_watch(*context, [&] { watch(*daemon_, *request, stream_to(writer), ended); });
  }
  Status ControlNeighbor(ServerContext* context, const v1::ControlNeighborRequest* request,
                         v1::ControlNeighborResponse* /*reply*/) override {
    return gate_->run(*context, write, [&] { control_neighbor(*daemon_, *request); });
  }
  Status ListBfdSessions(ServerContext* context, const v1::ListBfdSessionsRequest* request,
                         v1::ListBfdSessionsResponse* reply) override {
    return gate_->run(*context, read, [&] { list_bfd_sessions(*daemon_, *request, *reply); });
  }
  Status ListDampedRoutes(ServerContext* context, const v1::ListDampedRoutesRequest* request,
                          v1::ListDampedRoutesResponse* reply) override {
    return gate_->run(*context, read, [&] { list_damped_routes(*daemon_, *request, *reply); });
  }
  Status ClearDamping(ServerContext* context, const v1::ClearDampingRequest* request,
                      v1::ClearDampingResponse* reply) override {
    return gate_->run(*context, write, [&] { clear_damping(*daemon_, *request, *reply); });
  }
  Status DumpTable(ServerContext* context, const v1::DumpTableRequest* request,
                   grpc::ServerWriter<v1::DumpTableResponse>* writer) override {
    return gate_->run_listing(*context, read, [&] { dump_table(*daemon_, *request, stream_to(writer)); });
  }
  Status GetDefense(ServerContext* context, const v1::GetDefenseRequest* /*request*/,
                    v1::Defense* reply) override {
    return gate_->run(*context, read, [&] { get_defense(*daemon_, *reply); });
  }
  Status Mitigate(ServerContext* context, const v1::MitigateRequest* request, v1::Defense* reply) override {
    return gate_->run(*context, write, [&] {
      mitigate(*daemon_, *request);
      get_defense(*daemon_, *reply);
    });
  }
  Status GetRpki(ServerContext* context, const v1::GetRpkiRequest* /*request*/, v1::Rpki* reply) override {
    return gate_->run(*context, read, [&] { get_rpki(*daemon_, *reply); });
  }
  Status ListRpkiRecords(ServerContext* context, const v1::ListRpkiRecordsRequest* request,
                         grpc::ServerWriter<v1::RpkiRecords>* writer) override {
    return gate_->run_listing(*context, read,
                              [&] { list_rpki_records(*daemon_, *request, stream_to(writer)); });
  }
  Status CheckOrigin(ServerContext* context, const v1::CheckOriginRequest* request,
                     v1::CheckOriginResponse* reply) override {
    return gate_->run(*context, read, [&] { check_origin(*daemon_, *request, *reply); });
  }
  Status GetBgpsec(ServerContext* context, const v1::GetBgpsecRequest* /*request*/,
                   v1::Bgpsec* reply) override {
    return gate_->run(*context, read, [&] { get_bgpsec(*daemon_, *reply); });
  }
  Status RollSigningKey(ServerContext* context, const v1::RollSigningKeyRequest* request,
                        v1::Bgpsec* reply) override {
    return gate_->run(*context, write, [&] {
      roll_signing_key(*daemon_, *request);
      get_bgpsec(*daemon_, *reply);
    });
  }
  Status ListLog(ServerContext* context, const v1::ListLogRequest* /*request*/,
                 v1::ListLogResponse* reply) override {
    return gate_->run(*context, read, [&] { list_log(*reply); });
  }
  Status Stop(ServerContext* context, const v1::StopRequest* request, v1::StopResponse* /*reply*/) override {
    return gate_->run(*context, write, [&] {
      checked(::kill(::getpid(), request->graceful() ? kGracefulStopSignal : SIGTERM), "cannot stop");
    });
  }

 private:
  Management* daemon_;
  Transactions* transactions_;
  Gate* gate_;
};

// Checking a candidate reads the files that it names, so that takes the right to write too.
class ConfigurationService final : public v1::Configuration::Service {
 public:
  ConfigurationService(ConfigHandlers handlers, Gate& gate) : handlers_(handlers), gate_(&gate) {}

  Status Get(ServerContext* context, const v1::GetConfigRequest* request,
             v1::GetConfigResponse* reply) override {
    const bool is_change = request->candidate().has_content() || !request->candidate().edits().empty();
    return gate_->run(*context, request->secrets() || is_change ? write : read,
                      [&] { handlers_.get(*request, *reply); });
  }
  Status Validate(ServerContext* context, const v1::ValidateRequest* request,
                  v1::ConfigDiff* reply) override {
    return gate_->run(*context, write, [&] { handlers_.validate(*request, *reply); });
  }
  Status Preview(ServerContext* context, const v1::PreviewRequest* request,
                 v1::PreviewResponse* reply) override {
    return gate_->run_listing(*context, write, [&] {
      handlers_.preview(*request, *reply, [&] { return context->IsCancelled(); });
    });
  }
  Status Commit(ServerContext* context, const v1::CommitRequest* request,
                v1::CommitResponse* reply) override {
    return gate_->run(*context, write, [&] { handlers_.commit(*request, gate_->name_of(*context), *reply); });
  }
  Status Reload(ServerContext* context, const v1::ReloadRequest* request,
                v1::CommitResponse* reply) override {
    return gate_->run(*context, write, [&] { handlers_.reload(*request, gate_->name_of(*context), *reply); });
  }
  Status Confirm(ServerContext* context, const v1::ConfirmRequest* /*request*/,
                 v1::ConfirmResponse* reply) override {
    return gate_->run(*context, write, [&] { reply->set_commit(handlers_.transactions->confirm()); });
  }
  Status ListCommits(ServerContext* context, const v1::ListCommitsRequest* /*request*/,
                     v1::ListCommitsResponse* reply) override {
    return gate_->run(*context, read, [&] { handlers_.list_commits(*reply); });
  }
  Status Complete(ServerContext* context, const v1::CompleteRequest* request,
                  v1::CompleteResponse* reply) override {
    const bool is_change = request->candidate().has_content() || !request->candidate().edits().empty();
    return gate_->run(*context, is_change ? write : read, [&] { handlers_.complete(*request, *reply); });
  }

 private:
  ConfigHandlers handlers_;
  Gate* gate_;
};

}  // namespace

std::unique_ptr<grpc::Service> make_router_service(Management& daemon, Transactions& transactions,
                                                   Gate& gate) {
  return std::make_unique<RouterService>(daemon, transactions, gate);
}

std::unique_ptr<grpc::Service> make_configuration_service(Management& daemon, Transactions& transactions,
                                                          Gate& gate) {
  return std::make_unique<ConfigurationService>(ConfigHandlers{&daemon, &transactions}, gate);
}

}  // namespace pathseal::daemon::api
