// Our table in nftables. Only one thread at a time may call this.
#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <string>

#include "bgpd/model/kernel_access.hpp"

namespace pathseal::daemon {

struct NftTable {
  /// The definitions of chains, sets, counters and limits, by kind and name. A name must keep its definition.
  std::map<std::pair<std::string, std::string>, std::string> objects;
  /// Lines of `nft_rule`.
  std::string rules;
  /// It tells this table from any other, and becomes the comment of the base chain's last rule.
  std::string mark;

  bool operator==(const NftTable&) const = default;
};

std::string nft_rule(std::string_view chain, std::string_view rule);

struct NftCounter {
  std::uint64_t packets = 0;
  std::uint64_t bytes = 0;
};

/// Failures throw std::runtime_error.
class Nftables {
 public:
  explicit Nftables(KernelAccess& kernel) : kernel_(&kernel) {}

  /// In one transaction. Objects that the last table had too keep their state.
  void replace(NftTable table);
  void remove();
  /// Whether the kernel still has what `replace` gave it. Others may flush all tables, or load saved ones.
  [[nodiscard]] bool is_in_place() const;
  /// Of the table that the kernel has, from whichever run. Empty if there is none.
  [[nodiscard]] std::string read_mark() const { return kernel_->read_nft_mark(); }
  [[nodiscard]] std::map<std::string, NftCounter> read_counters() const;

 private:
  KernelAccess* kernel_;
  std::optional<NftTable> installed_;
};

}  // namespace pathseal::daemon
