// From a statement of a policy to what libbgp evaluates.
#pragma once

#include "bgpd/northbound/config/policy_sets.hpp"
#include "bgpd/northbound/config/warnings.hpp"

namespace pathseal::daemon {

/// The leaves that hold the values, by the parameters' names.
using Parameters = std::map<std::string, YangNode>;

class StatementReader {
 public:
  /// Without `parameters`, the values that name one are left out, and the result serves only as a check.
  StatementReader(const PolicySets& sets, const Parameters* parameters)
      : sets_(&sets), parameters_(parameters) {}

  bgp::Statement read(const YangNode& entry);
  /// The parameters that were named.
  [[nodiscard]] const std::set<std::string>& named() const { return named_; }
  /// What is doubtful in it. The texts do not name the statement.
  [[nodiscard]] const std::vector<Remark>& remarks() const { return remarks_; }

 private:
  std::optional<Value> fill_in(const YangNode& leaf);
  Values values(const YangNode& node, std::string_view name);
  std::vector<bgp::PathExpression> read_expressions(const YangNode& node);
  bgp::Conditions read_conditions(const YangNode& node);
  void read_number(const YangNode& node, std::string_view name, std::optional<std::uint32_t>& number,
                   std::optional<std::int64_t>& change);
  bgp::Actions read_actions(const YangNode& node);

  const PolicySets* sets_;
  const Parameters* parameters_;
  std::set<std::string> named_;
  std::vector<Remark> remarks_;
};

}  // namespace pathseal::daemon
