// The RPKI data in force, and what differs from the data before it.
#pragma once

#include "pathseal/bgpsec/public_key.hpp"
#include "pathseal/rtr/dataset.hpp"

namespace pathseal::daemon {

struct RpkiView {
  rtr::Dataset data;
  std::shared_ptr<const bgpsec::KeyTable> keys = std::make_shared<const bgpsec::KeyTable>();
  /// Whether a cache or file has supplied data.
  bool loaded = false;

  /// Without any data of our own, the state that an internal neighbour reports is used (RFC 8097).
  [[nodiscard]] bool has_origin_data() const { return loaded || data.vrps->size() > 0; }
};

struct RpkiChange {
  bgp::PrefixCover prefixes;
  std::vector<bgp::Asn> aspa_customers;  // Sorted.
  std::vector<bgpsec::KeyName> keys;     // Sorted.
  /// RpkiView::has_origin_data has changed.
  bool availability = false;

  static RpkiChange between(const RpkiView& before, const RpkiView& after);
  void merge(const RpkiChange& other);
  [[nodiscard]] bool empty() const {
    return prefixes.empty() && aspa_customers.empty() && keys.empty() && !availability;
  }
};

}  // namespace pathseal::daemon
