// Turns chosen paths into UPDATE messages, packing the prefixes that share attributes.
#pragma once

#include "bgpd/routing/export/export_rules.hpp"

namespace pathseal::daemon {

struct Advertisement : Choice {
  PrefixId id = 0;
  /// Set by encoding when the route cannot be sent after all, and must count as withdrawn.
  bool refused = false;
};

/// A route that is ready but for our signature. It refers to nothing in the table.
struct Unsigned {
  std::shared_ptr<const bgp::UpdateEncoder> encoder;
  bgp::Nlri route;
  std::shared_ptr<const Signatures> received;  // Null at the origin.
  std::uint8_t count;
};

struct Encoded {
  bgp::Buffer messages;
  std::vector<Unsigned> to_sign;
};

class RouteEncoder {
 public:
  RouteEncoder(const RouteTable& table, ExportRules& rules) : table_(&table), rules_(&rules) {}

  /// Reorders the advertisements. `recipient` is named in the log when a route is refused.
  void encode(const UpdateGroupSettings& settings, std::span<Advertisement> advertisements,
              Neighbor& recipient, Encoded& out);

 private:
  void encode_alike(const UpdateGroupSettings& settings, std::span<Advertisement> advertisements,
                    Neighbor& recipient, Encoded& out);
  void refuse(Advertisement& advertisement, Neighbor& recipient, std::string_view why) const;

  const RouteTable* table_;
  ExportRules* rules_;
  bgp::Attributes attributes_;
  bgp::UpdateEncoder encoder_;
  std::vector<bgp::Nlri> routes_;
};

/// Signs and encodes; safe on any thread.
bgp::Buffer sign_routes(std::span<const Unsigned> routes, const bgpsec::SigningKey& key, Asn own_as,
                        Asn target_as);

}  // namespace pathseal::daemon
