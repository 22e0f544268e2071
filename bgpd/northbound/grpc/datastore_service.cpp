// The Datastores service. A request that fails gets its answer in the stream, and the session goes on.
#include <pathseal/v1/datastores.grpc.pb.h>

#include "bgpd/northbound/commits/datastores.hpp"
#include "bgpd/northbound/grpc/elements.hpp"
#include "bgpd/northbound/grpc/gate.hpp"
#include "bgpd/northbound/state/data_tree.hpp"

namespace pathseal::daemon::api {
namespace {

using v1::DatastoreRequest;
using Failure = v1::DatastoreResponse::Failure;

constexpr int kMaxRoutesInRead = 1000;

Datastore read_datastore(v1::Datastore value) {
  const auto datastore = from_wire<Datastore>(value, v1::Datastore_MAX);
  if (!datastore) throw std::invalid_argument("the datastore is missing");
  return *datastore;
}

Selection read_selection(const DatastoreRequest::Read& request) {
  if (request.routes_size() > kMaxRoutesInRead)
    throw std::invalid_argument(fmt::format("at most {} routes can be read at once", kMaxRoutesInRead));
  Selection selection;
  if (request.sections().empty()) selection.insert(SchemaPath());
  for (const std::string& name : request.sections()) {
    if (const SchemaNode* section = schema_root().find(name)) selection.insert({{section}});
  }
  for (const std::string& prefix : request.routes())
    selection.merge(
        resolve_path(schema_root(), std::vector<PathElement>{{"bgp"}, {"route", {{"prefix", prefix}}}}));
  return selection;
}

void list_modules(v1::DatastoreResponse& reply) {
  for (const YangModule& module : yang_modules()) {
    v1::DatastoreResponse::Module& out = *reply.add_modules();
    out.set_name(module.name);
    out.set_revision(module.revision);
    out.set_xmlns(module.xml_namespace);
    out.set_implemented(module.implemented);
    out.set_text(module.text);
  }
}

void describe_config_error(const ConfigError& error, const char* tag, Failure& out) {
  out.set_tag(tag);
  out.set_message(error.cause());
  out.set_path(error.path());
}

// Of the exception that is being handled.
void describe_failure(Failure& out) {
  const auto tag = [&](const char* name, const std::exception& error) {
    out.set_tag(name);
    out.set_message(safe(error.what()));
  };
  try {
    throw;
  } catch (const ElementError& error) {
    out = error.failure();
  } catch (const ChangeError& error) {
    const std::array tags{"data-exists", "data-missing", "bad-attribute", "too-big"};
    describe_config_error(error, tags.at(static_cast<std::size_t>(error.fault())), out);
    if (error.fault() == ChangeError::Fault::missing_anchor) out.set_bad_attribute("insert");
  } catch (const ConfigError& error) {
    describe_config_error(error, "invalid-value", out);
  } catch (const LockDenied& error) {
    tag("lock-denied", error);
    out.set_session_id(error.holder());
  } catch (const InUse& error) {
    tag("in-use", error);
  } catch (const StaleBase& error) {
    tag("operation-failed", error);
    out.mutable_message()->append(", after discard-changes");
  } catch (const AccessDenied& error) {
    tag("access-denied", error);
  } catch (const std::invalid_argument& error) {
    tag("invalid-value", error);
  } catch (const std::runtime_error& error) {
    tag("operation-failed", error);
  }
}

class DatastoreSession {
 public:
  DatastoreSession(Management& daemon, Transactions& transactions, Datastores& datastores, const Gate& gate,
                   grpc::ServerContext& context)
      : daemon_(&daemon),
        transactions_(&transactions),
        datastores_(&datastores),
        id_(datastores.open(
            gate.name_of(context), [&context] { context.TryCancel(); },
            [&] { return gate.allows(context, Access::write); })) {}
  DatastoreSession(const DatastoreSession&) = delete;
  DatastoreSession& operator=(const DatastoreSession&) = delete;
  ~DatastoreSession() { datastores_->close(id_); }

  [[nodiscard]] Datastores::Id id() const { return id_; }

  void answer(const DatastoreRequest& request, v1::DatastoreResponse& reply) {
    switch (request.operation_case()) {
      case DatastoreRequest::kRead: return read(request.read(), *reply.mutable_data());
      case DatastoreRequest::kEdit: return edit(request.edit());
      case DatastoreRequest::kCommit: return commit(request.commit());
      case DatastoreRequest::kCancelCommit:
        return datastores_->cancel_commit(id_, request.cancel_commit().persist_id());
      case DatastoreRequest::kDiscardChanges: return datastores_->discard_changes(id_);
      case DatastoreRequest::kLock: return datastores_->lock(id_, read_datastore(request.lock()));
      case DatastoreRequest::kUnlock: return datastores_->unlock(id_, read_datastore(request.unlock()));
      case DatastoreRequest::kKillSession: return datastores_->kill(id_, request.kill_session());
      case DatastoreRequest::kListModules: return list_modules(reply);
      default: throw std::invalid_argument("the operation is missing or unknown");
    }
  }

 private:
  void read(const DatastoreRequest::Read& request, v1::Element& out) const {
    const Selection selection = read_selection(request);
    const auto document = datastores_->read(read_datastore(request.source()));
    Snapshots snapshots(*daemon_, *transactions_);
    write_elements(read_data({selection, document.get(), request.with_state()}, snapshots), out);
  }

  void edit(const DatastoreRequest::Edit& request) const {
    const Datastore target = read_datastore(request.target());
    const Change change = read_change(request.config(), request.default_operation());
    request.test_only() ? datastores_->test(target, change) : datastores_->edit(id_, target, change);
  }

  void commit(const DatastoreRequest::Commit& request) const {
    const Seconds confirm(request.confirm_seconds());
    datastores_->commit(id_, confirm != Seconds(0) ? std::optional(confirm) : std::nullopt, request.persist(),
                        request.persist_id());
  }

  Management* daemon_;
  Transactions* transactions_;
  Datastores* datastores_;
  Datastores::Id id_;
};

class DatastoreService final : public v1::Datastores::Service {
 public:
  DatastoreService(Management& daemon, Transactions& transactions, Datastores& datastores, Gate& gate)
      : daemon_(&daemon), transactions_(&transactions), datastores_(&datastores), gate_(&gate) {}

  grpc::Status Session(grpc::ServerContext* context,
                       grpc::ServerReaderWriter<v1::DatastoreResponse, DatastoreRequest>* stream) override {
    return gate_->run_session(*context, [&] {
      DatastoreSession session(*daemon_, *transactions_, *datastores_, *gate_, *context);
      v1::DatastoreResponse reply;
      reply.set_session_id(session.id());
      for (DatastoreRequest request; stream->Write(reply) && stream->Read(&request);) {
        reply.Clear();
        try {
          datastores_->end_revoked_lock();
          gate_->demand(*context,
                        request.has_read() || request.has_list_modules() ? Access::read : Access::write);
          session.answer(request, reply);
        } catch (const std::exception&) {
          reply.Clear();
          describe_failure(*reply.mutable_failure());
        }
      }
    });
  }

  grpc::Status KillSession(grpc::ServerContext* context, const v1::KillSessionRequest* request,
                           v1::KillSessionResponse* /*reply*/) override {
    return gate_->run(*context, Access::write,
                      [&] { datastores_->kill(gate_->name_of(*context), request->session_id()); });
  }

 private:
  Management* daemon_;
  Transactions* transactions_;
  Datastores* datastores_;
  Gate* gate_;
};

}  // namespace

std::unique_ptr<grpc::Service> make_datastore_service(Management& daemon, Transactions& transactions,
                                                      Datastores& datastores, Gate& gate) {
  return std::make_unique<DatastoreService>(daemon, transactions, datastores, gate);
}

}  // namespace pathseal::daemon::api
