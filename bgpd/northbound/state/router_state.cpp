// The state of all but the neighbors and the routes.
#include <fmt/format.h>
#include <fmt/ranges.h>

#include <numeric>

#include "bgpd/northbound/state/data_tree.hpp"
#include "proto/defaults.hpp"

namespace pathseal::daemon {
namespace {

void write_router(Branch& out, Snapshots& snapshots) {
  const DaemonState& state = snapshots.state();
  out.leaf("version", kVersion);
  out.time("started", state.started);
  out.leaf("prefixes", state.routing.prefixes);
  out.leaf("attribute-sets", state.routing.attribute_sets);
  out.leaf("update-groups", state.routing.update_groups);
  out.leaf("busy", state.routing.busy || state.filter.busy);
  out.leaf("holding", state.routing.holding);
  for (const std::string& warning : list_warnings(state, snapshots.transactions()))
    out.leaf("warning", warning);
  for (const ConfigWarning& warning : state.config->warnings) out.leaf("warning", warning.to_string());
}

void write_kernel(Branch& out, Snapshots& snapshots) {
  const DaemonState& state = snapshots.state();
  if (!state.config->kernel.place.enabled) return;
  out.leaf("routes", state.routing.kernel_routes);
  out.leaf("routes-refused", state.routing.kernel_routes_refused);
  out.leaf("failures", state.kernel.failures);
  out.leaf("last-error", state.kernel.last_error);
}

void write_flowspec(Branch& out, Snapshots& snapshots) {
  const DaemonState& state = snapshots.state();
  out.leaf("rules", state.routing.flowspec_rules);
  if (!state.config->kernel.flowspec) return;
  out.leaf("enforced", state.filter.enforced);
  out.leaf("not-enforced", state.filter.not_enforced);
  out.leaf("error", state.filter.error);
}

void write_sinks(Branch& out, Snapshots& snapshots) {
  for (const SinkReport& sink : snapshots.state().sinks) {
    out.entry("sink", {sink.kind, sink.name}, [&](Branch& entry) {
      entry.leaf("working", sink.working);
      entry.leaf("failures", sink.failures);
    });
  }
}

void write_alert(Branch& out, const Alert& alert) {
  out.leaf("protected-prefix", alert.protected_prefix);
  out.leaf("active", alert.active);
  out.time("first-seen", alert.first_seen);
  out.time("last-seen", alert.last_seen);
  out.leaf("occurrences", alert.occurrences);
  out.leaf("as-path", fmt::to_string(fmt::join(alert.as_path, " ")));
  for (const std::string& neighbor : alert.neighbors) out.leaf("neighbor", neighbor);
  out.leaf("vantage-point-count", alert.vantage_point_count);
  for (const VantagePoint& point : alert.vantage_points) {
    out.entry("vantage-point", {point.address.to_string()}, [&](Branch& entry) {
      entry.leaf("as", point.asn);
      entry.leaf("collector", point.collector);
    });
  }
  out.leaf("detail", alert.detail);
  out.leaf("action", alert.action);
  out.leaf("warning", alert.warning);
}

void write_defense(Branch& out, Snapshots& snapshots) {
  const DefenseReport& report = snapshots.defense();
  out.leaf("active-alerts", std::ranges::count_if(report.alerts, &Alert::active));
  for (const Alert& alert : report.alerts)
    out.entry("alert", {to_string(alert.type), alert.prefix.to_string()},
              [&](Branch& entry) { write_alert(entry, alert); });
  for (const MitigationReport& mitigation : report.mitigations) {
    out.entry("mitigation", {mitigation.prefix.to_string()}, [&](Branch& entry) {
      entry.leaf("by-hand", mitigation.by_hand);
      for (const Prefix& route : mitigation.routes) entry.leaf("route", route);
      entry.time("ends", mitigation.until);
      entry.leaf("warning", mitigation.warning);
    });
  }
  for (const FeedReport& feed : report.feeds) {
    out.entry("feed", {feed.name}, [&](Branch& entry) {
      entry.leaf("connected", feed.status.connected);
      entry.leaf("silent", feed.silent);
      entry.leaf("messages", feed.status.messages);
      entry.leaf("malformed", feed.status.malformed);
      entry.leaf("failures", feed.status.failures);
      entry.time("last-message", feed.last_heard);
      entry.leaf("last-error", feed.status.last_error);
    });
  }
}

void write_source(Branch& out, const SourceState& source) {
  out.leaf("vrps", source.data ? source.data->vrps->size() : 0);
  out.leaf("aspas", source.data ? source.data->aspas->size() : 0);
  out.leaf("router-keys", source.data ? source.data->keys->size() : 0);
  out.time("updated", source.updated);
  out.leaf("last-error", source.last_error);
  out.time("last-error-time", source.last_error_time);
}

void write_cache(Branch& out, const CacheState& cache, bool in_use) {
  out.leaf("session-state", cache.state);
  out.leaf("in-use", in_use);
  if (cache.position) {
    out.leaf("version", cache.position->version);
    out.leaf("session-id", cache.position->session_id);
    out.leaf("serial", cache.position->serial);
  }
  out.leaf("refresh-interval", cache.intervals.refresh);
  out.leaf("retry-interval", cache.intervals.retry);
  out.leaf("expire-interval", cache.intervals.expire);
  if (cache.data) out.time("expires", cache.expires);
  write_source(out, cache);
}

void write_rpki_totals(Branch& out, Snapshots& snapshots) {
  const RpkiStatus& status = snapshots.rpki();
  out.leaf("vrps", status.view.data.vrps->size());
  out.leaf("aspas", status.view.data.aspas->size());
  out.leaf("router-keys", status.view.keys->size());
  out.leaf("revalidations", snapshots.state().routing.revalidations);
  out.leaf("vrps-dropped", status.drop.has_value());
  out.leaf("slurm-error", status.slurm.error);
  // Two entries of the configuration may spell one file differently.
  std::set<std::string> seen;
  for (std::size_t i = 0; i < status.files.size(); ++i) {
    const std::string path = bgp::printable(bgp::as_bytes(status.config->rpki.files[i].path.string()));
    if (!seen.insert(path).second) continue;
    out.entry("file", {path}, [&](Branch& entry) {
      entry.leaf("broken", status.files[i].broken);
      entry.leaf("expired", status.files[i].expired);
      write_source(entry, status.files[i]);
    });
  }
}

void write_caches(Branch& rpki, const RpkiStatus& status) {
  for (std::size_t i = 0; i < status.caches.size(); ++i) {
    rpki.entry("cache", {status.config->rpki.caches[i].name}, [&](Branch& entry) {
      entry.container("state",
                      [&](Branch& out) { write_cache(out, status.caches[i], status.caches_in_use[i]); });
    });
  }
}

void write_bgpsec(Branch& out, Snapshots& snapshots) {
  const RoutingReport& report = snapshots.state().routing;
  out.leaf("verifier", report.verifier);
  if (report.signing_key) out.leaf("signing-key-ski", bgp::to_hex(report.signing_key->ski()));
  out.leaf("signing-key-warning", report.signing_key_warning);
  out.leaf("table-size", report.table_memory);
  out.leaf("routes-verified", report.verified.routes);
  out.leaf("routes-not-valid", report.verified.not_valid);
  out.leaf("signatures-verified", report.verified.signatures);
  out.leaf("routes-signed", report.signing.routes);
  out.leaf("signatures-made", report.signing.signatures);
}

void write_commits(Branch& out, const Transactions::Status& status) {
  out.leaf("running", status.commits.back().number);
  out.time("confirm-by", status.confirm_by);
  out.leaf("locked-by", status.locked_by);
  for (const Commit& commit : status.commits) {
    out.entry("commit", {std::to_string(commit.number)}, [&](Branch& entry) {
      entry.time("time", commit.time);
      entry.leaf("author", commit.author);
      entry.leaf("comment", commit.comment);
    });
  }
}

}  // namespace

std::vector<std::string> list_warnings(const DaemonState& state, Transactions& transactions) {
  const RoutingReport& report = state.routing;
  std::vector<std::string> all = transactions.warnings();
  all.insert(all.end(), state.host_warnings.begin(), state.host_warnings.end());
  if (!report.signing_key_warning.empty()) all.push_back(report.signing_key_warning);
  if (report.kernel_routes_refused != 0)
    all.push_back(fmt::format("the kernel refuses {} routes; see show routes kernel-refused",
                              report.kernel_routes_refused));
  if (!state.filter.error.empty()) {
    all.push_back("Flowspec rules are not enforced: " + state.filter.error);
  } else if (state.filter.not_enforced != 0) {
    all.push_back(
        fmt::format("{} Flowspec rules cannot be enforced; see show flowspec", state.filter.not_enforced));
  }
  for (std::string& warning : all) warning = bgp::printable(bgp::as_bytes(warning));
  return all;
}

void write_state(Branch& root, const Selection& selection, Snapshots& snapshots) {
  const auto state_in = [&](Branch& section, void (*write)(Branch&, Snapshots&)) {
    section.container("state", [&](Branch& out) { write(out, snapshots); });
  };
  root.container("bgp", [&](Branch& bgp) {
    write_neighbors(bgp, snapshots);
    write_routes(bgp, selection, snapshots.daemon());
    state_in(bgp, write_router);
  });
  root.container("kernel", [&](Branch& kernel) { state_in(kernel, write_kernel); });
  root.container("flowspec", [&](Branch& flowspec) { state_in(flowspec, write_flowspec); });
  root.container("monitoring", [&](Branch& monitoring) { state_in(monitoring, write_sinks); });
  root.container("defense", [&](Branch& defense) { state_in(defense, write_defense); });
  root.container("api", [&](Branch& api) {
    api.container("state",
                  [&](Branch& out) { out.leaf("announcements", snapshots.state().routing.announcements); });
  });
  root.container("rpki", [&](Branch& rpki) {
    write_caches(rpki, snapshots.rpki());
    state_in(rpki, write_rpki_totals);
  });
  root.container("bgpsec", [&](Branch& bgpsec) { state_in(bgpsec, write_bgpsec); });
  root.container("commits", [&](Branch& out) { write_commits(out, snapshots.commits()); });
}

}  // namespace pathseal::daemon
