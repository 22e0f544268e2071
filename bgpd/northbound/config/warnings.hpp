// Gathers the warnings and faults of a configuration. A warning that many neighbors share is listed once.
#pragma once

#include <map>

#include "bgpd/model/config_warning.hpp"
#include "bgpd/northbound/yang/yang.hpp"

namespace pathseal::daemon {

class Warnings {
 public:
  Warnings(std::vector<ConfigWarning>& list, ConfigFaults& faults) : list_(&list), faults_(&faults) {}

  /// For an entry without which the reading can go on. Returns whether it has no fault.
  template <typename Read>
  bool attempt(const Read& read) {
    return faults_->attempt(read);
  }
  [[nodiscard]] bool has_faults() const { return !faults_->all().empty(); }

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
  ConfigFaults* faults_;
  std::map<std::pair<std::string, std::string>, std::size_t> index_;
};

/// A warning that waits to be given for each neighbor that it concerns.
struct Remark {
  YangNode node;
  std::string text;
};

}  // namespace pathseal::daemon
