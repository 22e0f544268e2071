#include "bgpd/routing/instance.hpp"

namespace pathseal::daemon {

RoutingInstance::RoutingInstance(Config first_config, RouterIo& io, const RouterOptions& options, Time now)
    : config(std::move(first_config)),
      events(options.events),
      table(options.hash),
      importer(config, rpki, table),
      verification(io, rpki, table, importer, options.verifier),
      stale_routes(config, table),
      damping(table, importer),
      reader(table.rib(), rpki),
      receiver(config, table, importer, verification, stale_routes, damping),
      revalidation(config, table, importer, verification),
      next_hop_revalidation(table),
      neighbors(*this, io),
      local(config, table, importer),
      redistribution(config, rpki, host, table, local),
      defense(
          config, table, importer, local, *events,
          [this](const Prefix& prefix) { revalidation.add_prefixes({prefix}); }, now),
      flows(table),
      flow_importer(config, table, importer, flows),
      flow_receiver(config, table, flow_importer),
      announcements(config, local, flow_importer),
      deferral(*this, io, options.restart, now),
      fib(config, rpki, table, local, host, holds, options.kernel),
      export_rules(config, rpki, table, local,
                   [this](const Prefix& prefix) { return fib.is_awaited(prefix); }),
      exporter(config, io, table, export_rules, holds),
      flow_exporter(config, table, flows, export_rules, exporter, holds, options.filter) {
  table.set_decision(config.decision);
  // Our own routes come before what is sent or installed, so that they take over without a gap.
  for (RibListener* listener : std::initializer_list<RibListener*>{
           &next_hop_revalidation, &redistribution, &announcements, &local, &defense, &flow_receiver,
           &flow_importer, &deferral, &exporter, &flow_exporter, &fib})
    table.add_listener(*listener);
  if (options.restart.graceful) defense.restarted(now + config.selection_deferral);
}

bool RoutingInstance::is_converging() const {
  return revalidation.has_work() || next_hop_revalidation.has_work() || table.has_dead_paths() ||
         !verification.idle() || redistribution.next_deadline() != bgp::kNever || local.has_work() ||
         defense.has_work() || flow_importer.has_work() || exporter.is_reconsidering();
}

}  // namespace pathseal::daemon
