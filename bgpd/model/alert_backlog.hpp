// Alerts that wait for a slow reader. Protected prefixes take turns and each has a few places of its own, so
// that a flood within one neither delays nor displaces the alerts of another.
#pragma once

#include <deque>

#include "bgpd/model/alert.hpp"

namespace pathseal::daemon {

class AlertBacklog {
 public:
  /// Whether another alert may wait, beside `total` of which `alike` have the same protected prefix.
  static bool has_room(std::size_t total, std::size_t alike) {
    return total < kSharedPlaces || alike < kOwnPlaces;
  }

  /// Returns whether there was room.
  bool add(const Alert& alert) {
    std::deque<Alert>& line = lines_[alert.protected_prefix];
    if (!has_room(size_, line.size())) return false;
    line.push_back(alert);
    ++size_;
    return true;
  }
  [[nodiscard]] bool empty() const { return size_ == 0; }
  [[nodiscard]] std::size_t size() const { return size_; }
  /// It must not be empty.
  Alert take() {
    auto line = lines_.upper_bound(last_);
    if (line == lines_.end()) line = lines_.begin();
    last_ = line->first;
    Alert alert = std::move(line->second.front());
    line->second.pop_front();
    if (line->second.empty()) lines_.erase(line);
    --size_;
    return alert;
  }

 private:
  static constexpr std::size_t kSharedPlaces = 4096;
  static constexpr std::size_t kOwnPlaces = 8;

  std::map<Prefix, std::deque<Alert>> lines_;
  std::size_t size_ = 0;
  Prefix last_;
};

}  // namespace pathseal::daemon
