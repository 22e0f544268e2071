// The hit counts of `show policy`.
//
// Routes share their policy results, so a counter in each statement would count runs and not routes. Instead
// the table goes through policy once more when someone asks, and routing pays nothing meanwhile.
#pragma once

#include "bgpd/routing/instance.hpp"

namespace pathseal::daemon {

HitPage count_hits(RoutingInstance& instance, const message::CountHits& request);

}  // namespace pathseal::daemon
