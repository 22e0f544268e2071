// Announcements without a lease wait out a graceful restart in the state folder. Failures are only logged.
#pragma once

#include "bgpd/model/routing_messages.hpp"
#include "bgpd/northbound/commits/state_folder.hpp"

namespace pathseal::daemon {

void save_announcements(RoutingMailbox& routing, const StateFolder& state);
void restore_announcements(const std::function<void(message::Announce)>& announce, const StateFolder& state);
/// Once the start has succeeded, so that a later one cannot bring back what has been withdrawn since.
void forget_saved_announcements(const StateFolder& state);

}  // namespace pathseal::daemon
