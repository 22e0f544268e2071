#include "cli/commands/client.hpp"

#include <fmt/core.h>
#include <grpcpp/grpcpp.h>
#include <pathseal/v1/announcements.grpc.pb.h>
#include <pathseal/v1/configuration.grpc.pb.h>
#include <pathseal/v1/datastores.grpc.pb.h>
#include <pathseal/v1/flowspec.grpc.pb.h>
#include <pathseal/v1/pathseal.grpc.pb.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include <condition_variable>
#include <thread>

#include "cli/commands/named_files.hpp"
#include "proto/defaults.hpp"

namespace pathseal::cli {
namespace {

using Router = v1::Router::Stub;
using Configuration = v1::Configuration::Stub;

constexpr std::chrono::seconds kCallTimeout{60};
// Large sets take their time to compile, and a preview walks the table for each neighbor.
constexpr std::chrono::seconds kConfigurationTimeout{3600};
constexpr std::chrono::milliseconds kInterruptPoll{50};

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

std::string read_pem(const std::string& file) {
  // A pipe can be read only once, and a shell connects for each command.
  static std::mutex mutex;
  static std::map<std::string, std::string> piped;
  const std::lock_guard lock(mutex);
  if (file.empty()) return "";
  try {
    if (piped.contains(file)) return piped.at(file);
    std::string pem = read_named_file(file, 1U << 20U);
    if (is_piped(file)) piped[file] = pem;
    return pem;
  } catch (const std::runtime_error& error) {
    throw std::runtime_error(fmt::format("cannot read {}: {}", file, error.what()));
  }
}

std::shared_ptr<grpc::Channel> open_channel(const Target& target) {
  grpc::ChannelArguments arguments;
  arguments.SetMaxReceiveMessageSize(-1);
  arguments.SetInt(GRPC_ARG_ENABLE_HTTP_PROXY, 0);
  if (!target.server.empty()) {
    const grpc::SslCredentialsOptions tls{read_pem(target.ca_file), read_pem(target.private_key),
                                          read_pem(target.certificate)};
    return grpc::CreateCustomChannel(target.server, grpc::SslCredentials(tls), arguments);
  }
  if (const int error = probe(target.socket)) {
    throw std::runtime_error(fmt::format(
        "cannot reach pathseald at {}: {}{}", target.socket, std::generic_category().message(error),
        error == EACCES ? "" : "; is it running, or does it use another --socket?"));
  }
  arguments.SetString(GRPC_ARG_DEFAULT_AUTHORITY, "localhost");
  return grpc::CreateCustomChannel(grpc_target(target.socket), grpc::InsecureChannelCredentials(), arguments);
}

// Also when the thread is ended.
std::jthread cancel_when_interrupted(grpc::ClientContext& context) {
  return std::jthread([&context](const std::stop_token& stop) {
    std::mutex mutex;
    std::unique_lock lock(mutex);
    std::condition_variable_any sleep;
    while (!sleep.wait_for(lock, stop, kInterruptPoll, [] { return interrupted.load(); }) &&
           !stop.stop_requested()) {
    }
    context.TryCancel();
  });
}

}  // namespace

struct Client::State {
  explicit State(const Target& target)
      : place(target.server.empty() ? target.socket : target.server),
        channel(open_channel(target)),
        time_limit(target.time_limit) {}

  void check(const grpc::Status& status) const {
    if (status.ok()) return;
    if (status.error_code() == grpc::INVALID_ARGUMENT || status.error_code() == grpc::NOT_FOUND)
      throw BadRequest(status.error_message(), status.error_code() == grpc::NOT_FOUND);
    const bool lost =
        status.error_code() == grpc::UNAVAILABLE || status.error_code() == grpc::DEADLINE_EXCEEDED;
    throw std::runtime_error(
        lost ? fmt::format("no answer from pathseald at {}: {}", place, status.error_message())
             : status.error_message());
  }

  template <typename Stub, typename Request, typename Reply>
  Reply call(grpc::Status (Stub::*method)(grpc::ClientContext*, const Request&, Reply*),
             const Request& request) {
    grpc::ClientContext context;
    constexpr bool kWalksTable =
        std::is_same_v<Reply, v1::RouteCount> || std::is_same_v<Reply, v1::PolicyHits>;
    context.set_deadline(std::chrono::system_clock::now() +
                         time_limit.value_or(kWalksTable || std::is_same_v<Stub, Configuration>
                                                 ? kConfigurationTimeout
                                                 : kCallTimeout));
    const std::jthread canceller = kWalksTable ? cancel_when_interrupted(context) : std::jthread();
    Reply reply;
    const grpc::Status status = (Stub(channel).*method)(&context, request, &reply);
    if (kWalksTable && interrupted) throw std::runtime_error("interrupted");
    check(status);
    return reply;
  }

  template <typename Stub, typename Request, typename Reply>
  void stream(std::unique_ptr<grpc::ClientReader<Reply>> (Stub::*method)(grpc::ClientContext*,
                                                                         const Request&),
              const Request& request, const Take<Reply>& take) {
    grpc::ClientContext context;
    if (time_limit) context.set_deadline(std::chrono::system_clock::now() + *time_limit);
    Stub stub(channel);
    const auto reader = (stub.*method)(&context, request);
    const std::jthread canceller = cancel_when_interrupted(context);
    for (Reply reply; reader->Read(&reply);) take(reply);
    const grpc::Status status = reader->Finish();
    if (!interrupted) return check(status);
    if (!std::is_same_v<Request, v1::WatchRequest>) throw std::runtime_error("interrupted");
  }

  std::string place;
  std::shared_ptr<grpc::Channel> channel;
  std::optional<std::chrono::seconds> time_limit;
};

Client::Client(const Target& target) : state_(std::make_unique<State>(target)) {}
Client::~Client() = default;

v1::Status Client::call(const v1::GetStatusRequest& request) {
  return state_->call(&Router::GetStatus, request);
}
v1::ListNeighborsResponse Client::call(const v1::ListNeighborsRequest& request) {
  return state_->call(&Router::ListNeighbors, request);
}
v1::ControlNeighborResponse Client::call(const v1::ControlNeighborRequest& request) {
  return state_->call(&Router::ControlNeighbor, request);
}
v1::ListDampedRoutesResponse Client::call(const v1::ListDampedRoutesRequest& request) {
  return state_->call(&Router::ListDampedRoutes, request);
}
v1::ClearDampingResponse Client::call(const v1::ClearDampingRequest& request) {
  return state_->call(&Router::ClearDamping, request);
}
v1::ListBfdSessionsResponse Client::call(const v1::ListBfdSessionsRequest& request) {
  return state_->call(&Router::ListBfdSessions, request);
}
v1::Explanation Client::call(const v1::ExplainRequest& request) {
  return state_->call(&Router::Explain, request);
}
v1::RouteCount Client::count(const v1::ListRoutesRequest& request) {
  return state_->call(&Router::CountRoutes, request);
}
v1::PolicyHits Client::call(const v1::CountPolicyHitsRequest& request) {
  return state_->call(&Router::CountPolicyHits, request);
}
v1::ListLogResponse Client::call(const v1::ListLogRequest& request) {
  return state_->call(&Router::ListLog, request);
}
v1::Defense Client::call(const v1::GetDefenseRequest& request) {
  return state_->call(&Router::GetDefense, request);
}
v1::Defense Client::call(const v1::MitigateRequest& request) {
  return state_->call(&Router::Mitigate, request);
}
v1::Rpki Client::call(const v1::GetRpkiRequest& request) { return state_->call(&Router::GetRpki, request); }
v1::CheckOriginResponse Client::call(const v1::CheckOriginRequest& request) {
  return state_->call(&Router::CheckOrigin, request);
}
v1::Bgpsec Client::call(const v1::GetBgpsecRequest& request) {
  return state_->call(&Router::GetBgpsec, request);
}
v1::Bgpsec Client::call(const v1::RollSigningKeyRequest& request) {
  return state_->call(&Router::RollSigningKey, request);
}
v1::StopResponse Client::call(const v1::StopRequest& request) { return state_->call(&Router::Stop, request); }

v1::GetConfigResponse Client::call(const v1::GetConfigRequest& request) {
  return state_->call(&Configuration::Get, request);
}
v1::ConfigDiff Client::call(const v1::ValidateRequest& request) {
  return state_->call(&Configuration::Validate, request);
}
v1::PreviewResponse Client::call(const v1::PreviewRequest& request) {
  return state_->call(&Configuration::Preview, request);
}
v1::CommitResponse Client::call(const v1::CommitRequest& request) {
  return state_->call(&Configuration::Commit, request);
}
v1::CommitResponse Client::call(const v1::ReloadRequest& request) {
  return state_->call(&Configuration::Reload, request);
}
v1::ConfirmResponse Client::call(const v1::ConfirmRequest& request) {
  return state_->call(&Configuration::Confirm, request);
}
v1::ListCommitsResponse Client::call(const v1::ListCommitsRequest& request) {
  return state_->call(&Configuration::ListCommits, request);
}
v1::CompleteResponse Client::call(const v1::CompleteRequest& request) {
  return state_->call(&Configuration::Complete, request);
}
v1::KillSessionResponse Client::call(const v1::KillSessionRequest& request) {
  return state_->call(&v1::Datastores::Stub::KillSession, request);
}
v1::AnnounceResponse Client::call(const v1::Announcement& request) {
  return state_->call(&v1::Announcements::Stub::Announce, request);
}
v1::WithdrawResponse Client::call(const v1::WithdrawRequest& request) {
  return state_->call(&v1::Announcements::Stub::Withdraw, request);
}

void Client::stream(const v1::ListRoutesRequest& request, const Take<v1::ListRoutesResponse>& take) {
  state_->stream(&Router::ListRoutes, request, take);
}
void Client::stream(const v1::ListRpkiRecordsRequest& request, const Take<v1::RpkiRecords>& take) {
  state_->stream(&Router::ListRpkiRecords, request, take);
}
void Client::stream(const v1::DumpTableRequest& request, const Take<v1::DumpTableResponse>& take) {
  state_->stream(&Router::DumpTable, request, take);
}
void Client::stream(const v1::ListFlowsRequest& request, const Take<v1::ListFlowsResponse>& take) {
  state_->stream(&v1::Flowspec::Stub::ListFlows, request, take);
}
void Client::stream(const v1::ListAnnouncementsRequest& request, const Take<v1::AnnouncementList>& take) {
  state_->stream(&v1::Announcements::Stub::ListAnnouncements, request, take);
}
void Client::stream(const v1::WatchRequest& request, const Take<v1::WatchResponse>& take) {
  state_->stream(&Router::Watch, request, take);
}

// A thread reads all the time, since only a read learns that the daemon has ended the stream.
template <typename Request, typename Reply>
struct Conversation<Request, Reply>::State {
  explicit State(const Client::State& parent)
      : client(&parent), stream(open(parent.channel)), reader([this] { read(); }) {}
  State(const State&) = delete;
  State& operator=(const State&) = delete;
  ~State() { context.TryCancel(); }

  auto open(const std::shared_ptr<grpc::Channel>& channel) {
    if constexpr (std::is_same_v<Request, v1::DatastoreRequest>) {
      return v1::Datastores::Stub(channel).Session(&context);
    } else {
      return v1::Announcements::Stub(channel).Stream(&context);
    }
  }

  void read() {
    for (bool is_open = true; is_open;) {
      Reply next;
      is_open = stream->Read(&next);
      const std::lock_guard lock(mutex);
      if (is_open) response = std::move(next);
      has_ended = !is_open;
      wake.notify_one();
    }
  }

  Reply take_response() {
    std::unique_lock lock(mutex);
    wake.wait(lock, [this] { return response || has_ended; });
    if (!response) fail();
    return *std::exchange(response, std::nullopt);
  }

  [[noreturn]] void fail() const {
    const grpc::Status status = stream->Finish();
    if (status.error_code() != grpc::CANCELLED) client->check(status);
    throw std::runtime_error("pathseald has ended this session");
  }

  const Client::State* client;
  grpc::ClientContext context;
  std::unique_ptr<grpc::ClientReaderWriter<Request, Reply>> stream;
  std::mutex mutex;
  std::condition_variable wake;
  std::optional<Reply> response;
  std::atomic<bool> has_ended = false;
  std::jthread reader;
};

template <typename Request, typename Reply>
Conversation<Request, Reply>::Conversation(Client& client)
    : state_(std::make_unique<State>(*client.state_)) {}

template <typename Request, typename Reply>
Conversation<Request, Reply>::~Conversation() = default;

template <typename Request, typename Reply>
Reply Conversation<Request, Reply>::take_reply() {
  return state_->take_response();
}

template <typename Request, typename Reply>
Reply Conversation<Request, Reply>::ask(const Request& request) {
  state_->stream->Write(request);
  return state_->take_response();
}

template <typename Request, typename Reply>
void Conversation<Request, Reply>::check_open() {
  if (state_->has_ended) state_->fail();
}

template <typename Request, typename Reply>
void Conversation<Request, Reply>::close() {
  if (!state_->reader.joinable()) return;
  state_->stream->WritesDone();
  state_->reader.join();
}

template class Conversation<v1::DatastoreRequest, v1::DatastoreResponse>;
template class Conversation<v1::AnnouncementChange, v1::AnnouncementResult>;

}  // namespace pathseal::cli
