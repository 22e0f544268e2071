#include "pathseal/bgp/community.hpp"

#include <fmt/core.h>

#include <bit>
#include <stdexcept>
#include <tuple>

#include "number_text.hpp"

namespace pathseal::bgp {
namespace {

using Fields = CommunityPattern::Fields;
using enum AttributeType;

constexpr std::array kKinds{communities, extended_communities, large_communities};
constexpr std::uint32_t kMax16 = 0xffff;
constexpr std::uint32_t kMax32 = 0xffffffff;

// The first field of an extended community is its type and subtype. Route targets and origins of
// four-octet ASes count as those of two-octet ones, since both are written alike.
constexpr std::uint32_t kRouteTarget = 2;
constexpr std::uint32_t kRouteOrigin = 3;
constexpr std::uint32_t kOfAddress = 0x100;
constexpr std::uint32_t kOfFourOctetAs = 0x200;
constexpr std::uint32_t kNonTransitiveCode = 0x4000;
constexpr std::uint32_t kLinkBandwidth = kNonTransitiveCode | 4U;

constexpr std::array<std::pair<std::string_view, std::uint32_t>, 7> kNamedCommunities{
    {{"no-export", kNoExport},
     {"no-advertise", kNoAdvertise},
     {"no-export-subconfed", kNoExportSubconfed},
     {"graceful-shutdown", kGracefulShutdown},
     {"llgr-stale", kLlgrStale},
     {"no-llgr", kNoLlgr},
     {"blackhole", 0xffff029a}}};  // RFC 7999

constexpr std::size_t size_of(AttributeType type) {
  if (type == communities) return 4;
  return type == extended_communities ? 8 : 12;
}

bool has_wide_administrator(std::uint32_t code) {
  const std::uint32_t kind = code & 0xff00U;
  const std::uint32_t subtype = code & 0xffU;
  return (kind == kOfAddress || kind == kOfFourOctetAs) &&
         (subtype == kRouteTarget || subtype == kRouteOrigin);
}

Fields decode(AttributeType type, Bytes item) {
  Reader reader(item);
  if (type == communities) return {reader.u16(), reader.u16(), 0};
  if (type == large_communities) return {reader.u32(), reader.u32(), reader.u32()};
  const std::uint32_t code = reader.u16();
  if (!has_wide_administrator(code)) return {code, reader.u16(), reader.u32()};
  return {code & ~kOfFourOctetAs, reader.u32(), reader.u16()};
}

void encode(AttributeType type, const Fields& fields, Buffer& out) {
  if (type == communities) {
    Writer(out).u16(fields[0]).u16(fields[1]);
  } else if (type == large_communities) {
    Writer(out).u32(fields[0]).u32(fields[1]).u32(fields[2]);
  } else if (has_wide_administrator(fields[0])) {
    Writer(out).u16(fields[0]).u32(fields[1]).u16(fields[2]);
  } else if (fields[1] > kMax16) {
    Writer(out).u16(fields[0] | kOfFourOctetAs).u32(fields[1]).u16(fields[2]);
  } else {
    Writer(out).u16(fields[0]).u16(fields[1]).u32(fields[2]);
  }
}

bool fits(AttributeType type, const Fields& fields) {
  if (type == communities) return fields[0] <= kMax16 && fields[1] <= kMax16;
  if (type == extended_communities && fields[0] == kLinkBandwidth) return fields[1] <= kMax16;
  return type == large_communities || fields[2] <= kMax16 ||
         (fields[1] <= kMax16 && !has_wide_administrator(fields[0]));
}

bool lies_within(const CommunityPattern& inner, const CommunityPattern& outer) {
  return inner.type == outer.type && std::ranges::equal(outer.low, inner.low, std::less_equal()) &&
         std::ranges::equal(inner.high, outer.high, std::less_equal());
}

CommunityPattern fill_in(CommunityPattern pattern, Asn peer_as) {
  for (std::size_t index = 0; index < pattern.low.size(); ++index) {
    if (pattern.is_peer_as.at(index)) pattern.low.at(index) = pattern.high.at(index) = peer_as;
  }
  return pattern;
}

bool is_number(const CommunityPattern& pattern, std::size_t index, Asn asn) {
  const bool is_type_code = pattern.type == extended_communities && index == 0;
  return asn != 0 && !is_type_code && pattern.low.at(index) == asn && pattern.high.at(index) == asn;
}

bool read_field(std::string_view text, std::uint32_t max, std::size_t index, CommunityPattern& pattern) {
  pattern.is_peer_as.at(index) = text == "peer-as";
  if (pattern.is_peer_as.at(index)) return true;
  const auto range = text == "*" ? std::pair(0U, max) : parse_number_range(text);
  if (!range || range->second > max) return false;
  std::tie(pattern.low.at(index), pattern.high.at(index)) = *range;
  return true;
}

bool read_extended(std::span<const std::string_view> words, CommunityPattern& pattern) {
  pattern.type = extended_communities;
  std::uint32_t code = words[0] == "rt" ? kRouteTarget : kRouteOrigin;
  if (const auto address = Address::parse(words[1])) {
    code |= kOfAddress;
    pattern.low[1] = pattern.high[1] = address->ipv4_value();
  } else if (!read_field(words[1], kMax32, 1, pattern)) {
    return false;
  }
  pattern.low[0] = pattern.high[0] = code;
  return read_field(words[2], has_wide_administrator(code) || pattern.low[1] > kMax16 ? kMax16 : kMax32, 2,
                    pattern);
}

// On the wire it is a two-octet AS, and bytes per second as a floating-point number.
bool read_bandwidth(std::span<const std::string_view> words, CommunityPattern& pattern) {
  constexpr float kBytesPerMegabit = 125'000;
  pattern.type = extended_communities;
  pattern.low[0] = pattern.high[0] = kLinkBandwidth;
  if (!read_field(words[1], kMax16, 1, pattern) || !read_field(words[2], kMax32, 2, pattern)) return false;
  for (std::uint32_t* bound : {&pattern.low[2], &pattern.high[2]})
    *bound = std::bit_cast<std::uint32_t>(static_cast<float>(*bound) * kBytesPerMegabit);
  return !pattern.is_peer_as[2];
}

bool read_pattern(std::string_view text, CommunityPattern& pattern) {
  for (const auto& [name, value] : kNamedCommunities) {
    if (name != text) continue;
    pattern.low = pattern.high = {value >> 16U, value & kMax16, 0};
    return true;
  }
  if (text.starts_with("0x")) {
    const Buffer wire = from_hex(text.substr(2)).value_or(Buffer());
    pattern.type = extended_communities;
    pattern.low = pattern.high = decode(pattern.type, wire);
    return wire.size() == size_of(pattern.type);
  }
  std::vector<std::string_view> words;
  for (std::size_t start = 0; start <= text.size() && words.size() < 4; start += words.back().size() + 1)
    words.push_back(text.substr(start, text.find(':', start) - start));
  if (words.size() == 2)
    return read_field(words[0], kMax16, 0, pattern) && read_field(words[1], kMax16, 1, pattern);
  if (words.size() != 3) return false;
  if (words[0] == "rt" || words[0] == "ro") return read_extended(words, pattern);
  if (words[0] == "bandwidth") return read_bandwidth(words, pattern);
  pattern.type = large_communities;
  return read_field(words[0], kMax32, 0, pattern) && read_field(words[1], kMax32, 1, pattern) &&
         read_field(words[2], kMax32, 2, pattern);
}

}  // namespace

CommunityPattern CommunityPattern::from_string(std::string_view text) {
  CommunityPattern pattern;
  if (read_pattern(text, pattern)) return pattern;
  throw std::invalid_argument(
      fmt::format("'{}' is not a community such as 64500:1, 64500:1:2, rt:64500:1 or no-export, or a number "
                  "in it is too large",
                  printable(as_bytes(text.substr(0, 64)))));
}

CommunitySet::CommunitySet(std::vector<CommunityPattern> members) {
  std::ranges::sort(members);
  members.erase(std::unique(members.begin(), members.end()), members.end());
  for (const CommunityPattern& member : members) {
    auto& without_peer_as = member.is_exact() ? exact_ : ranges_;
    (member.has_peer_as() ? with_peer_as_ : without_peer_as).push_back(member);
  }
}

bool CommunitySet::is_exact() const {
  return ranges_.empty() && std::ranges::all_of(with_peer_as_, &CommunityPattern::is_exact);
}

bool CommunitySet::includes(const CommunitySet& other) const {
  const auto is_held = [&](const CommunityPattern& member) {
    return std::ranges::binary_search(exact_, member) ||
           std::ranges::any_of(ranges_,
                               [&](const CommunityPattern& range) { return lies_within(member, range); });
  };
  return std::ranges::all_of(other.exact_, is_held) && std::ranges::all_of(other.ranges_, is_held) &&
         std::ranges::includes(with_peer_as_, other.with_peer_as_);
}

bool CommunitySet::has_non_transitive() const {
  const auto is_non_transitive = [](const CommunityPattern& member) {
    return member.type == extended_communities && (member.low[0] & kNonTransitiveCode) != 0;
  };
  return std::ranges::any_of(exact_, is_non_transitive) ||
         std::ranges::any_of(with_peer_as_, is_non_transitive);
}

bool CommunitySet::contains(AttributeType type, Bytes item, Asn peer_as) const {
  const Fields fields = decode(type, item);
  const CommunityPattern community{type, fields, fields};
  const auto holds = [&](const CommunityPattern& range) { return lies_within(community, range); };
  const auto holds_for_peer = [&](const CommunityPattern& member) { return holds(fill_in(member, peer_as)); };
  return std::ranges::binary_search(exact_, community) || std::ranges::any_of(ranges_, holds) ||
         (peer_as != 0 && std::ranges::any_of(with_peer_as_, holds_for_peer));
}

bool CommunitySet::matches(const AttributesView& attributes, Asn peer_as) const {
  for (const AttributeType type : kKinds) {
    for (Reader reader(attributes.value(type)); !reader.empty();) {
      if (contains(type, reader.take(size_of(type)), peer_as)) return true;
    }
  }
  return false;
}

void CommunitySet::find_peers(const AttributesView& attributes, std::vector<Asn>& found) const {
  for (const CommunityPattern& member : with_peer_as_) {
    const auto index = std::ranges::find(member.is_peer_as, true) - member.is_peer_as.begin();
    for (Reader reader(attributes.value(member.type)); !reader.empty();) {
      const Fields fields = decode(member.type, reader.take(size_of(member.type)));
      const Asn asn = fields.at(index);
      if (asn != 0 && lies_within({member.type, fields, fields}, fill_in(member, asn))) found.push_back(asn);
    }
  }
}

bool CommunitySet::names(Asn asn) const {
  const auto has_it = [&](const CommunityPattern& member) {
    return is_number(member, 0, asn) || is_number(member, 1, asn) || is_number(member, 2, asn);
  };
  return std::ranges::any_of(exact_, has_it) || std::ranges::any_of(ranges_, has_it) ||
         std::ranges::any_of(with_peer_as_, has_it);
}

CommunitySet CommunitySet::with_peer_as_for(Asn asn) const {
  std::vector<CommunityPattern> members;
  for (const auto* list : {&exact_, &ranges_, &with_peer_as_})
    members.insert(members.end(), list->begin(), list->end());
  for (CommunityPattern& member : members) {
    for (std::size_t index = 0; index < member.low.size(); ++index) {
      if (!is_number(member, index, asn)) continue;
      member.is_peer_as.at(index) = true;
      member.low.at(index) = member.high.at(index) = 0;
    }
  }
  return CommunitySet(std::move(members));
}

void CommunitySet::remove_from(Attributes& attributes, Asn peer_as, const CommunitySet* except) const {
  for (const AttributeType type : kKinds) {
    Buffer kept;
    for (Reader reader(attributes.value(type)); !reader.empty();) {
      const Bytes item = reader.take(size_of(type));
      if (!contains(type, item, peer_as) || (except != nullptr && except->contains(type, item, peer_as)))
        Writer(kept).bytes(item);
    }
    kept.empty() ? attributes.erase(type) : attributes.set(type, kept);
  }
}

bool CommunitySet::add_to(Attributes& attributes, bool replace, Asn peer_as) const {
  for (const AttributeType type : kKinds) {
    const auto members = std::ranges::equal_range(exact_, type, {}, &CommunityPattern::type);
    const auto for_peer = std::ranges::equal_range(with_peer_as_, type, {}, &CommunityPattern::type);
    if (members.empty() && for_peer.empty()) continue;
    Buffer list = to_buffer(replace ? Bytes() : attributes.value(type));
    std::vector<Fields> present;
    for (Reader reader(list); !reader.empty();) present.push_back(decode(type, reader.take(size_of(type))));
    std::ranges::sort(present);
    const auto add = [&](const Fields& fields) {
      const auto place = std::ranges::lower_bound(present, fields);
      if (place != present.end() && *place == fields) return;
      present.insert(place, fields);
      encode(type, fields, list);
    };
    for (const CommunityPattern& member : members) add(member.low);
    for (const CommunityPattern& member : for_peer) {
      const Fields fields = fill_in(member, peer_as).low;
      if (peer_as != 0 && member.is_exact() && fits(type, fields)) add(fields);
    }
    // Room stays for the few that the router adds by itself.
    if (list.size() > kMax16 - 64) return false;
    list.empty() ? attributes.erase(type) : attributes.set(type, list);
  }
  return true;
}

std::size_t count_communities(const AttributesView& attributes) {
  std::size_t count = 0;
  for (const AttributeType type : kKinds) count += attributes.value(type).size() / size_of(type);
  return count;
}

}  // namespace pathseal::bgp
