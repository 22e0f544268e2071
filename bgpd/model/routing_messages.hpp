// Everything that other threads can say to the routing thread.
//
// A notice is posted, and notices are handled in the order of posting. A request waits for its reply, and
// goes ahead of the notices, so that an operator does not wait for a table to load. What a request throws
// reaches its sender: std::runtime_error means that it cannot be met.
#pragma once

#include <variant>

#include "bgpd/model/announcements.hpp"
#include "bgpd/model/host_messages.hpp"
#include "bgpd/model/reports.hpp"
#include "bgpd/model/rpki_view.hpp"
#include "bgpd/model/session_messages.hpp"

namespace pathseal::daemon {
namespace message {

// Notices.
struct SessionUp {
  SessionStart start;
};
struct Updates {
  SessionId session;
  /// Whole UPDATE and ROUTE-REFRESH messages.
  bgp::Buffer messages;
};
struct OctetsSent {
  SessionId session;
  std::size_t count;
};
struct SessionDown {
  SessionId session;
  bgp::action::SessionDown ending;
};
/// The end of the session has turned out to be no graceful restart.
struct DropStaleRoutes {
  ScopedAddress neighbor;
  std::string reason = "the operator ended the session";
};
/// The sessions that the change ends must be down already.
struct Commit {
  std::shared_ptr<const Config> config;
};
/// The answer to the oldest batch of KernelWriter::write.
struct RoutesWritten {
  Refusals refusals;
};
/// The second half of a job that the router gave to RouterIo::offload.
struct JobFinished {
  RouterIo::Completion completion;
};

template <typename Result>
struct Request {
  using Reply = Result;
};
using Command = Request<std::monostate>;

// Changes whose senders wait, so that they cannot pile up.
struct RpkiChanged : Command {
  RpkiView view;
  RpkiChange change;
};
struct HostChanged : Command {
  HostChange change;
};
/// The reply stays the same object until the subscriptions change.
struct FeedHeard : Request<std::shared_ptr<const Subscriptions>> {
  std::string feed;
  FeedStatus status;
  /// Whether any message has come since the last call.
  bool is_alive = false;
  std::vector<Observation> observations;
};
/// Nothing is evaluated or sent until the Commit, so that its RPKI data never meets the old policy.
struct ExpectCommit : Command {};
struct SetVerifier : Command {
  std::shared_ptr<bgpsec::Verifier> verifier;
};

// The operator's commands.
struct ControlRoutes : Command {
  enum class Action : std::uint8_t { refresh_in, refresh_out, drain, undrain };
  ScopedAddress neighbor;
  Action action;
};
struct Mitigate : Command {
  Prefix prefix;
  bool start;
};
struct RollSigningKey : Command {
  bgpsec::SigningKey key;
};
/// Yields how many of the routes were damped.
struct ClearDamping : Request<std::size_t> {
  FlapFilter filter;
};

// Routes and rules from programs.
/// All or nothing.
struct Announce : Command {
  std::shared_ptr<const Announcement> announcement;
  std::vector<Announced> items;
  /// It was there before the restart, so a limit that has been lowered since does not apply.
  bool is_restored = false;
};
struct Withdraw : Request<Withdrawal> {
  /// Nothing: whoever has announced them.
  std::optional<Owner> owner;
  /// Unless 0, what other streams have leased stays.
  Lease stream;
  std::vector<Announced> items;
};
struct EndLease : Command {
  Lease lease;
};
struct ListAnnouncements : Request<AnnouncementPage> {
  std::optional<Announced> after;
};

// Queries.
struct ListDamped : Request<FlapList> {
  FlapFilter filter;
};
struct GetReport : Request<RoutingReport> {};
struct GetNeighbors : Request<std::map<ScopedAddress, NeighborReport>> {};
struct GetDefense : Request<DefenseReport> {};
/// By the name of the neighbor, for those that may have paths.
struct GetSenders : Request<std::map<std::string, bgp::Sender>> {};
/// The families that have routes in the kernel, or may have.
struct GetKernelFamilies : Request<PerFamily<bool>> {};
struct CanListenOn : Request<bool> {
  Address address;
};
struct PrefixPage {
  std::vector<Prefix> prefixes;
  /// Nothing at the end.
  std::optional<std::uint32_t> next_cursor;
};
/// Some of the prefixes that may have a matching path, in no order.
struct ListPrefixes : Request<PrefixPage> {
  const RouteFilter* filter;
  std::uint32_t cursor = 0;
};
struct RoutePage {
  /// For each prefix the best path comes first.
  std::vector<RouteReport> routes;
  std::size_t prefixes_done = 0;
};
/// The routes of the first few prefixes.
struct GetRoutes : Request<RoutePage> {
  const RouteFilter* filter;
  std::span<const Prefix> prefixes;
};
/// The longest prefix around the address that has a matching path. One that traffic would follow comes first.
struct LookUp : Request<Prefix> {
  const RouteFilter* filter;
  Address address;
};
struct Explain : Request<Explanation> {
  Prefix prefix;
  std::optional<ScopedAddress> recipient = std::nullopt;
};

/// The import policy's hits for the paths of `senders`, or else the export policy's for `recipient`.
struct CountHits : Request<HitPage> {
  const std::set<std::string>* senders;
  std::optional<ScopedAddress> recipient;
  std::uint32_t cursor = 0;
};

/// Some of the Flowspec rules that follow `after`.
struct ListFlows : Request<FlowPage> {
  const FlowFilter* filter;
  std::optional<bgp::Flow> after;
};

// Work that takes many turns. It has a handle, which must be closed.
using Handle = std::uint64_t;
struct OpenPreview : Request<Handle> {
  std::shared_ptr<const Config> config;
  RpkiView rpki;
};
/// Nothing until it has finished.
struct ContinuePreview : Request<std::optional<PreviewResult>> {
  Handle handle;
};
struct OpenBmpFeed : Request<Handle> {
  BmpConfig settings;
};
/// MRT records of what the sessions receive from now on.
struct OpenUpdateLog : Request<Handle> {};
struct ReadFeed : Request<FeedChunk> {
  Handle handle;
};
struct Close : Command {
  Handle handle;
};

using Notice = std::variant<SessionUp, Updates, OctetsSent, SessionDown, DropStaleRoutes, Commit,
                            RoutesWritten, JobFinished>;

/// A request and the place for its reply, on the stack of the thread that waits.
template <typename AnyRequest>
struct Call {
  AnyRequest request;
  std::optional<typename AnyRequest::Reply> reply = std::nullopt;
};
template <typename... Requests>
using CallOf = std::variant<Call<Requests>*...>;
using AnyCall = CallOf<RpkiChanged, HostChanged, FeedHeard, ExpectCommit, SetVerifier, ControlRoutes,
                       Mitigate, RollSigningKey, Announce, Withdraw, EndLease, ListAnnouncements,
                       ClearDamping, ListDamped, GetReport, GetNeighbors, GetDefense, GetSenders,
                       GetKernelFamilies, CanListenOn, ListPrefixes, GetRoutes, LookUp, Explain, CountHits,
                       ListFlows, OpenPreview, ContinuePreview, OpenBmpFeed, OpenUpdateLog, ReadFeed, Close>;

}  // namespace message

/// Any thread but the routing thread may use it.
class RoutingMailbox {
 public:
  virtual ~RoutingMailbox() = default;

  /// Each sender bounds how many notices it has waiting, with the help of `handled`. That runs on the routing
  /// thread.
  virtual void post(message::Notice notice, std::function<void()> handled) = 0;

  template <typename AnyRequest>
  typename AnyRequest::Reply ask(AnyRequest request) {
    message::Call<AnyRequest> call{std::move(request)};
    execute(&call);
    return std::move(call.reply).value();
  }

 private:
  /// Returns once the call has its reply.
  virtual void execute(message::AnyCall call) = 0;
};

/// A preview or a feed on the routing thread, for as long as this lives.
class OpenHandle {
 public:
  template <typename OpenRequest>
  OpenHandle(RoutingMailbox& routing, OpenRequest request)
      : routing_(&routing), handle_(routing.ask(std::move(request))) {}
  OpenHandle(const OpenHandle&) = delete;
  OpenHandle& operator=(const OpenHandle&) = delete;
  ~OpenHandle() { routing_->ask(message::Close{{}, handle_}); }

  template <typename NextRequest>
  typename NextRequest::Reply ask() const {
    return routing_->ask(NextRequest{{}, handle_});
  }

 private:
  RoutingMailbox* routing_;
  message::Handle handle_;
};

}  // namespace pathseal::daemon
