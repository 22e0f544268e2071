#include "bgpd/northbound/config/policy_catalog.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "bgpd/northbound/config/bypassed_filters.hpp"
#include "support/spelling.hpp"

namespace pathseal::daemon {
namespace {

// Version 0.1 did not have these, so a stored configuration may use their names for policies of its own.
bool may_be_replaced(std::string_view builtin) {
  return builtin == "reject-bogon-asns" || builtin == "reject-unusual-lengths";
}

}  // namespace

PolicyCatalog::PolicyCatalog(const YangNode& policies, const SetFiles& files, const Policies& running,
                             Policies& compiled, Warnings& warnings)
    : warnings_(&warnings),
      running_(&running),
      compiled_(&compiled),
      sets_(policies, files, running, compiled, warnings) {
  for (const std::string& name : bgp::builtin_policy_names())
    policies_[name] = {{keep(name, *bgp::builtin_policy(name, sets_.bogons()))}};
  for (const YangNode& entry : policies.all("policy")) {
    const std::string name = entry["name"].text();
    if (bgp::builtin_policy(name) && !may_be_replaced(name))
      warnings.attempt([&] { entry["name"].fail("a built-in policy has this name"); });
    policies_[name] = read_policy(entry);
  }
}

std::shared_ptr<const bgp::Policy> PolicyCatalog::keep(const std::string& key, bgp::Policy part,
                                                       std::vector<Remark> remarks) {
  const auto old = running_->parts.find(key);
  const bool is_same = old != running_->parts.end() && *old->second == part;
  const auto& kept = compiled_->parts[key] =
      is_same ? old->second : bgp::Shared<bgp::Policy>::make(std::move(part));
  remarks_[kept.get()] = std::move(remarks);
  return kept;
}

bgp::Statement PolicyCatalog::read_statement(const std::string& policy, const YangNode& node,
                                             StatementReader& reader, std::vector<Remark>& remarks) {
  bgp::Statement statement = reader.read(node);
  for (const Remark& remark : reader.remarks()) {
    remarks.push_back(
        {remark.node, fmt::format("policy {}, statement {}: {}", policy, statement.name, remark.text)});
    warnings_->add(remark.node, remarks.back().text);
  }
  return statement;
}

std::vector<PolicyCatalog::Part> PolicyCatalog::read_policy(const YangNode& entry) {
  const std::string name = entry["name"].text();
  std::vector<Part> parts;
  std::vector<bgp::Statement> run;
  std::vector<Remark> remarks;
  const auto end_run = [&] {
    if (run.empty() && !parts.empty()) return;
    const std::string key = parts.empty() ? name : name + " " + run[0].name;
    parts.push_back({keep(key, {name, std::exchange(run, {})}, std::exchange(remarks, {}))});
  };
  for (const YangNode& node : entry.all("statement")) {
    statements_.emplace(std::pair(name, node["name"].text()), node);
    StatementReader reader(sets_, nullptr);
    bgp::Statement statement;
    if (!warnings_->attempt([&] { statement = read_statement(name, node, reader, remarks); })) continue;
    if (reader.named().empty()) {
      run.push_back(std::move(statement));
    } else {
      end_run();
      parts.push_back({nullptr, node, reader.named()});
    }
  }
  end_run();
  return parts;
}

std::shared_ptr<const bgp::Policy> PolicyCatalog::bind(const YangNode& leaf, const Part& part,
                                                       ChainUser& user) {
  const std::string statement = (*part.statement)["name"].text();
  std::string key = leaf.text() + " " + statement;
  for (const std::string& name : part.parameters) {
    const auto found = user.parameters.find(name);
    if (found == user.parameters.end()) {
      user.neighbor.value_or(leaf).fail(
          fmt::format("policy {}, statement {} needs the parameter \"{}\", {}", leaf.text(), statement, name,
                      user.neighbor ? "which neither the neighbor nor its groups give"
                                    : "and only neighbors have parameters"));
    }
    user.named.insert(name);
    key += "\n" + found->second.text();
  }
  if (const auto known = compiled_->parts.find(key); known != compiled_->parts.end()) return known->second;
  StatementReader reader(sets_, &user.parameters);
  std::vector<Remark> remarks;
  bgp::Policy bound{leaf.text(), {read_statement(leaf.text(), *part.statement, reader, remarks)}};
  return keep(key, std::move(bound), std::move(remarks));
}

void PolicyCatalog::check_names(const std::vector<YangNode>& leaves) const {
  ConfigFaults faults;
  for (const YangNode& leaf : leaves) {
    if (policies_.contains(leaf.text())) continue;
    std::vector<std::string> known;
    known.reserve(policies_.size());
    for (const auto& [name, parts] : policies_) known.push_back(name);
    const std::string guess = support::did_you_mean(support::closest_word(leaf.text(), known));
    faults.attempt([&] {
      leaf.fail(fmt::format(
          "there is no policy \"{}\"{}", leaf.text(),
          guess.empty() ? fmt::format("; built in are {}", fmt::join(bgp::builtin_policy_names(), ", "))
                        : guess));
    });
  }
  faults.raise();
}

bgp::PolicyChain PolicyCatalog::export_chain(const std::vector<YangNode>& leaves, ChainUser& user) {
  check_names(leaves);
  std::vector<const bgp::Policy*> key;
  std::vector<std::vector<std::shared_ptr<const bgp::Policy>>> policies;
  for (const YangNode& leaf : leaves) {
    used_.insert(leaf.text());
    auto& parts = policies.emplace_back();
    for (const Part& part : policies_.at(leaf.text())) {
      key.push_back(parts.emplace_back(part.compiled ? part.compiled : bind(leaf, part, user)).get());
      for (const Remark& remark : remarks_.at(key.back()))
        warnings_->add(remark.node, remark.text, user.name);
    }
  }
  const auto [known, is_new] = chains_.try_emplace(std::move(key));
  auto& [chain, dead_rules] = known->second;
  if (is_new) {
    for (const auto& parts : policies) {
      chain.append(parts[0]);
      for (const auto& part : std::span(parts).subspan(1)) chain.extend(part);
    }
    dead_rules = find_dead_rules(chain);
    std::ranges::move(find_bypassed_filters(chain), std::back_inserter(dead_rules));
  }
  for (const auto& [index, statement, why] : dead_rules) {
    const YangNode& leaf = leaves[index];
    const YangNode& node = statement != nullptr ? statements_.at({leaf.text(), statement->name}) : leaf;
    warnings_->add(node, fmt::format("in {}, {}", leaf.name(), why), user.name);
  }
  return chain;
}

void PolicyCatalog::check_unused() {
  for (const auto& [name, parts] : policies_) {
    if (used_.contains(name) || parts.size() != 1) continue;
    bgp::PolicyChain chain;
    chain.append(parts[0].compiled);
    for (const auto& [index, statement, why] : find_unreached_rules(chain)) {
      if (statement != nullptr) warnings_->add(statements_.at({name, statement->name}), why);
    }
  }
}

bgp::PolicyChain PolicyCatalog::import_chain(const std::vector<YangNode>& leaves, ChainUser& user) {
  bgp::PolicyChain chain = export_chain(leaves, user);
  if (chain.watched_routes().empty()) return chain;
  for (const auto& link : chain.links()) {
    const bgp::Statement& statement = *link.step.statement;
    if (statement.match.existing_routes.empty() &&
        (!statement.unless || statement.unless->existing_routes.empty()))
      continue;
    leaves[link.policy_index].fail(
        link.step.to_string() +
        " tests route-exists, which is for export only: anywhere else it could make routes oscillate");
  }
  return chain;
}

}  // namespace pathseal::daemon
