#include <fmt/format.h>
#include <fmt/ranges.h>

#include "cli/commands/commands.hpp"
#include "cli/commands/neighbor_names.hpp"

namespace pathseal::cli {
namespace {

std::string uses_of(const v1::PolicyUse& policy) {
  std::vector<std::string> uses(policy.other_uses().begin(), policy.other_uses().end());
  if (policy.exporting_neighbors() != 0)
    uses.insert(uses.begin(), "export to " + counted(policy.exporting_neighbors(), "neighbor"));
  if (policy.importing_neighbors() != 0)
    uses.insert(uses.begin(), "import from " + counted(policy.importing_neighbors(), "neighbor"));
  return uses.empty() ? "not used" : fmt::to_string(fmt::join(uses, ", "));
}

void print_hits(const v1::PolicyUse& policy) {
  fmt::print("Policy {}: {}\n", policy.name(), uses_of(policy));
  if (policy.statements().empty()) return;
  Table table({"Statement", "Then", "Import hits", "Export hits"});
  for (const v1::StatementHits& statement : policy.statements()) {
    table.add({statement.name().empty() ? policy.name() : statement.name(), statement.then(),
               policy.importing_neighbors() != 0 ? std::to_string(statement.import_hits()) : "-",
               policy.exporting_neighbors() != 0 ? std::to_string(statement.export_hits()) : "-"});
  }
  table.flush();
}

void show_policy(Call& call) {
  v1::CountPolicyHitsRequest request;
  const auto neighbors = call.take_option("neighbor");
  request.set_policy(call.take_optional().value_or(""));
  call.finish();
  for (const std::string& name : neighbors ? find_neighbors(call, *neighbors) : std::vector<std::string>())
    request.add_neighbors(name);
  const v1::PolicyHits reply = call.connect().call(request);
  if (call.json) return call.print(reply);
  if (reply.policies().empty()) fmt::print("No policies.\n");
  for (const v1::PolicyUse& policy : reply.policies()) {
    if (&policy != &reply.policies(0)) fmt::print("\n");
    print_hits(policy);
  }
  if (reply.exports_left_out() != 0) {
    fmt::print("\nExport hits cover {} of {} established neighbors; name a neighbor to count for it.\n",
               reply.exports_counted(), reply.exports_counted() + reply.exports_left_out());
  }
}

}  // namespace

Commands policy_commands() {
  return {{"show policy", "[POLICY] [neighbor NEIGHBOR]",
           "How many of the routes held now each statement applies to", show_policy}};
}

}  // namespace pathseal::cli
