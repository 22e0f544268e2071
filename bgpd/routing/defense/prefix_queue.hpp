// The prefixes that the defense has yet to examine. Protected prefixes take turns, so that a flood within one
// does not delay the answer for another.
#pragma once

#include <set>

#include "bgpd/model/config.hpp"

namespace pathseal::daemon {

/// The prefixes that take one turn and have one quota. All that are not protected are one group.
inline Prefix group_of(const Protection* protection) {
  return protection != nullptr ? protection->prefix : Prefix();
}

class PrefixQueue {
 public:
  explicit PrefixQueue(const DefenseConfig& config) : config_(&config) {}

  void insert(const Prefix& prefix) { lines_[line_of(prefix)].waiting.insert(prefix); }
  void erase(const Prefix& prefix) {
    const auto line = lines_.find(line_of(prefix));
    if (line != lines_.end() && line->second.waiting.erase(prefix) != 0 && line->second.waiting.empty())
      lines_.erase(line);
  }
  [[nodiscard]] bool empty() const { return lines_.empty(); }

  /// The queue must not be empty.
  Prefix take() {
    const auto line = next_after(lines_, last_line_);
    auto& [waiting, last] = line->second;
    const Prefix prefix = waiting.extract(next_after(waiting, last)).value();
    last_line_ = line->first;
    last = prefix;
    if (waiting.empty()) lines_.erase(line);
    return prefix;
  }

 private:
  struct Line {
    std::set<Prefix> waiting;
    std::optional<Prefix> last;
  };

  template <typename Sorted>
  static typename Sorted::iterator next_after(Sorted& items, const std::optional<Prefix>& last) {
    const auto next = last ? items.upper_bound(*last) : items.end();
    return next != items.end() ? next : items.begin();
  }
  [[nodiscard]] Prefix line_of(const Prefix& prefix) const { return group_of(config_->find(prefix)); }

  const DefenseConfig* config_;
  std::map<Prefix, Line> lines_;
  std::optional<Prefix> last_line_;
};

}  // namespace pathseal::daemon
