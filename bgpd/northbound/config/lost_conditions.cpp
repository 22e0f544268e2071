#include "bgpd/northbound/config/lost_conditions.hpp"

#include <fmt/core.h>

#include <map>

namespace pathseal::daemon {
namespace {

std::span<const DocumentNode> children_named(std::span<const DocumentNode> parent, std::string_view name) {
  return parent.empty() ? parent : parent[0].instances(*parent[0].schema->find(name));
}

std::map<std::pair<std::string_view, std::string_view>, const DocumentNode*> list_statements(
    const Document& document) {
  std::map<std::pair<std::string_view, std::string_view>, const DocumentNode*> all;
  for (const DocumentNode& policy :
       children_named(children_named({&document.root, 1}, "policies"), "policy")) {
    for (const DocumentNode& statement : children_named({&policy, 1}, "statement"))
      all[{policy.children[0].value, statement.children[0].value}] = &statement;
  }
  return all;
}

}  // namespace

std::vector<std::string> find_lost_conditions(const Document& before, const Document& after) {
  std::vector<std::string> warnings;
  const auto old_statements = list_statements(before);
  for (const auto& [names, statement] : list_statements(after)) {
    const auto old = old_statements.find(names);
    if (old == old_statements.end()) continue;
    for (const char* part : {"match", "unless"}) {
      const auto was = children_named({old->second, 1}, part);
      const auto is = children_named({statement, 1}, part);
      if (was.empty()) continue;
      std::string lost;
      bool has_new = false;
      for (const SchemaNode& condition : was[0].schema->children) {
        const bool had = !was[0].instances(condition).empty();
        const bool has = !children_named(is, condition.name).empty();
        if (had && !has) lost += (lost.empty() ? "" : ", ") + condition.name;
        has_new = has_new || (has && !had);
      }
      // Whoever gives it another condition has written the statement anew.
      if (!lost.empty() && !has_new)
        warnings.push_back(fmt::format("policy {}, statement {}: its {} no longer tests {}", names.first,
                                       names.second, part, lost));
    }
  }
  return warnings;
}

}  // namespace pathseal::daemon
