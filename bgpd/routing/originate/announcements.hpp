// The routes and Flowspec rules that programs have announced.
//
// Several owners and streams may announce one item. It stays until the last of them has withdrawn it, and has
// the attributes of the one that came last.
#pragma once

#include "bgpd/model/announcements.hpp"
#include "bgpd/routing/flowspec/flow_importer.hpp"

namespace pathseal::daemon {

class Announcements final : public RibListener {
 public:
  Announcements(const Config& config, LocalRoutes& routes, FlowImporter& flows)
      : config_(&config), routes_(&routes), flows_(&flows) {}

  /// Throws std::runtime_error, and changes nothing, if that would exceed a limit.
  void announce(const std::shared_ptr<const Announcement>& announcement, std::span<const Announced> items,
                bool is_restored);
  /// Whether a prefix that is announced would stay so under that configuration.
  [[nodiscard]] bool would_stay(const Prefix& prefix, const Config& next) const;
  /// As message::Withdraw.
  Withdrawal withdraw(const std::optional<Owner>& owner, Lease stream, std::span<const Announced> items);
  void end_lease(Lease lease) { ended_.insert(lease); }
  /// Withdraws what a client may no longer announce.
  void reconfigure(const Config& before);

  /// The item must be announced.
  [[nodiscard]] const Announcement& in_use(const Announced& item) const { return *items_.at(item).back(); }
  [[nodiscard]] AnnouncementPage list(const std::optional<Announced>& after) const;
  [[nodiscard]] std::size_t size() const { return size_; }

  void work(Time now) override;
  [[nodiscard]] bool has_work() const override { return !ended_.empty(); }
  [[nodiscard]] Time next_deadline() const override {
    return by_expiry_.empty() ? bgp::kNever : by_expiry_.begin()->first;
  }

 private:
  using Holders = std::vector<std::shared_ptr<const Announcement>>;
  using Items = std::map<Announced, Holders>;

  void check_limits(const Announcement& announcement, std::span<const Announced> items) const;
  void index(const Announced& item, const Announcement& announcement, bool add);
  /// Returns how many it has removed. The item may go with them.
  std::size_t remove_if(Items::iterator item, const std::function<bool(const Announcement&)>& goes);
  void originate(const Announced& item, const bgp::AttributesView& attributes);

  const Config* config_;
  LocalRoutes* routes_;
  FlowImporter* flows_;
  Items items_;
  std::size_t size_ = 0;
  /// Of the clients over TCP.
  std::map<std::string, std::size_t> by_client_;
  std::multiset<std::pair<Time, Announced>> by_expiry_;
  std::multiset<std::pair<Lease, Announced>> by_lease_;
  std::set<Lease> ended_;
};

}  // namespace pathseal::daemon
