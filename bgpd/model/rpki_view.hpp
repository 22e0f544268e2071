// The RPKI data in force, and what differs from the data before it.
#pragma once

#include "pathseal/bgpsec/public_key.hpp"
#include "pathseal/rtr/dataset.hpp"

namespace pathseal::daemon {

struct RpkiView {
  rtr::Dataset data;
  std::shared_ptr<const bgpsec::KeyTable> keys = std::make_shared<const bgpsec::KeyTable>();
  /// Whether the caches and files have supplied their data. Until then, the state that an internal
  /// neighbor reports is used where we know nothing (RFC 8097).
  bool loaded = false;
};

struct RpkiChange {
  bgp::PrefixCover prefixes;
  std::vector<bgp::Asn> aspa_customers;  // Sorted.
  std::vector<bgpsec::KeyName> keys;     // Sorted.
  /// RpkiView::loaded has changed.
  bool availability = false;

  static RpkiChange between(const RpkiView& before, const RpkiView& after);
  void merge(const RpkiChange& other);
  [[nodiscard]] bool empty() const {
    return prefixes.empty() && aspa_customers.empty() && keys.empty() && !availability;
  }
};

}  // namespace pathseal::daemon
