// Decodes an UPDATE and classifies its faults as RFC 7606 says. Decoding carries on after a fault that
// is not fatal, because the routes to withdraw, or a worse fault, may come later in the message.
#include <fmt/core.h>

#include <bitset>
#include <set>

#include "attribute_rules.hpp"
#include "pathseal/bgp/update.hpp"
#include "two_octet_as.hpp"

namespace pathseal::bgp {
namespace {

using enum AttributeType;

// RFC 7606 section 5.3
bool read_routes(Bytes field, Family family, bool add_path, std::vector<Nlri>& routes) {
  for (Reader reader(field); !reader.empty();) {
    const std::uint32_t path_id = add_path ? reader.u32() : 0;
    const unsigned length = reader.u8();
    const Bytes octets = reader.take((length + 7) / 8);
    if (reader.failed() || length > address_bits(family)) return false;
    routes.push_back({Prefix(Address(family, octets), length), path_id});
  }
  return true;
}

// RFC 7606 section 7.2 and RFC 7607. Returns the fault, if any.
std::string_view check_path_syntax(Bytes value, bool four_octet, bool allow_zero) {
  std::size_t total = 0;
  for (Reader reader(value); !reader.empty();) {
    const std::uint8_t type = reader.u8();
    const std::size_t count = reader.u8();
    Reader numbers(reader.take(count * (four_octet ? 4 : 2)));
    if (reader.failed()) return "has a segment that overruns it";
    if (type < 1 || type > 4) return "has an unknown segment type";
    if (count == 0) return "has an empty segment";
    while (!numbers.empty()) {
      if ((four_octet ? numbers.u32() : numbers.u16()) == 0 && !allow_zero) return "contains AS 0";
    }
    total += count;
  }
  return total > kMaxAsPathNumbers ? "holds more than 8192 AS numbers" : "";
}

// ATTR_SET is an origin AS followed by whole attributes, of which none carries routes (RFC 7606
// section 7.16).
bool is_attribute_set(Bytes value) {
  Reader reader(value);
  reader.u32();
  while (!reader.empty()) {
    const std::uint8_t flags = reader.u8();
    const auto type = static_cast<AttributeType>(reader.u8());
    reader.take((flags & kFlagExtendedLength) != 0 ? reader.u16() : reader.u8());
    if (type == mp_reach || type == mp_unreach) return false;
  }
  return !reader.failed();
}

// RFC 8092 section 3: duplicates are silently removed.
Buffer distinct_large_communities(Bytes value) {
  Buffer distinct;
  std::set<std::string_view> seen;
  for (Reader reader(value); !reader.empty();) {
    const Bytes item = reader.take(12);
    if (seen.insert(as_text(item)).second) Writer(distinct).bytes(item);
  }
  return distinct;
}

class Decoder {
 public:
  Decoder(const DecodeOptions& options, Update& update) : options_(&options), update_(&update) {}

  void decode(Bytes body) {
    Reader reader(body);
    const Bytes withdrawn = reader.take(reader.u16());
    const Bytes attributes = reader.take(reader.u16());
    if (reader.failed()) {
      fault(Outcome::session_reset, Error::malformed_attribute_list, "its length fields exceed the message");
      return;
    }
    const Bytes announced = reader.rest();
    carries_routes_ = has_classic_routes_ = !announced.empty();
    read_attributes(attributes);
    attribute_wire_ = {};
    if (options_->families.ipv4) {
      read_classic(withdrawn, update_->withdrawn, "withdrawn routes");
      read_classic(announced, update_->classic.routes, "NLRI");
    }
    if (!options_->four_octet_as) merge_as4_attributes(update_->attributes);
    if (!update_->classic.routes.empty() || !update_->multiprotocol.routes.empty() || !update_->flows.empty())
      check_announcement();

    const bool no_classic = withdrawn.empty() && announced.empty();
    if (no_classic && attributes.empty() && options_->families.ipv4) update_->end_of_rib = Family::ipv4;
    if (!no_classic || seen_.count() > 1 || update_->outcome != Outcome::accept)
      update_->end_of_rib = update_->flowspec_end_of_rib = std::nullopt;

    if (update_->outcome != Outcome::treat_as_withdraw) return;
    if (carries_routes_) {
      update_->treat_as_withdraw(update_->cause);
    } else {
      update_->outcome = Outcome::session_reset;  // RFC 7606 section 5.2
      update_->cause += ", and there are no routes to withdraw";
    }
  }

 private:
  // The strongest outcome wins (RFC 7606 section 3h).
  void fault(Outcome outcome, Error error, std::string cause) {
    if (outcome <= update_->outcome) return;
    update_->outcome = outcome;
    update_->cause = std::move(cause);
    const bool quotes_attribute =
        error != Error::malformed_attribute_list && error != Error::malformed_as_path;
    update_->notification = {error, quotes_attribute ? to_buffer(attribute_wire_) : Buffer{}};
  }
  void malformed(const AttributeRule& rule, Error error, std::string_view what) {
    fault(rule.when_malformed, error, fmt::format("{} {}", rule.name, what));
  }
  void discard(AttributeType type, std::string_view why) {
    if (update_->outcome == Outcome::accept) {
      fault(Outcome::attribute_discard, {}, fmt::format("{} {}", to_string(type), why));
    }
  }
  [[nodiscard]] bool seen(AttributeType type) const { return seen_[static_cast<std::uint8_t>(type)]; }

  void read_classic(Bytes field, std::vector<Nlri>& routes, std::string_view name) {
    if (!read_routes(field, Family::ipv4, options_->add_path.ipv4, routes)) {
      fault(Outcome::session_reset, Error::invalid_network_field,
            fmt::format("the {} field is malformed", name));
    }
  }

  void read_attributes(Bytes field) {
    for (Reader reader(field); !reader.empty() && update_->outcome != Outcome::session_reset;) {
      const Bytes start = reader.rest();
      const std::uint8_t flags = reader.u8();
      const auto type = static_cast<AttributeType>(reader.u8());
      const Bytes value = reader.take((flags & kFlagExtendedLength) != 0 ? reader.u16() : reader.u8());
      attribute_wire_ = start.first(start.size() - reader.rest().size());
      const Outcome worst =
          type == mp_reach || type == mp_unreach ? Outcome::session_reset : Outcome::treat_as_withdraw;
      if (reader.failed()) {  // RFC 7606 section 4
        fault(worst, Error::malformed_attribute_list, to_string(type) + " overruns the attribute list");
      } else if (!seen(type)) {
        seen_.set(static_cast<std::uint8_t>(type));
        read_attribute({flags, type, value}, worst);
      } else if (worst == Outcome::session_reset) {  // RFC 7606 section 3g
        fault(worst, Error::malformed_attribute_list, to_string(type) + " appears twice");
      } else {
        discard(type, "appears twice");
      }
    }
  }

  void read_attribute(Attribute attribute, Outcome for_wrong_flags) {
    const AttributeType type = attribute.type;
    const AttributeRule* rule = rule_for(type);
    if (rule == nullptr) {
      if ((attribute.flags & kFlagOptional) == 0) {
        fault(Outcome::session_reset, Error::unrecognized_well_known_attribute,
              to_string(type) + " claims to be well-known");
      }
      update_->attributes.set(attribute);
    } else if (type == next_hop && !has_classic_routes_) {
      // Ignored, whatever it holds (RFC 4760 section 3).
    } else if (rule->internal_only && !options_->internal &&
               (type != local_pref || !options_->other_member)) {
      discard(type, "came from an external neighbor");
    } else if ((type == as4_path || type == as4_aggregator) && options_->four_octet_as) {
      discard(type, "came from a four-octet speaker");
    } else if (type == bgpsec_path && !any(options_->bgpsec)) {
      discard(type, "came without BGPsec being negotiated");
    } else if ((attribute.flags & (kFlagOptional | kFlagTransitive)) != rule->flags) {
      fault(for_wrong_flags, Error::attribute_flags_error,
            fmt::format("{} has the wrong flags 0x{:02x}", rule->name, attribute.flags));
    } else if (!rule->allows_size(attribute.value.size())) {
      malformed(*rule, Error::attribute_length_error,
                fmt::format("has the wrong length {}", attribute.value.size()));
    } else {
      // Only optional transitive attributes can be partial.
      if (rule->flags != (kFlagOptional | kFlagTransitive)) attribute.flags = rule->flags;
      read_value(*rule, attribute);
    }
  }

  void read_value(const AttributeRule& rule, Attribute attribute) {
    Buffer rewritten;
    switch (attribute.type) {
      case origin:
        if (attribute.value[0] > 2)
          malformed(rule, Error::invalid_origin_attribute, "has an undefined value");
        break;
      case as_path:
      case as4_path: {
        const bool four_octet = options_->four_octet_as || attribute.type == as4_path;
        if (const auto what = check_path_syntax(attribute.value, four_octet, options_->allow_as_zero);
            !what.empty()) {
          return malformed(rule, Error::malformed_as_path, what);
        }
        if (!four_octet) attribute.value = rewritten = widen_as_path(attribute.value);
        break;
      }
      case aggregator:
      case as4_aggregator:
        if (attribute.type == aggregator && !options_->four_octet_as) {
          Writer(rewritten).u16(0).bytes(attribute.value);
          attribute.value = rewritten;
        }
        if (attribute.value.size() != 8)
          return malformed(rule, Error::attribute_length_error, "has the wrong length");
        if (Reader(attribute.value).u32() == 0)
          return malformed(rule, Error::optional_attribute_error, "names AS 0");
        break;
      case large_communities:
        if (attribute.value.size() > 12)
          attribute.value = rewritten = distinct_large_communities(attribute.value);
        break;
      case attribute_set:
        if (!is_attribute_set(attribute.value))
          malformed(rule, Error::optional_attribute_error, "is malformed");
        break;
      case next_hop: update_->classic.next_hop = {Address(Family::ipv4, attribute.value)}; return;
      case bgpsec_path: update_->bgpsec_path = attribute.value; return;
      case mp_reach:
      case mp_unreach: return read_multiprotocol(rule, Reader(attribute.value));
      default: break;
    }
    update_->attributes.set(attribute);
  }

  // RFC 4760 sections 3, 4 and 7
  void read_multiprotocol(const AttributeRule& rule, Reader value) {
    const std::uint16_t afi = value.u16();
    const std::uint8_t safi = value.u8();
    const auto family = family_of(afi, safi);
    const bool reach = rule.type == mp_reach;
    const auto hop = reach ? NextHop::decode(value.take(value.u8())) : std::nullopt;
    if (reach) value.u8();
    if (value.failed()) return malformed(rule, Error::optional_attribute_error, "is too short");
    carries_routes_ = carries_routes_ || (reach && !value.empty());
    if (const auto flowspec = flowspec_family_of(afi, safi); flowspec && options_->flowspec[*flowspec])
      return read_flows(rule, *flowspec, value);
    if (!family || !options_->families[*family]) return;
    if (reach) {
      if (!hop ||
          (hop->global.family() != *family && (*family != Family::ipv4 || !options_->extended_next_hop))) {
        return malformed(rule, Error::optional_attribute_error, "has a next hop of the wrong length");
      }
      update_->multiprotocol.next_hop = *hop;
    } else if (value.empty()) {
      update_->end_of_rib = family;
    }
    if (!read_routes(value.rest(), *family, options_->add_path[*family],
                     reach ? update_->multiprotocol.routes : update_->withdrawn)) {
      malformed(rule, Error::optional_attribute_error, "has a malformed prefix");
    }
  }

  // Each rule has its length, so a malformed one costs no other. We can hold no rule that it could replace.
  void read_flows(const AttributeRule& rule, Family family, Reader list) {
    const bool reach = rule.type == mp_reach;
    if (!reach && list.empty()) update_->flowspec_end_of_rib = family;
    while (!list.empty()) {
      std::size_t size = list.u8();
      if (size >= 0xf0) size = (size & 0xfU) << 8U | list.u8();  // RFC 8955 section 4.1
      const Bytes value = list.take(size);
      if (list.failed())
        return malformed(rule, Error::optional_attribute_error, "has a rule that overruns it");
      try {
        (reach ? update_->flows : update_->withdrawn_flows).push_back(Flow::decode(family, value));
      } catch (const std::invalid_argument& error) {
        discard(rule.type, fmt::format("has a malformed rule, which is ignored: {}", error.what()));
      }
    }
  }

  void require(AttributeType type) {
    if (!seen(type)) {
      fault(Outcome::treat_as_withdraw, Error::missing_well_known_attribute, to_string(type) + " is missing");
    }
  }

  void check_announcement() {
    const auto& routes = update_->multiprotocol.routes;
    const bool bgpsec =
        update_->flows.empty() && options_->bgpsec[routes.empty() ? Family::ipv4 : routes[0].prefix.family()];
    if (!bgpsec && !update_->bgpsec_path.empty()) {
      update_->bgpsec_path = {};
      discard(bgpsec_path, "came for a family without BGPsec");
    }
    require(origin);
    if (!update_->classic.routes.empty()) require(next_hop);
    if (!update_->bgpsec_path.empty()) return;
    // Within an AS, a BGPsec speaker may send the routes that it originates with no path (RFC 8205
    // section 4.4).
    if (bgpsec && options_->internal && !seen(as_path)) {
      update_->attributes.set_as_path({});
      return;
    }
    require(as_path);
    check_path(update_->attributes.as_path());
  }

  void check_path(const AsPath& path) {
    const auto refuse = [&](std::string_view what) {
      malformed(*rule_for(as_path), Error::malformed_as_path, what);
    };
    if (!options_->allow_confederations && !options_->other_member &&
        (path.has(SegmentType::confed_sequence) || path.has(SegmentType::confed_set))) {
      refuse("has a confederation segment");
    }
    if (!options_->allow_as_set && path.has(SegmentType::set)) refuse("has an AS_SET");
    if (!options_->allow_as_set && (options_->allow_confederations || options_->other_member) &&
        path.has(SegmentType::confed_set))
      refuse("has an AS_CONFED_SET");
    std::optional<Asn> first = path.first();
    if (Reader start(path.wire()); options_->other_member) {  // RFC 5065 section 5
      if (static_cast<SegmentType>(start.u8()) != SegmentType::confed_sequence)
        refuse("does not start with an AS_CONFED_SEQUENCE");
      start.u8();
      first = start.u32();
    }
    if (options_->first_as && first != options_->first_as) {
      refuse(fmt::format("does not start with the neighbor's AS {}", *options_->first_as));
    }
  }

  const DecodeOptions* options_;
  Update* update_;
  std::bitset<256> seen_;
  Bytes attribute_wire_;
  bool has_classic_routes_ = false;
  bool carries_routes_ = false;  // Even of a family that we ignore.
};

}  // namespace

std::string_view to_string(Outcome outcome) {
  constexpr std::array kNames{"accept", "attribute discard", "treat-as-withdraw", "session reset"};
  return kNames.at(static_cast<std::size_t>(outcome));
}

void Update::treat_as_withdraw(std::string why) {
  outcome = Outcome::treat_as_withdraw;
  cause = std::move(why);
  for (Announcement* announcement : {&classic, &multiprotocol}) {
    withdrawn.insert(withdrawn.end(), announcement->routes.begin(), announcement->routes.end());
    announcement->routes.clear();
  }
  std::ranges::move(flows, std::back_inserter(withdrawn_flows));
  flows.clear();
  bgpsec_path = {};
}

void decode_update(Bytes body, const DecodeOptions& options, Update& update) {
  update.outcome = Outcome::accept;
  update.cause.clear();
  update.withdrawn.clear();
  update.classic.routes.clear();
  update.multiprotocol.routes.clear();
  update.attributes.clear();
  update.bgpsec_path = {};
  update.flows.clear();
  update.withdrawn_flows.clear();
  update.end_of_rib = update.flowspec_end_of_rib = std::nullopt;
  Decoder(options, update).decode(body);
}

}  // namespace pathseal::bgp
