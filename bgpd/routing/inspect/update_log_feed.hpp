// The UPDATEs and state changes of all sessions, as MRT BGP4MP records.
#pragma once

#include "bgpd/routing/inspect/feed.hpp"
#include "pathseal/bgp/mrt.hpp"

namespace pathseal::daemon {

class UpdateLogFeed : public Feed {
 public:
  explicit UpdateLogFeed(const Config& config) : config_(&config) {}

  FeedChunk take(Time /*now*/) override { return std::exchange(waiting_, {}); }

  void session_up(const std::shared_ptr<Neighbor>& neighbor) override {
    if (has_room()) bgp::append_mrt_state(waiting_.bytes, now(), session_of(*neighbor), true);
  }
  void session_down(Neighbor& neighbor, const bgp::action::SessionDown& /*ending*/) override {
    if (has_room()) bgp::append_mrt_state(waiting_.bytes, now(), session_of(neighbor), false);
  }
  void update_received(const Neighbor& neighbor, bgp::Bytes message) override {
    if (has_room())
      bgp::append_mrt_message(waiting_.bytes, now(), session_of(neighbor), message,
                              neighbor.session->decoding);
  }

 private:
  static constexpr std::size_t kMaxWaiting = std::size_t{64} << 20U;

  static std::uint32_t now() { return static_cast<std::uint32_t>(std::time(nullptr)); }
  bool has_room() {
    if (waiting_.bytes.size() >= kMaxWaiting) ++waiting_.dropped;
    return waiting_.bytes.size() < kMaxWaiting;
  }
  [[nodiscard]] bgp::MrtSession session_of(const Neighbor& neighbor) const {
    const Session& session = neighbor.session.value();
    return {{neighbor.address, session.negotiated.remote.asn},
            {session.link.local, config_->as_towards(*neighbor.config)}};
  }

  const Config* config_;
  FeedChunk waiting_;
};

}  // namespace pathseal::daemon
