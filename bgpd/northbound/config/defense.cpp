// The section defense.
#include <curl/curl.h>
#include <fmt/core.h>

#include "bgpd/northbound/config/sections.hpp"

namespace pathseal::daemon {
namespace {

constexpr std::size_t kMaxFeeds = 8;

Protection read_protection(const YangNode& entry, const Config& config) {
  Protection protection;
  const Prefix prefix = protection.prefix = read_prefix(entry["prefix"]);
  protection.max_length = entry["max-length"] ? entry["max-length"].number<std::uint8_t>() : prefix.length();
  if (protection.max_length < prefix.length() || protection.max_length > address_bits(prefix.family()))
    entry["max-length"].fail("it must lie between the prefix's length and that of an address");
  for (const YangNode& leaf : entry.all("origin-as")) protection.origins.push_back(leaf.number());
  if (protection.origins.empty()) protection.origins.push_back(config.public_as());
  for (const YangNode& leaf : entry.all("upstream-as")) protection.upstreams.push_back(leaf.number());
  if (const std::string mitigation = entry["mitigation"].text(); mitigation != "none")
    protection.mitigation = mitigation == "local" ? Mitigation::local : Mitigation::announce;
  if (const YangNode leaf = entry["via-neighbor"]) {
    const ScopedAddress address = ScopedAddress::parse(leaf.text())
                                      ? read_scoped_address(leaf)
                                      : ScopedAddress::of_interface(leaf.text());
    if (!config.settings_for(address, true)) leaf.fail("this is not a neighbor");
    protection.via_neighbor = address.to_string();
  }
  return protection;
}

void read_feed_url(const YangNode& leaf, FeedConfig& feed) {
  feed.url = leaf.text();
  const bool is_secure = feed.url.starts_with("wss://");
  if (!is_secure && !feed.url.starts_with("ws://")) leaf.fail("it must start with ws:// or wss://");
  const std::unique_ptr<CURLU, decltype(&curl_url_cleanup)> url(curl_url(), curl_url_cleanup);
  // Not every libcurl knows these schemes, and their ports are those of HTTP.
  const std::string as_http = "http" + feed.url.substr(2);
  if (const CURLUcode fault = curl_url_set(url.get(), CURLUPART_URL, as_http.c_str(), 0); fault != CURLUE_OK)
    leaf.fail(fmt::format("this is no URL: {}", curl_url_strerror(fault)));
  const auto part = [&](CURLUPart which) {
    char* text = nullptr;
    curl_url_get(url.get(), which, &text, CURLU_DEFAULT_PORT);
    const std::unique_ptr<char, decltype(&curl_free)> owner(text, curl_free);
    return std::string(text != nullptr ? text : "");
  };
  if (!part(CURLUPART_USER).empty() || !part(CURLUPART_PASSWORD).empty())
    leaf.fail("a feed takes no user name or password");
  feed.host = part(CURLUPART_HOST);
  if (feed.host.starts_with('[')) feed.host = feed.host.substr(1, feed.host.size() - 2);
  feed.port = static_cast<std::uint16_t>(std::stoul(part(CURLUPART_PORT)));
  // RIPE asks each client to name itself.
  std::string query = part(CURLUPART_QUERY);
  if (("&" + query).find("&client=") == std::string::npos)
    query += query.empty() ? "client=pathseal" : "&client=pathseal";
  feed.target = part(CURLUPART_PATH) + "?" + query;
  if (is_secure) feed.tls = TlsConfig{feed.host, {}, {}, {}};
}

FeedConfig read_feed(const YangNode& entry, const std::filesystem::path& folder, const Config* running) {
  FeedConfig feed;
  feed.name = entry["name"].text();
  feed.silence_time = Seconds(entry["silence-time"].number());
  read_feed_url(entry["url"], feed);
  const YangNode ca_file = entry["ca-file"];
  if (!ca_file) return feed;
  if (!feed.tls) ca_file.fail("this needs a wss:// URL");
  feed.tls->ca_file = read_path(ca_file, folder);
  // A feed that runs already reports its own faults, which must not stand in the way of a commit.
  if (running == nullptr || std::ranges::count(running->defense.feeds, feed.tls, &FeedConfig::tls) == 0)
    at_node(ca_file, [&] { check_credentials(*feed.tls); });
  return feed;
}

}  // namespace

DefenseConfig read_defense(const YangNode& node, const Config& config, const std::filesystem::path& folder,
                           const Config* running) {
  DefenseConfig defense;
  std::vector<Protection> protections;
  for (const YangNode& entry : node.all("protect")) protections.push_back(read_protection(entry, config));
  if (!protections.empty()) defense.space = bgp::Shared<ProtectedSpace>::make(std::move(protections));
  defense.hold_down = Seconds(node["hold-down"].number());
  defense.visibility_time = Seconds(node["visibility-time"].number());
  defense.max_routes = node["max-routes"].number();
  if (const YangNode hook = node["webhook"]) {
    defense.webhook = {hook["url"].text(), Seconds(hook["timeout"].number()), hook["retries"].number(),
                       hook["format"].text() == "chat"};
    const std::string& url = defense.webhook->url;
    if (url != kMask && !url.starts_with("http://") && !url.starts_with("https://"))
      hook["url"].fail("it must start with http:// or https://");
  }
  for (const YangNode& entry : node.all("feed")) {
    if (defense.feeds.size() == kMaxFeeds) entry.fail(fmt::format("there may be only {} feeds", kMaxFeeds));
    defense.feeds.push_back(read_feed(entry, folder, running));
  }
  const YangNode evidence = node["feed-evidence"];
  defense.evidence = {evidence["min-vantage-points"].number(), evidence["min-withdrawals"].number(),
                      Seconds(evidence["lifetime"].number()), evidence["mitigate"].flag()};
  return defense;
}

}  // namespace pathseal::daemon
