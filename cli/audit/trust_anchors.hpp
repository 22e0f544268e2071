// The VRPs, each with the trust anchors that it comes from.
#pragma once

#include "pathseal/rtr/export_file.hpp"

namespace pathseal::cli::audit {

/// Bit N stands for the Nth name.
using Anchors = std::uint64_t;

class AnchoredVrps {
 public:
  /// For VRPs whose source names none. RTR never does.
  static constexpr std::string_view kUnknown = "unknown";

  /// Expiry times are ignored.
  explicit AnchoredVrps(const rtr::ExportFile& file);

  [[nodiscard]] const rtr::VrpTable& table() const { return table_; }
  /// In alphabetical order.
  [[nodiscard]] const std::vector<std::string>& names() const { return names_; }
  [[nodiscard]] bool has_names() const {
    return !names_.empty() && names_ != std::vector{std::string(kUnknown)};
  }
  /// Of a VRP in `table`.
  [[nodiscard]] Anchors of(const rtr::Vrp& vrp) const { return anchors_[&vrp - table_.all().data()]; }
  /// 0 for a name that no VRP has.
  [[nodiscard]] Anchors named(std::string_view name) const;
  /// The names, with + between them.
  [[nodiscard]] std::string describe(Anchors anchors) const;

  /// Finds the trust anchors of all VRPs that cover a prefix. The prefixes must come in order.
  class Walk {
   public:
    explicit Walk(const AnchoredVrps& vrps) : vrps_(&vrps), rest_(vrps.table().all()) {}

    Anchors covering(const bgp::Prefix& prefix);

   private:
    Anchors descend_to(const bgp::Prefix& prefix);

    const AnchoredVrps* vrps_;
    std::span<const rtr::Vrp> rest_;
    std::vector<std::pair<bgp::Prefix, Anchors>> around_;
  };

 private:
  rtr::VrpTable table_;
  std::vector<std::string> names_;
  std::vector<Anchors> anchors_;
};

}  // namespace pathseal::cli::audit
