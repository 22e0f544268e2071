#include "bgpd/telemetry/metrics.hpp"

#include <prometheus/counter.h>
#include <prometheus/registry.h>
#include <prometheus/summary.h>
#include <prometheus/text_serializer.h>

#include "proto/defaults.hpp"

namespace pathseal::daemon {
namespace {

using Labels = std::vector<prometheus::ClientMetric::Label>;

class Scrape {
 public:
  /// A name that ends in _total is that of a counter.
  template <typename Number>
  void add(const std::string& name, const char* help, Number value, Labels labels = {}) {
    prometheus::MetricFamily& family = families_[name];
    family.name = "pathseal_" + name;
    family.help = help;
    family.type = name.ends_with("_total") ? prometheus::MetricType::Counter : prometheus::MetricType::Gauge;
    prometheus::ClientMetric& metric = family.metric.emplace_back();
    metric.label = std::move(labels);
    metric.counter.value = metric.gauge.value = static_cast<double>(value);
  }

  std::vector<prometheus::MetricFamily> take() {
    std::vector<prometheus::MetricFamily> all;
    all.reserve(families_.size());
    for (auto& [name, family] : families_) all.push_back(std::move(family));
    return all;
  }

 private:
  std::map<std::string, prometheus::MetricFamily> families_;
};

Labels with(Labels labels, const char* name, std::string_view value) {
  labels.push_back({name, std::string(value)});
  return labels;
}

void add_routes(Scrape& scrape, const Labels& labels, const FamilyReport& routes) {
  scrape.add("routes_received", "Paths held from the neighbor, rejected ones too.", routes.received, labels);
  scrape.add("routes_accepted", "Paths from the neighbor that import accepted.", routes.accepted, labels);
  scrape.add("routes_stale", "Paths kept across a restart or refresh.", routes.stale, labels);
  scrape.add("routes_advertised", "Prefixes that the neighbor holds from us.", routes.advertised, labels);
  for (std::size_t i = 0; i < 3; ++i) {
    scrape.add("routes_by_origin_validation", "Paths held, by origin validation state.",
               routes.states.origin.at(i),
               with(labels, "state", to_string(static_cast<bgp::OriginState>(i))));
  }
  for (std::size_t i = 0; i < 4; ++i) {
    scrape.add("routes_by_aspa", "Paths held, by ASPA state.", routes.states.aspa.at(i),
               with(labels, "state", std::array{"unchecked", "valid", "unknown", "invalid"}.at(i)));
    scrape.add("routes_by_bgpsec", "Paths held, by BGPsec state.", routes.states.bgpsec.at(i),
               with(labels, "state", std::array{"unsigned", "pending", "valid", "not-valid"}.at(i)));
  }
}

void add_flowspec(Scrape& scrape, const Labels& labels, const FlowCounts& rules) {
  scrape.add("flowspec_rules_received", "Rules held from the neighbor, rejected ones too.", rules.received,
             labels);
  scrape.add("flowspec_rules_accepted", "Rules from the neighbor that are accepted and feasible.",
             rules.accepted, labels);
  scrape.add("flowspec_rules_advertised", "Rules that the neighbor holds from us.", rules.advertised, labels);
}

void add_neighbors(Scrape& scrape, const std::vector<NeighborState>& neighbors) {
  for (const auto& [peer, report] : neighbors) {
    const Labels labels{{"neighbor", peer.config->address.to_string()}};
    scrape.add("session_up", "Whether the session is established.", peer.state == bgp::State::established,
               labels);
    scrape.add("session_enabled", "Whether the session is meant to be up.", peer.enabled, labels);
    scrape.add("session_established_total", "Times that the session has come up.", peer.times_established,
               labels);
    scrape.add("session_max_prefixes", "The limit on paths from the neighbor.",
               peer.config->limits.received.total, labels);
    scrape.add("session_unsent_bytes", "What is waiting to be written to the neighbor.", report.unsent_bytes,
               labels);
    scrape.add("updates_received_total", "UPDATE messages from the neighbor.",
               report.counters.updates_received, labels);
    scrape.add("updates_malformed_total", "UPDATE messages that were treated as withdrawals.",
               report.counters.updates_treated_as_withdraw, labels);
    scrape.add("routes_announced_total", "Routes sent to the neighbor.", report.counters.routes_announced,
               labels);
    scrape.add("routes_withdrawn_total", "Withdrawals sent to the neighbor.",
               report.counters.routes_withdrawn, labels);
    if (peer.config->damping.enabled) {
      scrape.add("routes_flapping", "Routes from the neighbor that have a penalty.", report.flapping, labels);
      scrape.add("routes_damped", "Routes from the neighbor that are damped.", report.damped, labels);
    }
    for (const Family family : kFamilies) {
      if (peer.config->flowspec[family])
        add_flowspec(scrape, with(labels, "family", bgp::flowspec_name(family)), report.flowspec[family]);
      if (peer.config->families[family])
        add_routes(scrape, with(labels, "family", to_string(family)), report.families[family]);
    }
  }
}

void add_bfd(Scrape& scrape, const std::vector<bfd::Report>& sessions) {
  for (const bfd::Report& session : sessions) {
    const Labels labels{{"neighbor", session.neighbor.to_string()}};
    const bfd::Counters& counters = session.counters;
    scrape.add("bfd_up", "Whether the BFD session is up.", session.state == bfd::State::up, labels);
    scrape.add("bfd_failures_total", "Times that it went down, other than by a shutdown.", counters.failures,
               labels);
    scrape.add("bfd_packets_sent_total", "BFD packets to the neighbor.", counters.sent, labels);
    scrape.add("bfd_packets_received_total", "BFD packets from the neighbor that were accepted.",
               counters.received, labels);
    scrape.add("bfd_packets_discarded_total", "BFD packets that were malformed, or had a wrong TTL or key.",
               counters.discarded, labels);
  }
}

void add_rpki(Scrape& scrape, const RpkiStatus& status) {
  for (const Family family : kFamilies)
    scrape.add("rpki_vrps", "VRPs in force.", status.view.data.vrps->size(family),
               with({}, "family", to_string(family)));
  scrape.add("rpki_aspas", "ASPAs in force.", status.view.data.aspas->size());
  scrape.add("rpki_router_keys", "Router keys in force.", status.view.keys->size());
  scrape.add("rpki_vrps_dropped", "Whether the number of VRPs has fallen sharply, and not recovered.",
             status.drop.has_value());
  for (std::size_t i = 0; i < status.caches.size(); ++i) {
    const CacheState& cache = status.caches[i];
    const Labels labels{{"cache", status.config->rpki.caches[i].name}};
    scrape.add("rpki_cache_up", "Whether the present connection has delivered the data.", cache.current,
               labels);
    scrape.add("rpki_cache_in_use", "Whether the cache's data is in force.", bool{status.caches_in_use[i]},
               labels);
    scrape.add("rpki_cache_vrps", "VRPs held from the cache.", cache.data ? cache.data->vrps->size() : 0,
               labels);
    scrape.add("rpki_cache_updated_timestamp_seconds", "When its data last changed.", cache.updated, labels);
  }
  for (std::size_t i = 0; i < status.files.size(); ++i) {
    scrape.add("rpki_file_broken", "Whether the last reading of the file failed.", status.files[i].broken,
               {{"file", bgp::printable(bgp::as_bytes(status.config->rpki.files[i].path.string()))}});
  }
}

void add_routing(Scrape& scrape, const RoutingReport& report) {
  scrape.add("prefixes", "Prefixes that have a path.", report.prefixes);
  scrape.add("announcements", "Routes and Flowspec rules that are announced through the API.",
             report.announcements);
  scrape.add("attribute_sets", "Distinct sets of attributes.", report.attribute_sets);
  scrape.add("update_groups", "Groups of sessions that share their export work.", report.update_groups);
  scrape.add("import_policy_runs_total", "Runs of import policies that read or edit attributes.",
             report.import_policy_runs);
  scrape.add("export_policy_runs_total", "Runs of export policies that read or edit attributes.",
             report.export_policy_runs);
  scrape.add("engine_busy", "Whether table walks or signature checks are outstanding.", report.busy);
  scrape.add("rpki_revalidations_total", "Paths validated again because the RPKI changed.",
             report.revalidations);
  scrape.add("bgpsec_routes_verified_total", "Signed routes that were checked.", report.verified.routes);
  scrape.add("bgpsec_routes_not_valid_total", "Signed routes that failed the check.",
             report.verified.not_valid);
  scrape.add("bgpsec_signatures_verified_total", "Signatures that were checked.", report.verified.signatures);
  scrape.add("bgpsec_routes_signed_total", "Routes that we signed.", report.signing.routes);
  scrape.add("bgpsec_signatures_made_total", "Signatures that we made, and did not reuse.",
             report.signing.signatures);
  scrape.add("bgpsec_signing_key_unpublished", "Whether the RPKI lacks the key that we sign with.",
             !report.signing_key_warning.empty());
  scrape.add("bgpsec_table_bytes", "Memory of the tables of keys.", report.table_memory);
  scrape.add("kernel_routes", "Routes that the kernel has from us.", report.kernel_routes);
  scrape.add("kernel_routes_refused", "Routes that are not installed because the kernel refuses them.",
             report.kernel_routes_refused);
  for (const AlertType type : kAlertTypes) {
    const auto index = static_cast<std::size_t>(type);
    scrape.add("alerts_active", "Alerts that are active.", report.defense.active.at(index),
               with({}, "type", to_string(type)));
    scrape.add("alerts_raised_total", "Times that an alert became active.", report.defense.raised.at(index),
               with({}, "type", to_string(type)));
  }
  scrape.add("alerts_dropped_total", "Alerts beyond the limit for a protected prefix.",
             report.defense.alerts_dropped);
  scrape.add("mitigation_routes", "Routes that we originate against hijacks.",
             report.defense.mitigation_routes);
  for (const FeedReport& feed : report.defense.feeds) {
    const auto labels = with({}, "feed", feed.name);
    scrape.add("feed_up", "Whether the feed is connected and not silent.",
               feed.status.connected && !feed.silent, labels);
    scrape.add("feed_messages_total", "Messages from collectors.", feed.status.messages, labels);
    scrape.add("feed_malformed_total", "Messages that could not be read.", feed.status.malformed, labels);
    scrape.add("feed_failures_total", "Connections that failed or broke.", feed.status.failures, labels);
  }
  scrape.add("feed_sightings", "Offending paths and withdrawals that are kept from the feeds.",
             report.defense.sightings);
  scrape.add("feed_sightings_dropped_total", "Those beyond the limit for a protected prefix.",
             report.defense.sightings_dropped);
}

std::vector<prometheus::MetricFamily> collect(Management& daemon) {
  const DaemonState state = daemon.state();
  Scrape scrape;
  scrape.add("build_info", "The version.", 1, {{"version", kVersion}});
  scrape.add("engine_queue_length", "Batches of input that are waiting for the routing thread.",
             state.routing_queue);
  scrape.add("state_folder_writable", "Whether commits can be stored.", state.can_store_commits);
  add_neighbors(scrape, daemon.neighbors());
  add_bfd(scrape, daemon.bfd_sessions());
  add_rpki(scrape, daemon.rpki());
  add_routing(scrape, state.routing);
  const KernelStatus& kernel = state.kernel;
  scrape.add("kernel_failures_total", "Changes that the kernel refused.", kernel.failures);
  scrape.add("kernel_reconciliations_total", "Times that the kernel's table was read whole.",
             kernel.reconciliations);
  scrape.add("flowspec_rules", "Flowspec rules that have a usable path.", state.routing.flowspec_rules);
  scrape.add("flowspec_rules_enforced", "Rules that nftables has from us.", state.filter.enforced);
  scrape.add("flowspec_rules_not_enforced", "Rules that are meant for nftables, and are not there.",
             state.filter.not_enforced);
  for (const SinkReport& sink : state.sinks) {
    scrape.add("sink_up", "Whether a BMP station is connected, or an MRT file can be written.", sink.working,
               {{"kind", sink.kind}, {"name", sink.name}});
    scrape.add("sink_failures_total", "Its lost connections, failed writes and dropped records.",
               sink.failures, {{"kind", sink.kind}, {"name", sink.name}});
  }
  scrape.add("webhook_delivered_total", "Alerts that the webhook took.", state.webhook.delivered);
  scrape.add("webhook_failed_total", "Alerts that were given up.", state.webhook.failed);
  return scrape.take();
}

}  // namespace

HttpServer::Page metrics_page(Management& daemon) {
  const auto own = std::make_shared<prometheus::Registry>();
  const auto counter = [&](const char* name, const char* help) {
    return &prometheus::BuildCounter().Name(name).Help(help).Register(*own).Add({});
  };
  prometheus::Counter* bytes = counter("exposer_transferred_bytes_total", "The size of all scrapes so far.");
  prometheus::Counter* scrapes = counter("exposer_scrapes_total", "Scrapes so far.");
  prometheus::Summary* latencies =
      &prometheus::BuildSummary()
           .Name("exposer_request_latencies")
           .Help("How long a scrape takes, in microseconds.")
           .Register(*own)
           .Add({}, prometheus::Summary::Quantiles{{0.5, 0.05}, {0.9, 0.01}, {0.99, 0.001}});
  const auto make = [&daemon, own, bytes, scrapes, latencies] {
    const Time began = std::chrono::steady_clock::now();
    const prometheus::TextSerializer serializer;
    std::string text = serializer.Serialize(own->Collect()) + serializer.Serialize(collect(daemon));
    latencies->Observe(
        std::chrono::duration<double, std::micro>(std::chrono::steady_clock::now() - began).count());
    bytes->Increment(static_cast<double>(text.size()));
    scrapes->Increment();
    return text;
  };
  return {"/metrics", "text/plain; charset=utf-8", make};
}

}  // namespace pathseal::daemon
