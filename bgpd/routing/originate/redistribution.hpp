// Originates the host's connected and static routes that the policies of `kernel redistribute` accept.
#pragma once

#include "bgpd/routing/originate/backup_damper.hpp"
#include "bgpd/routing/originate/local_routes.hpp"

namespace pathseal::daemon {

class Redistribution : public RibListener {
 public:
  Redistribution(const Config& config, const RpkiView& rpki, const HostView& host, const RouteTable& table,
                 LocalRoutes& local)
      : config_(&config), rpki_(&rpki), host_(&host), table_(&table), local_(&local), damper_(table.hash()) {}

  /// After the host's route for the prefix has changed.
  void update(const Prefix& prefix);
  void update_all();
  void rpki_changed(const RpkiChange& change);
  void routes_changed(const Changes& changes) override;
  void work(Time now) override;
  [[nodiscard]] bool has_work() const override { return !turned_.empty(); }
  [[nodiscard]] Time next_deadline() const override { return damper_.next_deadline(); }

 private:
  /// Null if it is not a route that could be redistributed.
  [[nodiscard]] const HostRoute* find_route(const Prefix& prefix) const;
  [[nodiscard]] const bgp::PolicyChain& policy_for(const HostRoute& route) const;
  [[nodiscard]] bool is_backup(const Prefix& prefix, const HostRoute& route) const;
  /// Returns as which kind, if policy accepts it.
  std::optional<LocalRoutes::Kind> originate(const Prefix& prefix, const HostRoute& route);

  const Config* config_;
  const RpkiView* rpki_;
  const HostView* host_;
  const RouteTable* table_;
  LocalRoutes* local_;
  std::map<Prefix, LocalRoutes::Kind> originated_;
  IdSet backups_;
  /// Those of them whose best path has changed.
  IdSet turned_;
  BackupDamper damper_;
};

}  // namespace pathseal::daemon
