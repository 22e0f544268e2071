// Reads the values of leaves, so that each fault is reported at the line that it came from.
#pragma once

#include "bgpd/northbound/yang/yang.hpp"

namespace pathseal::daemon {

/// Turns an exception from `read` into an error at the node.
template <typename Read>
auto at_node(const YangNode& node, Read read) {
  try {
    return read();
  } catch (const ConfigError&) {
    throw;
  } catch (const std::runtime_error& error) {
    node.fail(error.what());
  } catch (const std::invalid_argument& error) {
    node.fail(error.what());
  }
}

/// A leaf's text with its parameters filled in. `node` is then the parameter's value.
struct Value {
  YangNode node;
  std::string text;
};
using Values = std::vector<Value>;

inline Values values_in(const std::vector<YangNode>& leaves) {
  Values values;
  values.reserve(leaves.size());
  for (const YangNode& leaf : leaves) values.push_back({leaf, leaf.text()});
  return values;
}

template <typename Parse>
auto parse_all(const Values& values, Parse parse) {
  std::vector<decltype(parse(std::string()))> parsed;
  parsed.reserve(values.size());
  ConfigFaults faults;
  for (const Value& value : values)
    faults.attempt([&] { parsed.push_back(at_node(value.node, [&] { return parse(value.text); })); });
  faults.raise();
  return parsed;
}

}  // namespace pathseal::daemon
