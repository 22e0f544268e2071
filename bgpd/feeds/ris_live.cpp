#include "bgpd/feeds/ris_live.hpp"

#include <fmt/core.h>

#include "support/json.hpp"
#include "support/text.hpp"

namespace pathseal::daemon::ris {
namespace {

using support::Json;

constexpr std::size_t kMaxPathKept = 64;
constexpr std::size_t kMaxNameKept = 32;
constexpr std::size_t kMaxErrorKept = 200;

std::string shown(const Json& value, std::size_t limit) {
  return bgp::printable(bgp::as_bytes(std::string_view(value.scalar()).substr(0, limit)));
}

// `peer_asn` is a string, and the path has numbers.
Asn read_asn(const Json& value) {
  const auto asn = support::parse_number<Asn>(value.scalar());
  if (!asn) throw std::runtime_error(shown(value, kMaxNameKept) + " is no AS number");
  return *asn;
}

std::span<const Json> list_in(const Json& object, std::string_view name) {
  const Json* list = object.find(name);
  return list == nullptr || list->kind == Json::Kind::null ? std::span<const Json>() : list->elements();
}

std::shared_ptr<const OutsidePath> read_path(const Json& data) {
  const auto address = Address::parse(data.member("peer").scalar());
  if (!address) throw std::runtime_error(shown(data.member("peer"), kMaxErrorKept) + " is no address");
  OutsidePath path{{*address, read_asn(data.member("peer_asn")), shown(data.member("host"), kMaxNameKept)}};
  std::vector<Asn> numbers;
  for (const Json& hop : list_in(data, "path")) {
    path.ends_in_set = hop.kind == Json::Kind::array;
    for (const Json& asn : path.ends_in_set ? std::span(hop.children) : std::span(&hop, 1))
      numbers.push_back(read_asn(asn));
  }
  if (numbers.size() > kMaxPathKept)
    numbers.erase(std::unique(numbers.begin(), numbers.end()), numbers.end());
  const auto kept = std::span(numbers).last(std::min(numbers.size(), kMaxPathKept));
  path.as_path.assign(kept.begin(), kept.end());
  return std::make_shared<const OutsidePath>(std::move(path));
}

// As in BGP, a prefix that is both withdrawn and announced stands.
std::vector<Observation> read_update(const Json& data) {
  const auto path = read_path(data);
  std::vector<Observation> observations;
  const auto add = [&](Observation::Kind kind, std::span<const Json> prefixes) {
    for (const Json& text : prefixes) {
      const auto prefix = Prefix::parse(text.scalar());
      if (!prefix) throw std::runtime_error(shown(text, kMaxErrorKept) + " is no prefix");
      observations.push_back({kind, *prefix, path});
    }
  };
  add(Observation::Kind::withdrawn, list_in(data, "withdrawals"));
  for (const Json& group : list_in(data, "announcements"))
    add(Observation::Kind::announced, list_in(group, "prefixes"));
  return observations;
}

std::string prefix_filter(const Prefix& prefix, bool more_specific) {
  return fmt::format(R"({{"type":"UPDATE","prefix":"{}","moreSpecific":{},"lessSpecific":false}})",
                     prefix.to_string(), more_specific);
}

}  // namespace

Message read_message(std::string_view text) {
  if (text.empty()) throw std::runtime_error("it is empty");
  const Json root = support::parse_json(text);
  const std::string& kind = root.member("type").scalar();
  if (kind == "ris_error") return {false, {}, shown(root.member("data").member("message"), kMaxErrorKept)};
  if (kind != "ris_message") return {};
  const Json& data = root.member("data");
  const std::string& type = data.member("type").scalar();
  Message message{true, {}, {}};
  if (type == "UPDATE") message.observations = read_update(data);
  // The service has used both names.
  if ((type == "RIS_PEER_STATE" || type == "STATE") && data.member("state").scalar() == "down")
    message.observations.push_back({Observation::Kind::session_down, {}, read_path(data)});
  return message;
}

std::set<std::string> filters_for(const Subscriptions& subscriptions) {
  // Quiet prefixes have no updates for days, so the keepalives show that the feed works.
  std::set<std::string> filters{R"({"type":"KEEPALIVE"})", R"({"type":"RIS_PEER_STATE"})"};
  for (const Asn origin : subscriptions.origins)
    filters.insert(fmt::format(R"({{"type":"UPDATE","path":"{}$"}})", origin));
  for (const Prefix& prefix : subscriptions.watched) filters.insert(prefix_filter(prefix, false));
  if (!subscriptions.protected_space) return filters;
  std::optional<Prefix> outermost;
  for (const Protection& protection : subscriptions.protected_space->all()) {
    if (outermost && outermost->contains(protection.prefix)) continue;
    outermost = protection.prefix;
    filters.insert(prefix_filter(protection.prefix, true));
  }
  return filters;
}

std::string subscribe(std::string_view filter) {
  return fmt::format(R"({{"type":"ris_subscribe","data":{}}})", filter);
}

std::string unsubscribe(std::string_view filter) {
  return fmt::format(R"({{"type":"ris_unsubscribe","data":{}}})", filter);
}

}  // namespace pathseal::daemon::ris
