// Alice-LG is strict about types: AS numbers in a path, preferences and MEDs are strings, and the counts and
// communities are numbers.
#include "cli/web/birdwatcher.hpp"

#include <fmt/chrono.h>

#include <boost/json/serialize.hpp>

#include "cli/commands/syntax.hpp"
#include "cli/output/wording.hpp"
#include "proto/defaults.hpp"
#include "support/text.hpp"

namespace pathseal::cli::web {
namespace {

namespace json = boost::json;
using Listing = v1::ListRoutesRequest;

constexpr const char* kJson = "application/json";
constexpr std::time_t kSecondsToCache = 30;

std::uint64_t seconds_now() { return static_cast<std::uint64_t>(std::time(nullptr)); }

// BIRD's "timeformat iso long", in UTC.
std::string bird_time(std::uint64_t unix_seconds) {
  return fmt::format("{:%Y-%m-%d %H:%M:%S}", fmt::gmtime(static_cast<std::time_t>(unix_seconds)));
}

json::object envelope() {
  const std::uint64_t now = seconds_now();
  const json::object cached_at{{"date", format_time(now)}, {"timezone_type", "UTC"}, {"timezone", "UTC"}};
  return {{"api", json::object{{"Version", fmt::format("pathseal {}", kVersion)},
                               {"result_from_cache", false},
                               {"cache_status", json::object{{"cached_at", cached_at}}}}},
          {"cached_at", format_time(now)},
          {"ttl", format_time(now + kSecondsToCache)}};
}

Response answer_with(const char* key, json::object value) {
  json::object all = envelope();
  all[key] = std::move(value);
  return {200, kJson, json::serialize(all)};
}

// It stands in Alice-LG's links, so it has no signs.
std::string protocol_of(std::string neighbor) {
  std::ranges::replace_if(
      neighbor, [](unsigned char letter) { return std::isalnum(letter) == 0 && letter != '-'; }, '_');
  return neighbor == "local" ? neighbor : "bgp_" + neighbor;
}

json::object status_of_router(Client& client) {
  const v1::Status status = client.call(v1::GetStatusRequest());
  const v1::ListCommitsResponse history = client.call(v1::ListCommitsRequest());
  const std::uint64_t started = seconds_now() - status.uptime_seconds();
  return {
      {"current_server", bird_time(seconds_now())},
      {"last_reboot", bird_time(started)},
      {"last_reconfig", bird_time(history.commits().empty() ? started : history.commits().rbegin()->time())},
      {"message", "Daemon is up and running"},
      {"router_id", status.router_id()},
      {"version", "Pathseal " + status.version()}};
}

template <typename Counts>
json::object route_counts(const Counts& counts, std::uint64_t best) {
  return {{"imported", counts.accepted()},
          {"filtered", counts.received() - counts.accepted()},
          {"exported", counts.advertised()},
          {"preferred", best}};
}

json::object describe_protocol(const v1::Neighbor& neighbor, bool is_short) {
  constexpr std::array kStates{"Idle", "Idle", "Connect", "Active", "OpenSent", "OpenConfirm", "Established"};
  const char* bgp_state = neighbor.enabled() ? kStates.at(neighbor.state()) : "Down";
  const char* state = neighbor.enabled() && !neighbor.over_limit() ? "start" : "down";
  if (neighbor.state() == v1::SESSION_STATE_ESTABLISHED) state = "up";
  const std::string since = bird_time(seconds_now() - neighbor.state_seconds());
  if (is_short)
    return {{"proto", "BGP"}, {"table", "master"}, {"state", state}, {"since", since}, {"info", bgp_state}};
  json::object channels;
  std::uint64_t best = 0;
  for (const v1::NeighborFamily& family : neighbor.families()) {
    best += family.best();
    channels[family.family() == v1::FAMILY_IPV4_UNICAST ? "ipv4" : "ipv6"] =
        json::object{{"routes_count", route_counts(family, family.best())}};
  }
  json::object protocol{{"protocol", protocol_of(neighbor.address())},
                        {"bird_protocol", "BGP"},
                        {"table", "master"},
                        {"state", state},
                        {"state_changed", since},
                        {"bgp_state", bgp_state},
                        {"neighbor_address", neighbor.address()},
                        {"neighbor_as", neighbor.peer_as()},
                        {"description", neighbor.description()},
                        {"routes", route_counts(neighbor, best)},
                        {"channels", std::move(channels)}};
  if (neighbor.has_router_id()) protocol["neighbor_id"] = neighbor.router_id();
  if (neighbor.has_last_error() && neighbor.state() != v1::SESSION_STATE_ESTABLISHED)
    protocol["last_error"] = neighbor.last_error();
  return protocol;
}

json::object describe_protocols(Client& client, bool is_short) {
  json::object protocols;
  const v1::ListNeighborsResponse reply = client.call(v1::ListNeighborsRequest());
  for (const v1::Neighbor& neighbor : reply.neighbors())
    protocols[protocol_of(neighbor.address())] = describe_protocol(neighbor, is_short);
  return protocols;
}

json::array numbers_of(const google::protobuf::RepeatedPtrField<std::string>& communities) {
  json::array all;
  for (const std::string& community : communities) {
    json::array& parts = all.emplace_back(json::array()).get_array();
    for (const std::string& part : split(community, ':'))
      parts.emplace_back(support::parse_number<std::uint32_t>(part).value_or(0));
  }
  return all;
}

json::object describe_attributes(const v1::Route& route) {
  json::array path;
  for (const std::uint32_t asn : route.as_path()) path.emplace_back(std::to_string(asn));
  json::array extended;
  for (const std::string& community : route.extended_communities()) {
    const Words parts = split(community, ':');
    if (parts.size() == 3)
      extended.emplace_back(json::array{parts[0] == "soo" ? "ro" : parts[0], parts[1], parts[2]});
  }
  json::object bgp{{"origin", std::array{"IGP", "IGP", "EGP", "Incomplete"}.at(route.origin())},
                   {"as_path", std::move(path)},
                   {"next_hop", route.next_hop()},
                   {"local_pref", std::to_string(route.local_pref())},
                   {"communities", numbers_of(route.communities())},
                   {"large_communities", numbers_of(route.large_communities())},
                   {"ext_communities", std::move(extended)}};
  if (route.has_med()) bgp["med"] = std::to_string(route.med());
  if (route.has_only_to_customer()) bgp["otc"] = std::to_string(route.only_to_customer());
  return bgp;
}

json::object describe_route(const v1::Route& route, std::uint64_t now) {
  json::object entry{{"network", route.prefix()},
                     {"from_protocol", protocol_of(route.neighbor())},
                     {"gateway", route.next_hop()},
                     {"learnt_from", route.neighbor()},
                     {"interface", ""},
                     {"metric", route.local_pref()},
                     {"primary", route.best()},
                     {"age", bird_time(now - route.age())},
                     {"type", json::array{"BGP", "unicast", "univ"}},
                     {"bgp", describe_attributes(route)}};
  if (const auto faults = faults_of(route); !faults.empty()) entry["reason"] = faults[0];
  return entry;
}

// Each piece is a page of its own, so no stream of the daemon's waits for the client.
class RouteDump {
 public:
  RouteDump(std::shared_ptr<Client> client, Listing listing)
      : client_(std::move(client)), listing_(std::move(listing)) {
    listing_.set_limit(kFirstPage);
  }

  std::optional<std::string> next() {
    if (is_over_) return std::nullopt;
    std::string piece;
    std::string last;
    std::string resume;
    std::uint32_t prefixes = 0;
    const std::uint64_t now = seconds_now();
    client_->stream(listing_, [&](const v1::ListRoutesResponse& reply) {
      for (const v1::Route& route : reply.routes()) {
        if (route.prefix() != last && piece.size() > kPieceSize) resume = last;
        if (!resume.empty()) return;
        if (std::exchange(last, route.prefix()) != route.prefix()) ++prefixes;
        piece.append(std::exchange(is_empty_, false) ? "" : ",\n")
            .append(json::serialize(describe_route(route, now)));
      }
      if (resume.empty()) resume = reply.more_after();
    });
    // As many prefixes as are likely to fill most of a piece.
    listing_.set_limit(static_cast<std::uint32_t>(
        std::clamp<std::size_t>(prefixes * (kPieceSize * 3 / 4) / (piece.size() + 1), 1, kLargestPage)));
    listing_.set_after(resume);
    is_over_ = resume.empty();
    return is_over_ ? piece + "]}" : piece;
  }

 private:
  static constexpr std::uint32_t kFirstPage = 200;
  static constexpr std::size_t kLargestPage = 10'000;
  static constexpr std::size_t kPieceSize = 2U << 20U;

  std::shared_ptr<Client> client_;
  Listing listing_;
  bool is_empty_ = true;
  bool is_over_ = false;
};

Response dump_routes(const std::shared_ptr<Client>& client, const Listing& listing) {
  const auto dump = std::make_shared<RouteDump>(client, listing);
  std::string start = json::serialize(envelope());
  start.back() = ',';
  return {200, kJson, start + "\"routes\":[" + dump->next().value_or(""), [dump] { return dump->next(); }};
}

Listing listing_of_table(const std::string& table, bool filtered) {
  if (table != "master" && table != "master4" && table != "master6")
    throw HttpError(404, "the tables are master, master4 and master6");
  Listing listing;
  if (table != "master")
    listing.set_family(table == "master4" ? v1::FAMILY_IPV4_UNICAST : v1::FAMILY_IPV6_UNICAST);
  listing.set_accepted(!filtered);
  return listing;
}

Listing listing_of_protocol(Client& client, const std::string& kind, const std::string& protocol) {
  const v1::ListNeighborsResponse reply = client.call(v1::ListNeighborsRequest());
  const auto found = std::ranges::find_if(reply.neighbors(), [&](const v1::Neighbor& neighbor) {
    return neighbor.address() == protocol || protocol_of(neighbor.address()) == protocol;
  });
  if (found == reply.neighbors().end()) throw HttpError(404, "there is no such protocol");
  Listing listing;
  listing.set_neighbor(found->address());
  if (kind.ends_with("export")) {
    listing.set_view(kind == "export" ? Listing::VIEW_ADVERTISED : Listing::VIEW_NOT_ADVERTISED);
  } else {
    listing.set_accepted(kind != "filtered");
  }
  return listing;
}

}  // namespace

Response answer_birdwatcher(const std::shared_ptr<Client>& client, std::string_view path) {
  Words words = split(std::string(path), '/');
  std::erase(words, "");
  if (words == Words{"status"}) return answer_with("status", status_of_router(*client));
  if (words == Words{"protocols"} || words == Words{"protocols", "bgp"} ||
      words == Words{"protocols", "short"})
    return answer_with("protocols", describe_protocols(*client, words.back() == "short"));
  if (words.size() >= 3 && words[0] == "routes") {
    const bool filtered = words.size() == 4 && words[3] == "filtered";
    if (words[1] == "table" && (words.size() == 3 || filtered))
      return dump_routes(client, listing_of_table(words[2], filtered));
    if (words.size() == 3 &&
        std::ranges::count(Words{"protocol", "peer", "filtered", "export", "noexport"}, words[1]) != 0)
      return dump_routes(client, listing_of_protocol(*client, words[1], words[2]));
  }
  throw HttpError(404, "there is no such endpoint");
}

Response birdwatcher_error(const HttpError& error) {
  return {error.status(), kJson, json::serialize(json::object{{"error", error.what()}})};
}

}  // namespace pathseal::cli::web
