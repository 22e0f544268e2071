#include "bgpd/host/nftables.hpp"

#include <fmt/core.h>

#include <sstream>

namespace pathseal::daemon {
namespace {

// Adding it first makes the deletion succeed where there is none.
constexpr const char* kDeleteNftTable = "add table inet pathseal\ndelete table inet pathseal\n";

std::string nft_changes(const NftTable& before, const NftTable& after) {
  std::string commands;
  for (const auto& [key, definition] : before.objects) {
    if (!after.objects.contains(key))
      commands += fmt::format("delete {} inet {} {}\n", key.first, kNftName, key.second);
  }
  for (const auto& [key, definition] : after.objects) {
    if (before.objects.contains(key)) continue;
    commands += fmt::format("add {} inet {} {}", key.first, kNftName, key.second);
    commands += definition.empty() ? "\n" : fmt::format(" {{ {} }}\n", definition);
  }
  return commands + after.rules + nft_rule(kNftBaseChain, fmt::format("continue comment \"{}\"", after.mark));
}

}  // namespace

std::string nft_rule(std::string_view chain, std::string_view rule) {
  return fmt::format("add rule inet {} {} {}\n", kNftName, chain, rule);
}

void Nftables::replace(NftTable table) {
  // After a failure we do not know what the kernel has, and start from nothing.
  const std::optional<NftTable> before =
      is_in_place() ? std::exchange(installed_, std::nullopt) : std::nullopt;
  if (!before) {
    installed_.reset();
    kernel_->run_nft(
        fmt::format("{}add table inet {}\n{}", kDeleteNftTable, kNftName, nft_changes({}, table)));
  } else if (table != *before) {
    kernel_->run_nft(fmt::format("flush table inet {}\n{}", kNftName, nft_changes(*before, table)));
  }
  installed_ = std::move(table);
}

void Nftables::remove() {
  installed_.reset();
  kernel_->run_nft(kDeleteNftTable);
}

bool Nftables::is_in_place() const { return installed_ && read_mark() == installed_->mark; }

std::map<std::string, NftCounter> Nftables::read_counters() const {
  std::map<std::string, NftCounter> counters;
  if (!is_in_place()) return counters;
  std::istringstream words(kernel_->run_nft(fmt::format("list counters table inet {}", kNftName)));
  std::string name;
  for (std::string word; words >> word;) {
    if (word == "counter") words >> name;
    if (word == "packets") words >> counters[name].packets;
    if (word == "bytes") words >> counters[name].bytes;
  }
  return counters;
}

}  // namespace pathseal::daemon
