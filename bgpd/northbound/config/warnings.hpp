// Gathers the warnings about a configuration. One that many neighbors share is listed once.
#pragma once

#include <map>

#include "bgpd/model/config_warning.hpp"
#include "bgpd/northbound/yang/yang.hpp"

namespace pathseal::daemon {

class Warnings {
 public:
  explicit Warnings(std::vector<ConfigWarning>& list) : list_(&list) {}

  ConfigWarning& add(const YangNode& node, const std::string& text, const std::string& neighbor = {}) {
    ++count_;
    const auto [slot, is_new] = index_.emplace(std::pair(node.place(), text), list_->size());
    if (is_new) list_->push_back({slot->first.first, text});
    ConfigWarning& warning = (*list_)[slot->second];
    if (!neighbor.empty()) warning.neighbors.insert(neighbor);
    return warning;
  }
  /// How often `add` has been called.
  [[nodiscard]] std::size_t count() const { return count_; }

 private:
  std::size_t count_ = 0;
  std::vector<ConfigWarning>* list_;
  std::map<std::pair<std::string, std::string>, std::size_t> index_;
};

/// A warning that waits to be given for each neighbor that it concerns.
struct Remark {
  YangNode node;
  std::string text;
};

}  // namespace pathseal::daemon
