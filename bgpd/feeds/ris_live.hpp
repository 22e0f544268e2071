// The messages of RIPE's RIS Live (https://ris-live.ripe.net/manual/).
#pragma once

#include <set>

#include "bgpd/model/collector_feed.hpp"

namespace pathseal::daemon::ris {

struct Message {
  /// It comes from a collector, and so shows that the feed is alive.
  bool is_data = false;
  std::vector<Observation> observations;
  /// What the service complains of, made printable.
  std::string error;
};

/// Unknown types and members are ignored. Throws std::runtime_error if what we need cannot be read.
Message read_message(std::string_view text);

/// Each is the `data` of a subscription, as JSON.
std::set<std::string> filters_for(const Subscriptions& subscriptions);
std::string subscribe(std::string_view filter);
std::string unsubscribe(std::string_view filter);

}  // namespace pathseal::daemon::ris
