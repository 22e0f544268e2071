// What one BMP station has yet to hear. Changes only set bits; messages are made when the station can take
// them, from the table as it is then (RFC 7854 section 5). So a slow station costs no more than its bits.
#pragma once

#include "bgpd/model/bmp_messages.hpp"
#include "bgpd/routing/inspect/feed.hpp"
#include "bgpd/routing/inspect/sent_routes.hpp"

namespace pathseal::daemon {

class BmpFeed : public Feed {
 public:
  BmpFeed(BmpConfig settings, RoutingInstance& instance);

  FeedChunk take(Time now) override;

  void routes_changed(const Changes& changes) override;
  void path_changed(PrefixId id, const Neighbor& neighbor) override;
  void session_up(const std::shared_ptr<Neighbor>& neighbor) override;
  void session_down(Neighbor& neighbor, const bgp::action::SessionDown& ending) override;
  [[nodiscard]] std::uint64_t pinned_word(std::size_t index) const override;

 private:
  /// A neighbor's routes before or after policy, ours to it, or Loc-RIB.
  struct Stream {
    bmp::Peer peer;
    const Neighbor* neighbor = nullptr;
    PerFamily<bool> add_path = {};
    IdSet pending = {};
    std::size_t cursor = 0;
    IdSet sent = {};
    /// Only with ADD-PATH.
    std::map<PrefixId, std::set<std::uint32_t>> sent_paths = {};
    /// What is left of the first table, and the families whose End-of-RIB follows it.
    IdSet first = {};
    PerFamily<bool> end_due = {};
    /// The time of its latest change, for routes that have none of their own.
    std::uint32_t changed_at = 0;
    /// Only for Adj-RIB-Out.
    std::optional<SentRoutes> out = std::nullopt;

    [[nodiscard]] bool has_more() const { return !pending.empty() && (!out || out->is_ready()); }
  };
  struct Monitored {
    bmp::Peer peer;
    bool announced = false;
    std::vector<Stream> streams = {};
    Time next_statistics = {};
  };
  struct Route {
    bgp::AttributesId attributes;
    bgp::Nlri nlri;
    std::uint32_t time;
  };

  void begin(Stream& stream, PerFamily<bool> families) const;
  void advance(Stream& stream, Time now);
  [[nodiscard]] bool is_due(Time& next, Time now) const;
  void report_statistics(const Neighbor& neighbor, Monitored& monitored, Time now);
  void report_loc_rib_size(Time now);
  void add_received(const Stream& stream, PrefixId id, std::vector<Route>& routes) const;
  void add_sent(const Stream& stream, PrefixId id, std::vector<Route>& routes);
  [[nodiscard]] bgp::AttributesId shown(const Stream& stream, const bgp::Path& path) const;
  void collect(Stream& stream, PrefixId id, std::vector<Route>& routes);
  void encode(const Stream& stream, std::vector<Route>& routes);

  BmpConfig settings_;
  RoutingInstance* instance_;
  const RouteTable* table_;
  std::map<const Neighbor*, Monitored> monitored_;
  Stream loc_rib_;
  const Neighbor* last_served_ = nullptr;
  Time next_loc_rib_statistics_;
  /// Those of the routes that are being encoded for Adj-RIB-Out.
  std::vector<bgp::AttributesRef> sent_attributes_;
  bgp::Buffer output_;
};

}  // namespace pathseal::daemon
