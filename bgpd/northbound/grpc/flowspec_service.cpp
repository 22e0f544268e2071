#include <pathseal/v1/flowspec.grpc.pb.h>

#include "bgpd/model/route_listing.hpp"
#include "bgpd/northbound/grpc/gate.hpp"
#include "support/text.hpp"

namespace pathseal::daemon::api {
namespace {

FlowFilter read_flow_filter(Management& daemon, const v1::ListFlowsRequest& request) {
  FlowFilter filter;
  if (!request.neighbor().empty())
    filter.neighbor =
        request.neighbor() == "local" ? "local" : parse_neighbor(daemon, request.neighbor()).to_string();
  if (const auto address = Address::parse(request.destination())) {
    filter.touching = Prefix::host(*address);
  } else if (!request.destination().empty()) {
    filter.touching = Prefix::from_string(request.destination());
  }
  for (const Family family : kFamilies) {
    if (request.family() == bgp::flowspec_name(family)) filter.family = family;
  }
  if (!filter.family && !request.family().empty())
    throw std::invalid_argument(support::quoted(request.family()) +
                                " is neither ipv4-flowspec nor ipv6-flowspec");
  if (!request.rule().empty()) filter.rule = bgp::Flow::from_string(request.rule()).to_string();
  if (!request.recipient().empty()) filter.recipient = known_neighbor(daemon, request.recipient());
  return filter;
}

void describe_flow_attributes(const bgp::AttributesView& attributes, v1::FlowAttributes& out) {
  out.set_actions(bgp::FlowActions::of(attributes).to_string());
  out.set_as_path(attributes.as_path().to_string());
  out.set_local_pref(attributes.number(bgp::AttributeType::local_pref).value_or(bgp::kDefaultLocalPref));
  if (const auto med = attributes.number(bgp::AttributeType::med)) out.set_med(*med);
  for (std::string& community : format_all_communities(attributes)) out.add_communities(std::move(community));
}

void describe_flow(const FlowReport& report, v1::FlowPath& out) {
  out.set_rule(report.flow.to_string());
  out.set_family(std::string(bgp::flowspec_name(report.flow.family())));
  out.set_neighbor(report.neighbor);
  if (!report.owner.empty()) out.set_owner(report.owner);
  describe_flow_attributes(report.attributes, *out.mutable_attributes());
  out.set_accepted(report.why_rejected.empty());
  out.set_feasible(report.why_infeasible.empty());
  out.set_best(report.best);
  out.set_stale(report.stale);
  if (!out.accepted()) out.set_why_rejected(report.why_rejected);
  if (!out.feasible()) out.set_why_infeasible(report.why_infeasible);
  if (report.lost_at != bgp::Step::none) out.set_lost_at(std::string(to_string(report.lost_at)));
  out.mutable_import_steps()->Add(report.import_steps.begin(), report.import_steps.end());
  out.mutable_export_steps()->Add(report.export_steps.begin(), report.export_steps.end());
  if (report.sent) describe_flow_attributes(*report.sent, *out.mutable_sent());
  if (!report.why_not_sent.empty()) out.set_why_not_sent(report.why_not_sent);
}

// What the kernel has, taken once for a listing.
class KernelFlows {
 public:
  explicit KernelFlows(Management& daemon) {
    const DaemonState state = daemon.state();
    if (!state.config->kernel.flowspec) {
      otherwise_ = "kernel flowspec is not enabled";
      return;
    }
    if (!state.routing.holding.empty()) otherwise_ = "not yet: " + state.routing.holding;
    if (!state.filter.error.empty()) otherwise_ = safe(state.filter.error);
    try {
      rules_ = daemon.enforcement();
    } catch (const std::runtime_error& error) {
      otherwise_ = safe(error.what());
    }
  }

  void describe(const FlowReport& best, v1::FlowPath& out) const {
    const auto found = rules_.find(best.flow);
    if (found == rules_.end() || found->second.actions != bgp::FlowActions::of(best.attributes))
      return out.set_why_not_enforced(otherwise_);
    const Enforcement& rule = found->second;
    if (!rule.why_not.empty()) return out.set_why_not_enforced(rule.why_not);
    out.set_enforced(true);
    v1::FlowCounters& counters = *out.mutable_counters();
    counters.set_packets(rule.packets);
    counters.set_bytes(rule.bytes);
    counters.set_dropped_packets(rule.dropped_packets);
    counters.set_dropped_bytes(rule.dropped_bytes);
  }

 private:
  std::map<bgp::Flow, Enforcement> rules_;
  std::string otherwise_ = "not yet: it is waiting for its turn";
};

class FlowspecService final : public v1::Flowspec::Service {
 public:
  FlowspecService(Management& daemon, Gate& gate) : daemon_(&daemon), gate_(&gate) {}

  grpc::Status ListFlows(grpc::ServerContext* context, const v1::ListFlowsRequest* request,
                         grpc::ServerWriter<v1::ListFlowsResponse>* writer) override {
    return gate_->run_listing(*context, Access::read,
                              [&] { list(read_flow_filter(*daemon_, *request), *writer); });
  }

 private:
  void list(const FlowFilter& filter, grpc::ServerWriter<v1::ListFlowsResponse>& writer) const {
    constexpr std::size_t kBytesPerReply = 128U << 10U;
    const KernelFlows kernel(*daemon_);
    FlowPage page;
    do {
      page = daemon_->routing().ask(message::ListFlows{{}, &filter, page.last});
      v1::ListFlowsResponse reply;
      std::size_t bytes = 0;
      for (const FlowReport& report : page.paths) {
        v1::FlowPath& out = *reply.add_paths();
        describe_flow(report, out);
        if (report.best) kernel.describe(report, out);
        bytes += out.ByteSizeLong();
        if (bytes < kBytesPerReply && &report != &page.paths.back()) continue;
        if (!writer.Write(reply)) return;
        reply.Clear();
        bytes = 0;
      }
    } while (page.last);
  }

  Management* daemon_;
  Gate* gate_;
};

}  // namespace

std::unique_ptr<grpc::Service> make_flowspec_service(Management& daemon, Gate& gate) {
  return std::make_unique<FlowspecService>(daemon, gate);
}

}  // namespace pathseal::daemon::api
