// The routing thread's copy of the host's interfaces and routes, kept up from the host thread's changes.
#pragma once

#include "bgpd/model/host_messages.hpp"

namespace pathseal::daemon {

/// What a HostChange has really altered.
struct HostDelta {
  std::vector<Prefix> prefixes;
  /// Those of them that became or ceased to be reachable without a gateway.
  std::vector<Prefix> subnets;
  std::set<std::uint32_t> interfaces;
};

class HostView {
 public:
  using Prefixes = std::map<Prefix, HostPrefix>;
  using Item = Prefixes::value_type;

  /// Takes the interfaces and prefixes out of `change`.
  HostDelta apply(HostChange& change);

  /// False while the kernel is off, when only the interface routes are known.
  [[nodiscard]] bool has_all_routes() const { return has_all_routes_; }
  [[nodiscard]] const Prefixes& prefixes() const { return prefixes_; }
  [[nodiscard]] const std::map<std::uint32_t, Interface>& interfaces() const { return interfaces_; }
  /// Null if the host has nothing for exactly this prefix.
  [[nodiscard]] const HostPrefix* find(const Prefix& prefix) const;
  /// Null if it does not exist.
  [[nodiscard]] const Interface* interface(std::uint32_t index) const;
  [[nodiscard]] bool is_working(std::uint32_t index) const {
    return interface(index) != nullptr && interface(index)->working;
  }
  [[nodiscard]] bool can_listen_on(const Address& address) const;

  /// The longest prefix that contains `inner` and meets the condition, or null.
  template <typename Condition>
  [[nodiscard]] const Item* longest_match(const Prefix& inner, Condition condition) const {
    const Lengths& lengths = lengths_[inner.family()];
    for (auto length = lengths.lower_bound(inner.length()); length != lengths.end(); ++length) {
      const auto found = prefixes_.find(Prefix(inner.address(), length->first));
      if (found != prefixes_.end() && condition(found->second)) return &*found;
    }
    return nullptr;
  }

 private:
  /// How many prefixes have each length, the longest first.
  using Lengths = std::map<std::uint8_t, std::size_t, std::greater<>>;

  void set(const Prefix& prefix, HostPrefix state, HostDelta& delta);

  bool has_all_routes_ = false;
  std::map<std::uint32_t, Interface> interfaces_;
  Prefixes prefixes_;
  PerFamily<Lengths> lengths_;
};

}  // namespace pathseal::daemon
