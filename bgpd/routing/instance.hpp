// One routing instance: the RIB, and all the parts that write to it or follow it, in the order in which a
// route meets them. Nothing here is global, so a daemon could have several.
#pragma once

#include "bgpd/routing/defense/defense.hpp"
#include "bgpd/routing/export/exporter.hpp"
#include "bgpd/routing/fib/fib.hpp"
#include "bgpd/routing/fib/next_hop_revalidation.hpp"
#include "bgpd/routing/flowspec/flow_exporter.hpp"
#include "bgpd/routing/flowspec/flow_receiver.hpp"
#include "bgpd/routing/import/revalidation.hpp"
#include "bgpd/routing/import/update_reader.hpp"
#include "bgpd/routing/import/update_receiver.hpp"
#include "bgpd/routing/neighbor_table.hpp"
#include "bgpd/routing/originate/announcements.hpp"
#include "bgpd/routing/originate/redistribution.hpp"
#include "bgpd/routing/selection_deferral.hpp"

namespace pathseal::daemon {

struct RouterOptions {
  bgp::KeyedHash hash;
  std::shared_ptr<bgpsec::Verifier> verifier;
  Restart restart = {};
  std::shared_ptr<EventHub> events = std::make_shared<EventHub>();
  /// It may be null if no configuration enables the kernel.
  KernelWriter* kernel = nullptr;
  /// The same for Flowspec in the kernel.
  PacketFilter* filter = nullptr;
};

struct RoutingInstance {
  RoutingInstance(Config first_config, RouterIo& io, const RouterOptions& options, Time now);

  /// Whether table walks or signature checks are outstanding, which may still change the best paths.
  [[nodiscard]] bool is_converging() const;
  [[nodiscard]] bool is_in_commit() const { return revalidation.is_in_commit() || local.is_recounting(); }

  Config config;
  std::shared_ptr<EventHub> events;
  RpkiView rpki;
  HostView host;
  Holds holds;
  RouteTable table;

  Importer importer;
  Verification verification;
  StaleRoutes stale_routes;
  Damping damping;
  UpdateReader reader;
  UpdateReceiver receiver;
  Revalidation revalidation;
  NextHopRevalidation next_hop_revalidation;
  NeighborTable neighbors;

  LocalRoutes local;
  Redistribution redistribution;
  Defense defense;

  FlowTable flows;
  FlowImporter flow_importer;
  FlowReceiver flow_receiver;
  Announcements announcements;

  SelectionDeferral deferral;
  Fib fib;
  ExportRules export_rules;
  Exporter exporter;
  FlowExporter flow_exporter;
  /// Empty unless the RPKI lacks the key that we sign with.
  std::string signing_key_warning;
};

}  // namespace pathseal::daemon
