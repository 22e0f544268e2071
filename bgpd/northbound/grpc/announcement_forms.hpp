// Announcements, between the API's messages and ours. Faults throw std::invalid_argument.
#pragma once

#include <pathseal/v1/announcements.pb.h>

#include "bgpd/model/routing_messages.hpp"

namespace pathseal::daemon::api {

/// Sorted, and each only once.
std::vector<Announced> read_items(const google::protobuf::RepeatedPtrField<std::string>& prefixes,
                                  const google::protobuf::RepeatedPtrField<std::string>& rules);
/// Adds the label to the client.
Owner read_owner(Owner client, const std::string& label);
/// `stream` is 0 for a call that is none.
message::Announce read_announcement(const v1::Announcement& request, const Owner& client, Lease stream,
                                    const Config& config);

/// Stops when `take` returns false.
void list_announcements(RoutingMailbox& routing, const std::function<bool(const Announcement&)>& is_wanted,
                        const std::function<bool(const v1::AnnouncementList&)>& take);

}  // namespace pathseal::daemon::api
