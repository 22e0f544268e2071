// Posts alerts as JSON, from a thread of its own.
#pragma once

#include "bgpd/base/spare_threads.hpp"
#include "bgpd/model/alert_backlog.hpp"
#include "bgpd/model/component.hpp"
#include "bgpd/model/events.hpp"
#include "bgpd/model/state.hpp"

namespace pathseal::daemon {

class Webhook final : public Component {
 public:
  explicit Webhook(EventHub& events) : events_(&events) {}

  void prepare(const std::shared_ptr<const Config>& next) override;
  void abort() override { spares_ = {}; }
  void commit(const std::shared_ptr<const Config>& next) override;
  [[nodiscard]] WebhookReport report() const { return {delivered_, failed_}; }

 private:
  void collect(std::chrono::milliseconds patience);
  void give_up_all();
  void run(const WebhookConfig& config, const std::stop_token& stop);

  EventHub* events_;
  std::optional<WebhookConfig> config_;
  std::atomic<std::uint64_t> delivered_ = 0;
  std::atomic<std::uint64_t> failed_ = 0;
  // These belong to the thread while there is one. They outlast it, so that a commit loses no alert.
  std::optional<EventHub::Subscription> subscription_;
  AlertBacklog backlog_;
  std::optional<Alert> current_;
  SpareThreads spares_;
  std::jthread thread_;
};

}  // namespace pathseal::daemon
