// All route logic, behind four calls. It has no socket or thread, and is told the time.
//
// A message only records what has to be done. `work` does that a slice at a time, so that no table walk keeps
// the next message waiting for long.
#pragma once

#include "bgpd/routing/inspect/feed.hpp"
#include "bgpd/routing/inspect/preview.hpp"
#include "bgpd/routing/inspect/show.hpp"

namespace pathseal::daemon {

class Router {
 public:
  Router(Config config, RouterIo& io, const RouterOptions& options, Time now);

  void handle(message::Notice notice, Time now);
  void answer(message::AnyCall call, Time now);
  /// Returns whether there is more to do at once.
  bool work(Time now);
  [[nodiscard]] Time next_deadline() const;

 private:
  void on(message::SessionUp& notice);
  void on(const message::Updates& notice);
  void on(const message::OctetsSent& notice);
  void on(const message::SessionDown& notice);
  void on(const message::DropStaleRoutes& notice);
  void on(const message::Commit& notice);
  void on(const message::RoutesWritten& notice);
  void on(const message::JobFinished& notice);

  void on(message::RpkiChanged& request);
  std::shared_ptr<const Subscriptions> on(const message::FeedHeard& request);
  void on(message::HostChanged& request);
  void on(const message::ExpectCommit& request);
  void on(const message::SetVerifier& request);
  void on(const message::ControlRoutes& request);
  void on(const message::Mitigate& request);
  void on(const message::RollSigningKey& request);
  void on(const message::Announce& request);
  void on(const message::EndLease& request);
  void on(const message::Close& request);

  message::Withdraw::Reply on(const message::Withdraw& request);
  message::ListAnnouncements::Reply on(const message::ListAnnouncements& request) const;
  message::ClearDamping::Reply on(const message::ClearDamping& request);
  message::ListDamped::Reply on(const message::ListDamped& request) const;
  message::GetReport::Reply on(const message::GetReport& request) const;
  message::GetNeighbors::Reply on(const message::GetNeighbors& request) const;
  message::GetDefense::Reply on(const message::GetDefense& request) const;
  message::GetSenders::Reply on(const message::GetSenders& request) const;
  message::GetKernelFamilies::Reply on(const message::GetKernelFamilies& request) const;
  message::CanListenOn::Reply on(const message::CanListenOn& request) const;
  message::ListPrefixes::Reply on(const message::ListPrefixes& request) const;
  message::GetRoutes::Reply on(const message::GetRoutes& request);
  message::LookUp::Reply on(const message::LookUp& request);
  message::Explain::Reply on(const message::Explain& request);
  message::CountHits::Reply on(const message::CountHits& request);
  message::ListFlows::Reply on(const message::ListFlows& request);
  message::Handle on(const message::OpenPreview& request);
  message::ContinuePreview::Reply on(const message::ContinuePreview& request);
  message::Handle on(const message::OpenBmpFeed& request);
  message::Handle on(const message::OpenUpdateLog& request);
  FeedChunk on(const message::ReadFeed& request);

  message::Handle open_feed(std::unique_ptr<Feed> feed);
  /// Follows `kernel enabled`, as soon as the host's routes are known.
  void let_changes_pass_commit();
  void update_next_hop_tracking();
  void check_signing_key();

  RoutingInstance instance_;
  RouteEvents route_events_{instance_};
  std::map<message::Handle, std::unique_ptr<Feed>> feeds_;
  std::map<message::Handle, std::unique_ptr<Preview>> previews_;
  message::Handle last_handle_ = 0;
  /// Of the message that is being handled.
  Time now_;
  bool expecting_commit_ = false;
  /// A job has ended since the last work, and may have made paths acceptable.
  /// Changed during a commit, and not yet brought up to date with it.
  IdSet behind_commit_;
  bool has_verdicts_ = false;
  Time next_collection_;
};

}  // namespace pathseal::daemon
