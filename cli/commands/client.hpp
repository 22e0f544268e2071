// Calls to the daemon. A failure throws std::runtime_error with words for the user.
#pragma once

#include <pathseal/v1/announcements.pb.h>
#include <pathseal/v1/configuration.pb.h>
#include <pathseal/v1/datastores.pb.h>
#include <pathseal/v1/flowspec.pb.h>
#include <pathseal/v1/pathseal.pb.h>

#include <atomic>
#include <chrono>
#include <functional>
#include <memory>
#include <optional>

namespace pathseal::cli {

/// The socket, unless there is a server.
struct Target {
  std::string socket;
  std::string server = {};
  std::string ca_file = {};
  std::string certificate = {};
  std::string private_key = {};
  /// For every call and listing, in place of the usual limits.
  std::optional<std::chrono::seconds> time_limit = std::nullopt;
};

/// The daemon has found fault with what was asked.
class BadRequest : public std::runtime_error {
 public:
  BadRequest(const std::string& cause, bool is_absent) : std::runtime_error(cause), is_absent_(is_absent) {}
  [[nodiscard]] bool is_about_absent_thing() const { return is_absent_; }

 private:
  bool is_absent_;
};

/// Ends a stream that is running. A signal handler may set it.
inline std::atomic<bool> interrupted = false;

class Client {
 public:
  template <typename Reply>
  using Take = std::function<void(const Reply&)>;

  /// Says which socket it tried, and why, if no daemon is there.
  explicit Client(const Target& target);
  Client(const Client&) = delete;
  Client& operator=(const Client&) = delete;
  ~Client();

  v1::Status call(const v1::GetStatusRequest& request);
  v1::ListNeighborsResponse call(const v1::ListNeighborsRequest& request);
  v1::ControlNeighborResponse call(const v1::ControlNeighborRequest& request);
  v1::ListDampedRoutesResponse call(const v1::ListDampedRoutesRequest& request);
  v1::ClearDampingResponse call(const v1::ClearDampingRequest& request);
  v1::ListBfdSessionsResponse call(const v1::ListBfdSessionsRequest& request);
  v1::Explanation call(const v1::ExplainRequest& request);
  v1::RouteCount count(const v1::ListRoutesRequest& request);
  v1::PolicyHits call(const v1::CountPolicyHitsRequest& request);
  v1::ListLogResponse call(const v1::ListLogRequest& request);
  v1::Defense call(const v1::GetDefenseRequest& request);
  v1::Defense call(const v1::MitigateRequest& request);
  v1::Rpki call(const v1::GetRpkiRequest& request);
  v1::CheckOriginResponse call(const v1::CheckOriginRequest& request);
  v1::Bgpsec call(const v1::GetBgpsecRequest& request);
  v1::Bgpsec call(const v1::RollSigningKeyRequest& request);
  v1::StopResponse call(const v1::StopRequest& request);

  v1::GetConfigResponse call(const v1::GetConfigRequest& request);
  v1::ConfigDiff call(const v1::ValidateRequest& request);
  v1::PreviewResponse call(const v1::PreviewRequest& request);
  v1::CommitResponse call(const v1::CommitRequest& request);
  v1::CommitResponse call(const v1::ReloadRequest& request);
  v1::ConfirmResponse call(const v1::ConfirmRequest& request);
  v1::ListCommitsResponse call(const v1::ListCommitsRequest& request);
  v1::CompleteResponse call(const v1::CompleteRequest& request);
  v1::KillSessionResponse call(const v1::KillSessionRequest& request);
  v1::AnnounceResponse call(const v1::Announcement& request);
  v1::WithdrawResponse call(const v1::WithdrawRequest& request);

  void stream(const v1::ListRoutesRequest& request, const Take<v1::ListRoutesResponse>& take);
  void stream(const v1::ListRpkiRecordsRequest& request, const Take<v1::RpkiRecords>& take);
  void stream(const v1::DumpTableRequest& request, const Take<v1::DumpTableResponse>& take);
  void stream(const v1::ListFlowsRequest& request, const Take<v1::ListFlowsResponse>& take);
  void stream(const v1::ListAnnouncementsRequest& request, const Take<v1::AnnouncementList>& take);
  void stream(const v1::WatchRequest& request, const Take<v1::WatchResponse>& take);

 private:
  template <typename Request, typename Reply>
  friend class Conversation;
  struct State;
  std::unique_ptr<State> state_;
};

/// A stream on which each request has a reply. The client must outlive it.
template <typename Request, typename Reply>
class Conversation {
 public:
  explicit Conversation(Client& client);
  Conversation(const Conversation&) = delete;
  Conversation& operator=(const Conversation&) = delete;
  ~Conversation();

  Reply ask(const Request& request);
  /// For one that comes unasked.
  Reply take_reply();
  /// Throws if the daemon has ended the session.
  void check_open();
  /// Returns once the daemon has released the session's locks and leases.
  void close();

 private:
  struct State;
  std::unique_ptr<State> state_;
};

using DatastoreSession = Conversation<v1::DatastoreRequest, v1::DatastoreResponse>;
using AnnouncementStream = Conversation<v1::AnnouncementChange, v1::AnnouncementResult>;

}  // namespace pathseal::cli
