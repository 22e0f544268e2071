// UPDATE messages.
#pragma once

#include "pathseal/bgp/attributes.hpp"
#include "pathseal/bgp/flowspec.hpp"
#include "pathseal/bgp/message.hpp"

namespace pathseal::bgp {

struct Nlri {
  Prefix prefix;
  std::uint32_t path_id = 0;  // RFC 7911

  bool operator==(const Nlri&) const = default;
};

/// What a received UPDATE calls for, from the mildest to the strongest (RFC 7606 section 2).
enum class Outcome : std::uint8_t { accept, attribute_discard, treat_as_withdraw, session_reset };
std::string_view to_string(Outcome outcome);

struct Announcement {
  NextHop next_hop;
  std::vector<Nlri> routes;
};

struct Update {
  Outcome outcome = Outcome::accept;
  /// The fault behind the outcome, in words.
  std::string cause;
  /// What to send for a session reset.
  Notification notification;

  /// After treat-as-withdraw this holds the announced routes too.
  std::vector<Nlri> withdrawn;
  Announcement classic;
  Announcement multiprotocol;
  /// Without the next hop, which belongs to each announcement.
  Attributes attributes;
  /// The unchecked value of BGPsec_PATH. It points into the message, and stands in for AS_PATH.
  Bytes bgpsec_path;
  std::optional<Family> end_of_rib;
  /// Flowspec rules. After treat-as-withdraw, all are withdrawn.
  std::vector<Flow> flows = {};
  std::vector<Flow> withdrawn_flows = {};
  std::optional<Family> flowspec_end_of_rib = std::nullopt;

  /// Turns the announcements into withdrawals.
  void treat_as_withdraw(std::string why);
};

struct DecodeOptions {
  /// Routes of other families are ignored.
  PerFamily<bool> families{true, true};
  PerFamily<bool> add_path = {};
  PerFamily<bool> bgpsec = {};
  bool four_octet_as = true;
  bool extended_next_hop = false;
  bool internal = false;
  bool allow_as_set = false;  // RFC 9774
  bool allow_confederations = false;
  bool allow_as_zero = false;  // RFC 7607
  /// The AS that every path has to start with.
  std::optional<Asn> first_as = std::nullopt;
  /// The neighbor is in another member AS of our confederation (RFC 5065). It may send LOCAL_PREF, and its
  /// paths start with an AS_CONFED_SEQUENCE, to which `first_as` then applies.
  bool other_member = false;
  PerFamily<bool> flowspec = {};
};

/// Overwrites `update`, reusing its memory.
void decode_update(Bytes body, const DecodeOptions& options, Update& update);

struct EncodeOptions {
  bool four_octet_as = true;
  bool add_path = false;
  std::size_t max_size = kMaxMessageSize;
};

/// Encodes one set of attributes once, and then any number of routes that have it.
class UpdateEncoder {
 public:
  /// The attributes must have a next hop. With `for_bgpsec` AS_PATH is left out.
  void prepare(Family family, const AttributesView& attributes, const EncodeOptions& options,
               bool for_bgpsec = false);

  /// Whether a message can hold the prefix, and a BGPsec_PATH of the given size.
  [[nodiscard]] bool fits(const Prefix& prefix, std::size_t bgpsec_size = 0) const;
  /// Appends as few messages as hold the routes. Throws std::length_error if one does not fit.
  void append(Buffer& out, std::span<const Nlri> routes) const;
  void append_signed(Buffer& out, const Nlri& route, Bytes bgpsec_path) const;

 private:
  [[nodiscard]] std::size_t overhead(std::size_t bgpsec_size) const;
  std::size_t append_one(Buffer& out, std::span<const Nlri> routes, Bytes bgpsec_path) const;

  Family family_ = Family::ipv4;
  EncodeOptions options_;
  Buffer attributes_;
  std::size_t bgpsec_offset_ = 0;  // Where BGPsec_PATH goes, to keep the types in order.
  Buffer mp_next_hop_;             // Empty for the classic IPv4 encoding.
};

/// The routes must all be of `family`.
void append_withdrawals(Buffer& out, Family family, std::span<const Nlri> routes,
                        const EncodeOptions& options);
/// RFC 4724 section 2.
Buffer encode_end_of_rib(Family family);

/// Whether a message can hold the rule with these attributes.
bool flow_fits(const Flow& flow, const AttributesView& attributes, const EncodeOptions& options);
/// Both append as few messages as hold the rules, which must be of one family. They throw std::length_error
/// if one does not fit. A next hop among the attributes is left out.
void append_flows(Buffer& out, std::span<const Flow* const> flows, const AttributesView& attributes,
                  const EncodeOptions& options);
void append_flow_withdrawals(Buffer& out, std::span<const Flow* const> flows, const EncodeOptions& options);
Buffer encode_flowspec_end_of_rib(Family family);

}  // namespace pathseal::bgp
