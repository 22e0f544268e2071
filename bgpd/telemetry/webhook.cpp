#include "bgpd/telemetry/webhook.hpp"

#include <curl/curl.h>
#include <fmt/format.h>

#include <boost/json/serialize.hpp>

#include "bgpd/base/log.hpp"
#include "bgpd/base/waiter.hpp"

namespace pathseal::daemon {
namespace {

constexpr std::chrono::milliseconds kPatience{100};
constexpr Seconds kLongestPause{60};
constexpr Seconds kLongestRetryAfter{600};

std::string to_json(const Alert& alert) {
  boost::json::array routes;
  for (const Prefix& route : alert.routes) routes.emplace_back(route.to_string());
  boost::json::array points;
  for (const VantagePoint& point : alert.vantage_points)
    points.push_back(
        {{"address", point.address.to_string()}, {"as", point.asn}, {"collector", point.collector}});
  const auto or_null = [](const std::string& text) {
    return text.empty() ? boost::json::value() : boost::json::value(text);
  };
  return boost::json::serialize(
      boost::json::object{{"type", to_string(alert.type)},
                          {"prefix", alert.prefix.to_string()},
                          {"active", alert.active},
                          {"protected-prefix", alert.protected_prefix.to_string()},
                          {"first-seen", alert.first_seen},
                          {"last-seen", alert.last_seen},
                          {"occurrences", alert.occurrences},
                          {"as-path", boost::json::array(alert.as_path.begin(), alert.as_path.end())},
                          {"neighbors", boost::json::array(alert.neighbors.begin(), alert.neighbors.end())},
                          {"action", to_string(alert.action)},
                          {"routes", routes},
                          {"warning", or_null(alert.warning)},
                          {"vantage-points", points},
                          {"vantage-point-count", alert.vantage_point_count},
                          {"detail", or_null(alert.detail)},
                          {"text", alert.to_string()}});
}

// Mattermost has a `type` of its own, and refuses ours. Outside a code span, the :100: of an IPv6 prefix
// would become an emoji.
std::string to_chat_json(const Alert& alert) {
  return boost::json::serialize(boost::json::object{{"text", "`" + alert.to_string() + "`"}});
}

struct PostResult {
  /// Empty for success. It does not hold the URL, which is a secret.
  std::string failure;
  Seconds retry_after{0};
};

PostResult post(const WebhookConfig& config, const std::string& body, const std::stop_token& stop) {
  const std::unique_ptr<CURL, decltype(&curl_easy_cleanup)> curl(curl_easy_init(), curl_easy_cleanup);
  const std::unique_ptr<curl_slist, decltype(&curl_slist_free_all)> headers(
      curl_slist_append(nullptr, "Content-Type: application/json"), curl_slist_free_all);
  if (!curl) return {"libcurl does not start"};
  curl_easy_setopt(curl.get(), CURLOPT_URL, config.url.c_str());
  curl_easy_setopt(curl.get(), CURLOPT_PROTOCOLS_STR, "http,https");
  curl_easy_setopt(curl.get(), CURLOPT_PROXY, "");
  curl_easy_setopt(curl.get(), CURLOPT_HTTPHEADER, headers.get());
  curl_easy_setopt(curl.get(), CURLOPT_POSTFIELDS, body.c_str());
  curl_easy_setopt(curl.get(), CURLOPT_TIMEOUT, static_cast<long>(config.timeout.count()));
  curl_easy_setopt(curl.get(), CURLOPT_NOSIGNAL, 1L);
#if LIBCURL_VERSION_NUM >= 0x075700
  // Otherwise the clean-up waits for a name lookup, and a commit that removes the webhook with it.
  curl_easy_setopt(curl.get(), CURLOPT_QUICK_EXIT, 1L);
#endif
  curl_easy_setopt(
      curl.get(), CURLOPT_WRITEFUNCTION,
      +[](char*, std::size_t size, std::size_t count, void*) { return size * count; });
  curl_easy_setopt(curl.get(), CURLOPT_NOPROGRESS, 0L);
  curl_easy_setopt(curl.get(), CURLOPT_XFERINFODATA, &stop);
  curl_easy_setopt(
      curl.get(), CURLOPT_XFERINFOFUNCTION, +[](void* token, curl_off_t, curl_off_t, curl_off_t, curl_off_t) {
        return static_cast<const std::stop_token*>(token)->stop_requested() ? 1 : 0;
      });
  if (const CURLcode result = curl_easy_perform(curl.get()); result != CURLE_OK)
    return {curl_easy_strerror(result)};
  long status = 0;
  curl_easy_getinfo(curl.get(), CURLINFO_RESPONSE_CODE, &status);
  if (status / 100 == 2) return {};
  curl_off_t retry_after = 0;
  curl_easy_getinfo(curl.get(), CURLINFO_RETRY_AFTER, &retry_after);
  return {fmt::format("HTTP status {}", status),
          std::clamp(Seconds(retry_after), Seconds(0), kLongestRetryAfter)};
}

}  // namespace

void Webhook::prepare(const std::shared_ptr<const Config>& next) {
  spares_ = SpareThreads(next->defense.webhook && next->defense.webhook != config_ ? 1 : 0);
}

void Webhook::commit(const std::shared_ptr<const Config>& next) {
  const std::optional<WebhookConfig>& wanted = next->defense.webhook;
  if (std::exchange(config_, wanted) == wanted) return;
  thread_ = {};
  if (!wanted) return give_up_all();
  if (!subscription_) subscription_.emplace(*events_, Interest{false, false, true, {}});
  thread_ = spares_.start([this, settings = *wanted](const std::stop_token& stop) { run(settings, stop); });
}

void Webhook::collect(std::chrono::milliseconds patience) {
  for (const Event& event : subscription_->take(patience)) {
    if (const auto* lost = std::get_if<LostEvents>(&event.what)) failed_ += lost->count;
    if (const auto* alert = std::get_if<Alert>(&event.what); alert != nullptr && !backlog_.add(*alert))
      ++failed_;
  }
}

void Webhook::give_up_all() {
  collect({});
  subscription_.reset();
  const std::size_t count =
      std::exchange(backlog_, {}).size() + (std::exchange(current_, std::nullopt) ? 1 : 0);
  failed_ += count;
  if (count != 0) log::warning("webhook: it is removed, so {} alerts are given up", count);
}

void Webhook::run(const WebhookConfig& config, const std::stop_token& stop) {
  name_this_thread("webhook");
  const Waiter waiter(stop);
  log::Throttle throttle;
  // A Retry-After holds for the next alert too.
  Time quiet_until;
  while (!stop.stop_requested()) {
    collect(backlog_.empty() && !current_ ? kPatience : std::chrono::milliseconds(0));
    if (!current_ && backlog_.empty()) continue;
    const Alert alert = current_ ? *current_ : current_.emplace(backlog_.take());
    const std::string body = config.for_chat ? to_chat_json(alert) : to_json(alert);
    std::string failure;
    for (unsigned retry = 0; retry <= config.retries; ++retry) {
      static_cast<void>(waiter.wait(-1, 0, quiet_until));
      if (stop.stop_requested()) return;
      PostResult result = post(config, body, stop);
      failure = std::move(result.failure);
      if (failure.empty()) break;
      if (stop.stop_requested()) return;
      const Seconds pause =
          retry < config.retries ? std::min(Seconds(1U << retry), kLongestPause) : Seconds(0);
      quiet_until = std::chrono::steady_clock::now() + std::max(pause, result.retry_after);
    }
    current_.reset();
    ++(failure.empty() ? delivered_ : failed_);
    if (!failure.empty())
      throttle.write(log::Level::error, [&] {
        return fmt::format("webhook: the alert for {} is given up: {}", alert.prefix.to_string(), failure);
      });
  }
}

}  // namespace pathseal::daemon
