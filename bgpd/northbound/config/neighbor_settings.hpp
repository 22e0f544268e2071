// The settings of a neighbor, with what it inherits from its groups.
#pragma once

#include <fmt/core.h>

#include <map>

#include "bgpd/northbound/config/policy_catalog.hpp"

namespace pathseal::daemon {

using PeerGroups = std::map<std::string, YangNode>;

/// The nearest layer that names a leaf decides.
class NeighborSettings {
 public:
  NeighborSettings(const YangNode& own, const PeerGroups& groups) : layers_{own} {
    while (const YangNode parent = layers_.back()["peer-group"]) {
      const auto found = groups.find(parent.text());
      if (found == groups.end()) parent.fail(fmt::format("there is no peer-group \"{}\"", parent.text()));
      if (layers_.size() > groups.size()) parent.fail("the groups inherit from each other in a circle");
      layers_.push_back(found->second);
    }
  }

  YangNode operator[](std::string_view path) const { return deciding(path)[path]; }
  [[nodiscard]] std::vector<YangNode> all(std::string_view path) const { return deciding(path).all(path); }

  [[nodiscard]] const YangNode& own() const { return layers_.front(); }
  [[nodiscard]] Parameters parameters() const {
    Parameters nearest;
    for (const YangNode& layer : layers_) {
      for (const YangNode& entry : layer.all("parameter"))
        nearest.emplace(entry["name"].text(), entry["value"]);
    }
    return nearest;
  }

  /// Fails at the leaf if it is turned on although `allowed` is false.
  void require(std::string_view path, bool allowed, std::string_view cause) const {
    const YangNode leaf = (*this)[path];
    if (!allowed && leaf.is_explicit() && leaf.text() != "false" && leaf.text() != "0") leaf.fail(cause);
  }

 private:
  [[nodiscard]] const YangNode& deciding(std::string_view path) const {
    const std::string_view first = path.substr(0, path.find('/'));
    const auto found = std::ranges::find_if(layers_, [&](const YangNode& layer) {
      return std::ranges::any_of(layer.children(),
                                 [&](const DocumentNode& child) { return child.schema->name == first; }) &&
             (first == path || layer[path].is_explicit());
    });
    return found == layers_.end() ? layers_.front() : *found;
  }

  std::vector<YangNode> layers_;
};

}  // namespace pathseal::daemon
