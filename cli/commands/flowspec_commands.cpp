#include <fmt/format.h>
#include <fmt/ranges.h>

#include "cli/commands/commands.hpp"
#include "cli/commands/neighbor_names.hpp"
#include "cli/output/explanation.hpp"

namespace pathseal::cli {
namespace {

std::string status_of_flow(const v1::FlowPath& path) {
  if (!path.accepted()) return "rejected";
  if (!path.feasible()) return "infeasible";
  const char* in_use = path.enforced() ? "enforced" : "best";
  return fmt::format("{}{}", path.best() ? in_use : "accepted", path.stale() ? ",stale" : "");
}

Table::Row row_of_flow(const v1::FlowPath& path) {
  std::string rule = path.rule();
  for (const std::string& remark : {path.why_rejected(), path.why_infeasible()}) {
    if (!remark.empty()) rule += fmt::format("  ({})", remark);
  }
  if (path.has_why_not_enforced()) rule += fmt::format("  (not enforced: {})", path.why_not_enforced());
  const auto count = [&](std::uint64_t packets) { return path.enforced() ? std::to_string(packets) : "-"; };
  return {status_of_flow(path),
          path.has_owner() ? path.owner() : path.neighbor(),
          path.attributes().actions(),
          count(path.counters().packets()),
          count(path.counters().dropped_packets()),
          rule};
}

std::string summary_of_flow(const v1::FlowAttributes& attributes) {
  return fmt::format("{}, {}{}", attributes.actions(), attributes.as_path().empty() ? "empty path" : "path ",
                     attributes.as_path());
}

void print_flow_path(const v1::FlowPath& path, const std::string& recipient) {
  const std::vector<std::string> none;
  fmt::print("\nFrom {}{}{}: {}\n", path.neighbor(), path.has_owner() ? ", announced by " + path.owner() : "",
             path.stale() ? " (stale)" : "", summary_of_flow(path.attributes()));
  print_part("Import", with_fault(path.accepted() ? "accepted" : "rejected", path.why_rejected()),
             path.import_steps());
  print_part("Validation", with_fault(path.feasible() ? "feasible" : "infeasible", path.why_infeasible()),
             none);
  if (path.best() || path.has_lost_at())
    print_part("Selection", path.best() ? paint_state("best") : "lost at: " + path.lost_at(), none);
  if (path.best()) {
    print_part("Kernel",
               path.enforced() ? fmt::format("enforced; it has matched {} packets, and dropped {}",
                                             path.counters().packets(), path.counters().dropped_packets())
                               : "not enforced: " + path.why_not_enforced(),
               none);
  }
  if (recipient.empty()) return;
  print_part("Export",
             path.has_sent() ? fmt::format("sent to {}: {}", recipient, summary_of_flow(path.sent()))
                             : fmt::format("not sent to {}: {}", recipient, path.why_not_sent()),
             path.export_steps());
}

// `print` is for when the output is not JSON.
void list_flow_paths(const Call& call, v1::ListFlowsRequest request,
                     const std::function<void(const v1::FlowPath&)>& print) {
  JsonArray array;
  bool any = false;
  for (const std::string& neighbor : find_neighbors(call, request.neighbor())) {
    request.set_neighbor(neighbor);
    call.connect().stream(request, [&](const v1::ListFlowsResponse& reply) {
      for (const v1::FlowPath& path : reply.paths()) call.json ? array.add(path) : print(path);
      any = true;
    });
  }
  if (call.json) return array.close();
  if (!any) fmt::print("No Flowspec rules.\n");
}

void explain_flow(Call& call) {
  v1::ListFlowsRequest request;
  request.set_recipient(find_one_neighbor(call, call.take_option("neighbor").value_or("")));
  if (call.arguments.empty()) throw UsageError("RULE is missing");
  request.set_rule(fmt::to_string(fmt::join(call.arguments, " ")));
  list_flow_paths(call, request,
                  [&](const v1::FlowPath& path) { print_flow_path(path, request.recipient()); });
}

}  // namespace

void show_flowspec(Call& call) {
  v1::ListFlowsRequest request;
  const bool detail = call.take_flag("detail");
  request.set_neighbor(call.take_option("neighbor").value_or(""));
  request.set_family(call.take_option("family").value_or(""));
  request.set_destination(call.take_optional().value_or(""));
  call.finish();
  std::optional<Table> table;
  list_flow_paths(call, request, [&](const v1::FlowPath& path) {
    if (detail) {
      print_fields(path);
      return fmt::print("\n");
    }
    if (!table) table.emplace(Table::Row{"Status", "From", "Actions", "Matched", "Dropped", "Rule"});
    table->add(row_of_flow(path));
  });
  if (table) table->flush();
}

Commands flowspec_commands() {
  return {{"show flowspec", "[PREFIX] [neighbor NEIGHBOR] [family ipv4-flowspec|ipv6-flowspec] [detail]",
           "The Flowspec rules in the order in which they apply, with their counters", show_flowspec},
          {"explain flow", "RULE [neighbor NEIGHBOR]", "Why a rule is or is not used, enforced and sent",
           explain_flow}};
}

}  // namespace pathseal::cli
