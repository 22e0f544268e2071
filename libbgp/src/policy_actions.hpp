// What the actions of a statement do to a route.
#pragma once

#include "pathseal/bgp/policy.hpp"

namespace pathseal::bgp {

/// The attributes of `route` are not read. Returns false, and leaves `attributes` unfit for use, if an action
/// cannot be carried out.
bool apply_actions(const Actions& actions, const PolicyRoute& route, Attributes& attributes,
                   PolicyEffects& effects);

}  // namespace pathseal::bgp
