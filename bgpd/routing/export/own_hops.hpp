// What we add to a route's BGPsec_PATH. Mostly that is one segment, or none over iBGP. At the edge of a
// confederation (RFC 8205 section 4.3) and with `local-as` (RFC 8206), the router stands for several ASes.
#pragma once

#include <boost/container/static_vector.hpp>

#include "bgpd/routing/export/update_group_settings.hpp"

namespace pathseal::daemon {

struct OwnHops {
  /// The oldest first. Each is signed to the AS of the next, and the last to the neighbor.
  boost::container::static_vector<bgpsec::SecureSegment, 3> segments;
  /// The segments of our confederation are removed first.
  bool leaves_confederation = false;

  /// `source` is that of a route whose signatures are passed on, or null if we sign it as its origin.
  /// `own_count` is the pCount towards the neighbor.
  static OwnHops of(const Config& config, const UpdateGroupSettings& settings, const Source* source,
                    std::uint8_t own_count);

  [[nodiscard]] bool empty() const { return segments.empty(); }
  /// The most that the BGPsec_PATH can then take.
  [[nodiscard]] std::size_t size_with(bgp::Bytes received) const;
  [[nodiscard]] std::uint64_t fingerprint(const bgp::KeyedHash& hash) const;
};

}  // namespace pathseal::daemon
