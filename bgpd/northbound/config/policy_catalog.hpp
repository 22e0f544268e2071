// The policies of a configuration, from which each neighbor gets its chains.
//
// A statement that names a parameter is compiled once for each distinct value. All other statements are
// compiled once, and every chain points to those, so a member of a route server costs only its own few
// statements.
#pragma once

#include "bgpd/northbound/config/dead_rules.hpp"
#include "bgpd/northbound/config/statement_reader.hpp"
#include "bgpd/northbound/config/warnings.hpp"

namespace pathseal::daemon {

/// Who a chain is for.
struct ChainUser {
  /// Where a missing parameter is reported; nothing for the kernel, which has no parameters.
  std::optional<YangNode> neighbor = std::nullopt;
  /// As warnings name it.
  std::string name = {};
  Parameters parameters = {};
  /// The parameters that its chains have named so far.
  std::set<std::string> named = {};
};

class PolicyCatalog {
 public:
  /// All that is compiled goes into `compiled`. It, `running` and `warnings` must outlive this.
  PolicyCatalog(const YangNode& policies, const SetFiles& files, const Policies& running, Policies& compiled,
                Warnings& warnings);

  /// Fails for a name that is no policy.
  void check_names(const std::vector<YangNode>& leaves) const;
  bgp::PolicyChain export_chain(const std::vector<YangNode>& leaves, ChainUser& user);
  /// For import and the kernel, which help to decide what routes exist.
  bgp::PolicyChain import_chain(const std::vector<YangNode>& leaves, ChainUser& user);
  [[nodiscard]] const PolicySets& sets() const { return sets_; }
  /// For after the last chain. A policy that none has is checked by itself.
  void check_unused();

 private:
  /// Either a run of statements without parameters, or one statement with some.
  struct Part {
    std::shared_ptr<const bgp::Policy> compiled;
    std::optional<YangNode> statement = std::nullopt;
    std::set<std::string> parameters = {};
  };

  std::vector<Part> read_policy(const YangNode& entry);
  std::shared_ptr<const bgp::Policy> keep(const std::string& key, bgp::Policy part,
                                          std::vector<Remark> remarks = {});
  std::shared_ptr<const bgp::Policy> bind(const YangNode& leaf, const Part& part, ChainUser& user);
  bgp::Statement read_statement(const std::string& policy, const YangNode& node, StatementReader& reader,
                                std::vector<Remark>& remarks);

  Warnings* warnings_;
  const Policies* running_;
  Policies* compiled_;
  PolicySets sets_;
  std::map<std::string, std::vector<Part>> policies_;
  std::set<std::string> used_;
  std::map<const bgp::Policy*, std::vector<Remark>> remarks_;
  /// By the names of the policy and the statement.
  std::map<std::pair<std::string, std::string>, YangNode> statements_;
  /// By their parts.
  std::map<std::vector<const bgp::Policy*>, std::pair<bgp::PolicyChain, std::vector<DeadRule>>> chains_;
};

}  // namespace pathseal::daemon
