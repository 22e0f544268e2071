// A RIB listener whose output another thread fetches, no faster than it can deliver it.
#pragma once

#include "bgpd/model/reports.hpp"
#include "bgpd/routing/rib/route_table.hpp"

namespace pathseal::daemon {

class Feed : public RibListener {
 public:
  /// Does a bounded amount of work.
  virtual FeedChunk take(Time now) = 0;
};

}  // namespace pathseal::daemon
