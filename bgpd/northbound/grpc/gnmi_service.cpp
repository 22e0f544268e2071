#include <gnmi/gnmi.grpc.pb.h>

#include "bgpd/northbound/gnmi/handlers.hpp"
#include "bgpd/northbound/grpc/gate.hpp"

namespace pathseal::daemon::api {
namespace {

class GnmiService final : public gnmi::gNMI::Service {
 public:
  GnmiService(Management& daemon, Transactions& transactions, Gate& gate)
      : daemon_(&daemon), transactions_(&transactions), gate_(&gate) {}

  grpc::Status Capabilities(grpc::ServerContext* context, const gnmi::CapabilityRequest* request,
                            gnmi::CapabilityResponse* reply) override {
    return gate_->run(*context, Access::read, [&] { gnmi_capabilities(*request, *reply); });
  }
  grpc::Status Get(grpc::ServerContext* context, const gnmi::GetRequest* request,
                   gnmi::GetResponse* reply) override {
    return gate_->run(*context, Access::read,
                      [&] { gnmi_get({*daemon_, *transactions_}, *request, *reply); });
  }
  grpc::Status Set(grpc::ServerContext* context, const gnmi::SetRequest* request,
                   gnmi::SetResponse* reply) override {
    return gate_->run(*context, Access::write,
                      [&] { gnmi_set(*transactions_, *request, gate_->name_of(*context), *reply); });
  }
  grpc::Status Subscribe(
      grpc::ServerContext* context,
      grpc::ServerReaderWriter<gnmi::SubscribeResponse, gnmi::SubscribeRequest>* stream) override {
    const SubscribeStream calls{
        [stream](gnmi::SubscribeRequest& request) { return stream->Read(&request); },
        [stream, is_first = true](const gnmi::SubscribeResponse& response, bool more_follow) mutable {
          // With the hint, the first would wait for its headers for ever.
          const bool may_wait = !std::exchange(is_first, false) && more_follow;
          return stream->Write(response,
                               may_wait ? grpc::WriteOptions().set_buffer_hint() : grpc::WriteOptions());
        },
        [&] { return context->IsCancelled() || !gate_->allows(*context, Access::read); },
        [context] { context->TryCancel(); }};
    return gate_->run_subscription(*context, [&] {
      gnmi_subscribe(*daemon_, *transactions_, calls);
      gate_->demand(*context, Access::read);
    });
  }

 private:
  Management* daemon_;
  Transactions* transactions_;
  Gate* gate_;
};

}  // namespace

std::unique_ptr<grpc::Service> make_gnmi_service(Management& daemon, Transactions& transactions, Gate& gate) {
  return std::make_unique<GnmiService>(daemon, transactions, gate);
}

}  // namespace pathseal::daemon::api
