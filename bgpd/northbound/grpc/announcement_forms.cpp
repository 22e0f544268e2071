#include "bgpd/northbound/grpc/announcement_forms.hpp"

#include <fmt/core.h>

#include <sstream>

#include "bgpd/model/route_listing.hpp"
#include "bgpd/northbound/state/branch.hpp"
#include "support/text.hpp"

namespace pathseal::daemon::api {
namespace {

// The routing thread takes a request in one turn.
constexpr int kMaxItemsInRequest = 10'000;
constexpr std::size_t kMaxAnnouncedCommunities = 64;
constexpr std::size_t kMaxLabelSize = 64;
constexpr std::size_t kMaxRuleText = 64U << 10U;

bool is_no_destination(const Address& address) {
  return address.is_multicast() || address.is_loopback() || address.is_ipv6_link_local();
}

bgp::FlowActions read_actions(const std::string& text) {
  bgp::FlowActions actions;
  std::istringstream words(text);
  const auto number = [&](const std::string& name, std::uint64_t lowest, std::uint64_t highest) {
    std::string word;
    words >> word;
    const auto value = support::parse_number<std::uint64_t>(word);
    if (!value || *value < lowest || *value > highest)
      throw std::invalid_argument(
          fmt::format("{} needs a whole number from {} to {}", name, lowest, highest));
    return *value;
  };
  constexpr std::uint64_t kHighestRate = 1'000'000'000'000;
  std::size_t count = 0;
  bool stands_alone = false;
  for (std::string word; words >> word; ++count) {
    if (word == "discard" || word == "accept") {
      stands_alone = true;
      if (word == "discard") actions.bytes_per_second = 0;
    } else if (word == "rate-bytes" || word == "rate-packets") {
      (word == "rate-bytes" ? actions.bytes_per_second : actions.packets_per_second) =
          static_cast<float>(number(word, 1, kHighestRate));
    } else if (word == "mark") {
      actions.dscp = static_cast<std::uint8_t>(number(word, 0, 63));
    } else if (word == "continue") {
      actions.continues = true;
    } else {
      throw std::invalid_argument(support::quoted(word) +
                                  " is not discard, accept, rate-bytes, rate-packets, mark or continue");
    }
  }
  if (stands_alone && count > 1) throw std::invalid_argument("discard and accept go with no other action");
  return actions;
}

void read_communities(const v1::Announcement& request, const Config& config, bgp::Attributes& attributes) {
  for (const std::string& text : request.communities()) {
    const auto named = config.policies.community_sets.find(text);
    const bgp::CommunitySet set = named != config.policies.community_sets.end()
                                      ? *named->second
                                      : bgp::CommunitySet({bgp::CommunityPattern::from_string(text)});
    if (!set.is_exact() || set.has_peer_as())
      throw std::invalid_argument(support::quoted(text) + " is a pattern, which a route cannot carry");
    if (!set.add_to(attributes))
      throw std::invalid_argument(support::quoted(text) + " is more than a route can carry");
    if (count_communities(attributes) > kMaxAnnouncedCommunities) break;
  }
}

bgp::Attributes read_attributes(const v1::Announcement& request, std::span<const Announced> items,
                                const Config& config) {
  bgp::Attributes attributes;
  read_communities(request, config, attributes);
  if (request.has_med()) attributes.set_number(bgp::AttributeType::med, request.med());
  if (request.has_local_pref()) attributes.set_number(bgp::AttributeType::local_pref, request.local_pref());
  if (!request.rules().empty()) {
    if (!request.prefixes().empty() || !request.next_hop().empty())
      throw std::invalid_argument("an announcement of rules has no prefixes and no next hop");
    if (request.actions().empty() && bgp::FlowActions::of(attributes) == bgp::FlowActions())
      throw std::invalid_argument(
          "a rule needs an action: discard, rate-bytes, rate-packets, mark or accept");
    read_actions(request.actions()).add_to(attributes);
  } else if (!request.actions().empty()) {
    throw std::invalid_argument("only a Flowspec rule has actions");
  }
  if (count_communities(attributes) > kMaxAnnouncedCommunities)
    throw std::invalid_argument(
        fmt::format("an announcement can have at most {} communities", kMaxAnnouncedCommunities));
  if (request.next_hop().empty()) return attributes;
  const auto hop = Address::parse(request.next_hop());
  if (!hop || is_reserved_ipv4(*hop) || hop->is_unspecified() || hop->is_multicast() ||
      hop->is_ipv6_link_local())
    throw std::invalid_argument(support::quoted(request.next_hop()) +
                                " is no next hop; give a unicast address that is not link-local");
  for (const Announced& item : items) {
    if (std::get<Prefix>(item).family() != hop->family())
      throw std::invalid_argument("the next hop is not of the same family as " + to_string(item));
  }
  attributes.set_next_hop({*hop});
  return attributes;
}

void describe_announcement(const Announced& item, const Announcement& announcement,
                           v1::ListedAnnouncement& out) {
  const bgp::Attributes& attributes = announcement.attributes;
  if (std::holds_alternative<Prefix>(item)) {
    out.set_prefix(to_string(item));
  } else {
    out.set_rule(to_string(item));
    out.set_actions(bgp::FlowActions::of(attributes).to_string());
  }
  if (const auto hop = attributes.next_hop()) out.set_next_hop(hop->global.to_string());
  for (std::string& community : format_all_communities(attributes)) out.add_communities(std::move(community));
  if (const auto med = attributes.number(bgp::AttributeType::med)) out.set_med(*med);
  if (const auto preference = attributes.number(bgp::AttributeType::local_pref))
    out.set_local_pref(*preference);
  out.set_client(announcement.owner.client);
  out.set_remote(announcement.owner.is_remote);
  if (!announcement.owner.label.empty()) out.set_label(announcement.owner.label);
  out.set_lease(announcement.lease != 0);
  out.set_announced_at(announcement.announced_at);
  if (announcement.expires != bgp::kNever)
    out.set_expires_at(
        std::chrono::ceil<Seconds>(time_of_day(announcement.expires).time_since_epoch()).count());
}

}  // namespace

std::vector<Announced> read_items(const google::protobuf::RepeatedPtrField<std::string>& prefixes,
                                  const google::protobuf::RepeatedPtrField<std::string>& rules) {
  if (prefixes.empty() && rules.empty()) throw std::invalid_argument("there is no prefix and no rule");
  if (prefixes.size() + rules.size() > kMaxItemsInRequest)
    throw std::invalid_argument(
        fmt::format("a request can have at most {} prefixes or rules", kMaxItemsInRequest));
  std::vector<Announced> items;
  for (const std::string& text : prefixes) {
    const Prefix prefix = Prefix::from_string(text);
    if (is_no_destination(prefix.address()))
      throw std::invalid_argument(text + " is multicast, loopback or link-local");
    items.emplace_back(prefix);
  }
  for (const std::string& text : rules) {
    if (text.size() > kMaxRuleText) throw std::invalid_argument("a rule is too long");
    items.emplace_back(bgp::Flow::from_string(text));
  }
  std::ranges::sort(items);
  items.erase(std::unique(items.begin(), items.end()), items.end());
  return items;
}

Owner read_owner(Owner client, const std::string& label) {
  if (label.size() > kMaxLabelSize || bgp::printable(bgp::as_bytes(label)) != label)
    throw std::invalid_argument(
        fmt::format("a label has at most {} characters, and no control character", kMaxLabelSize));
  client.label = label;
  return client;
}

message::Announce read_announcement(const v1::Announcement& request, const Owner& client, Lease stream,
                                    const Config& config) {
  if (request.lease() && stream == 0) throw std::invalid_argument("a lease needs a stream");
  std::vector<Announced> items = read_items(request.prefixes(), request.rules());
  Announcement announcement{read_owner(client, request.label()), read_attributes(request, items, config),
                            request.lease() ? stream : 0, bgp::kNever, std::time(nullptr)};
  if (request.lifetime_seconds() != 0)
    announcement.expires = std::chrono::steady_clock::now() + Seconds(request.lifetime_seconds());
  return {{}, std::make_shared<const Announcement>(std::move(announcement)), std::move(items)};
}

void list_announcements(RoutingMailbox& routing, const std::function<bool(const Announcement&)>& is_wanted,
                        const std::function<bool(const v1::AnnouncementList&)>& take) {
  constexpr std::size_t kBytesPerList = 128U << 10U;
  v1::AnnouncementList list;
  std::size_t bytes = 0;
  AnnouncementPage page;
  do {
    page = routing.ask(message::ListAnnouncements{{}, page.last});
    for (const auto& [item, announcement] : page.entries) {
      if (!is_wanted(*announcement)) continue;
      v1::ListedAnnouncement& out = *list.add_announcements();
      describe_announcement(item, *announcement, out);
      bytes += out.ByteSizeLong();
      if (bytes < kBytesPerList) continue;
      if (!take(list)) return;
      list.Clear();
      bytes = 0;
    }
  } while (page.last);
  if (bytes != 0) take(list);
}

}  // namespace pathseal::daemon::api
