// What a planned commit would change, and what becomes of each session.
#pragma once

#include "bgpd/northbound/grpc/configuration.hpp"

namespace pathseal::daemon::api {

/// The plan must not have been carried out yet.
void describe_plan(const Plan& plan, Management& daemon, v1::ConfigDiff& out);

}  // namespace pathseal::daemon::api
