// What a planned commit would change, and what becomes of each session.
#pragma once

#include "bgpd/northbound/grpc/configuration.hpp"

namespace pathseal::daemon::api {

/// Whether the caller works out how many routes each neighbor has after the commit. If not, a limit below
/// today's count draws a warning.
enum class Counts : std::uint8_t { unknown, previewed };

/// The plan must not have been carried out yet.
void describe_plan(const Plan& plan, Management& daemon, v1::ConfigDiff& out,
                   Counts counts = Counts::unknown);

std::vector<LimitUse> exceeded_limits(const PrefixLimits& limits, const PerFamily<FamilyReport>& routes);

}  // namespace pathseal::daemon::api
