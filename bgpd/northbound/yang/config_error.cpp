#include "bgpd/northbound/yang/config_error.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <tuple>

#include "pathseal/bgp/bytes.hpp"

namespace pathseal::daemon {
namespace {

std::string safe_text(std::string_view text) { return bgp::printable(bgp::as_bytes(text)); }

std::string lines_of(const std::vector<ConfigFault>& faults) {
  std::string text;
  for (const auto& [file, line, path, cause] : faults) {
    text += fmt::format("{}{}{}: {}: {}", text.empty() ? "" : "\n", file,
                        line == 0 ? "" : fmt::format(":{}", line), path.empty() ? "/" : path, cause);
  }
  return text +
         (faults.size() < ConfigFaults::kMost ? "" : "\nand perhaps more, since checking has stopped here");
}

}  // namespace

ConfigError::ConfigError(std::string_view file, std::size_t line, std::string_view path,
                         std::string_view cause)
    : ConfigError({{safe_text(file), line, safe_text(path), safe_text(cause)}}) {}

ConfigError::ConfigError(std::vector<ConfigFault> faults)
    : std::runtime_error(lines_of(faults)), faults_(std::move(faults)) {}

void ConfigFaults::add(const ConfigFault& fault) {
  if (faults_.size() < kMost && std::ranges::count(faults_, fault) == 0) faults_.push_back(fault);
  constexpr std::size_t kMostRepeats = 1000;
  if (faults_.size() == kMost || ++added_ > kMostRepeats) raise();
}

void ConfigFaults::raise() const {
  if (faults_.empty()) return;
  std::vector<ConfigFault> sorted = faults_;
  std::ranges::stable_sort(sorted, {},
                           [](const ConfigFault& fault) { return std::tie(fault.file, fault.line); });
  throw ConfigError(std::move(sorted));
}

}  // namespace pathseal::daemon
