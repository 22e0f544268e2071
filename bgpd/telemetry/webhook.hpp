// Posts alerts as JSON, from a thread of its own.
#pragma once

#include <stop_token>

#include "bgpd/model/events.hpp"

namespace pathseal::daemon {

struct WebhookCounters {
  std::atomic<std::uint64_t> delivered = 0;
  std::atomic<std::uint64_t> failed = 0;
};

void run_webhook(const WebhookConfig& config, EventHub::Subscription& alerts, WebhookCounters& counters,
                 const std::stop_token& stop);

}  // namespace pathseal::daemon
