// Everything that one source of RPKI data holds at one moment.
#pragma once

#include <memory>

#include "pathseal/bgp/router_key.hpp"
#include "pathseal/rtr/aspa_table.hpp"
#include "pathseal/rtr/vrp_table.hpp"

namespace pathseal::rtr {

/// Loose records, in any order.
struct Records {
  std::vector<Vrp> vrps;
  std::vector<Aspa> aspas;
  std::vector<bgp::RouterKey> keys;

  bool operator==(const Records&) const = default;
};

/// Cheap to copy: the parts are immutable and shared, and never null.
struct Dataset {
  std::shared_ptr<const VrpTable> vrps = std::make_shared<const VrpTable>();
  std::shared_ptr<const AspaTable> aspas = std::make_shared<const AspaTable>();
  /// Sorted and distinct.
  std::shared_ptr<const std::vector<bgp::RouterKey>> keys =
      std::make_shared<const std::vector<bgp::RouterKey>>();

  static Dataset from(Records records);
  /// The union. A part that only one dataset contributes to is shared, not copied.
  static Dataset unite(std::span<const Dataset> datasets);
};

/// What one source may hold. Each is more than ten times the RPKI of 2025.
struct Limits {
  std::size_t vrps = 10'000'000;
  std::size_t aspas = 1'000'000;
  std::size_t aspa_providers = 10'000'000;
  std::size_t router_keys = 1'000'000;
  std::size_t router_key_octets = 100'000'000;

  bool operator==(const Limits&) const = default;
};

/// A P-256 key takes 91 octets.
constexpr std::size_t kMaxPublicKeySize = 1024;

}  // namespace pathseal::rtr
