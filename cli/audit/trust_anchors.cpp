#include "cli/audit/trust_anchors.hpp"

#include <bit>

namespace pathseal::cli::audit {

AnchoredVrps::AnchoredVrps(const rtr::ExportFile& file)
    : table_(file.at(std::numeric_limits<rtr::UnixTime>::min()).records.vrps),
      names_(file.trust_anchors),
      anchors_(table_.size()) {
  if (std::ranges::count(file.anchors_of_vrps, 0U) != 0) names_.emplace_back(kUnknown);
  std::ranges::sort(names_);
  names_.erase(std::unique(names_.begin(), names_.end()), names_.end());
  std::vector<Anchors> by_bit;
  by_bit.reserve(file.trust_anchors.size());
  for (const std::string& name : file.trust_anchors) by_bit.push_back(named(name));
  const Anchors unknown = named(kUnknown);
  for (std::size_t index = 0; index < file.vrps.size(); ++index) {
    Anchors& anchors =
        anchors_[std::ranges::lower_bound(table_.all(), file.vrps[index].record) - table_.all().begin()];
    std::uint32_t bits = file.anchors_of_vrps.at(index);
    if (bits == 0) anchors |= unknown;
    for (; bits != 0; bits &= bits - 1) anchors |= by_bit.at(std::countr_zero(bits));
  }
}

Anchors AnchoredVrps::named(std::string_view name) const {
  const auto found = std::ranges::find(names_, name);
  return found != names_.end() ? Anchors{1} << static_cast<std::size_t>(found - names_.begin()) : 0;
}

std::string AnchoredVrps::describe(Anchors anchors) const {
  std::string text;
  for (; anchors != 0; anchors &= anchors - 1)
    text += (text.empty() ? "" : "+") + names_.at(std::countr_zero(anchors));
  return text;
}

Anchors AnchoredVrps::Walk::descend_to(const bgp::Prefix& prefix) {
  while (!around_.empty() && !around_.back().first.contains(prefix)) around_.pop_back();
  return around_.empty() ? 0 : around_.back().second;
}

Anchors AnchoredVrps::Walk::covering(const bgp::Prefix& prefix) {
  for (; !rest_.empty() && rest_[0].prefix <= prefix; rest_ = rest_.subspan(1)) {
    const Anchors above = descend_to(rest_[0].prefix);
    around_.emplace_back(rest_[0].prefix, above | vrps_->of(rest_[0]));
  }
  return descend_to(prefix);
}

}  // namespace pathseal::cli::audit
