// Turns chosen paths into UPDATE messages. The attributes are rewritten and encoded once for all the prefixes
// of a batch that share them.
#pragma once

#include "bgpd/routing/export/export_rules.hpp"

namespace pathseal::daemon {

/// A route as it goes out.
struct Advertisement {
  /// Advertisements with the same number can share an UPDATE.
  std::uint32_t packing = 0;
  PrefixId id = 0;
  const bgp::Path* path = nullptr;
};

/// A route that is ready but for our signature. It refers to nothing in the table.
struct Unsigned {
  std::shared_ptr<const bgp::UpdateEncoder> encoder;
  bgp::Nlri route;
  std::shared_ptr<const Signatures> received;  // Null at the origin.
  OwnHops hops;
};

struct Encoded {
  bgp::Buffer messages;
  std::vector<Unsigned> to_sign;
};

class RouteEncoder {
 public:
  struct Prepared {
    Advertisement advertisement = {};
    /// Of all that the neighbor would learn.
    std::uint64_t fingerprint = 0;
    /// About what it adds to the messages.
    std::size_t octets = 0;
    /// Why the route cannot be sent after all; empty if it can.
    std::string_view refusal = {};
  };

  RouteEncoder(const RouteTable& table, ExportRules& rules) : table_(&table), rules_(&rules) {}

  /// Forgets the last batch. `key` may be null unless the settings sign.
  void begin(const UpdateGroupSettings& settings, const bgpsec::SigningKey* key);
  Prepared prepare(const Choice& choice, PrefixId id);
  /// They must have the same `packing`.
  void encode(std::span<const Advertisement> advertisements, Encoded& out);
  /// It only grows.
  [[nodiscard]] Effort effort() const { return effort_; }

 private:
  /// Attributes as they go out.
  struct Packing {
    bgp::UpdateEncoder encoder;
    std::uint64_t fingerprint = 0;
    std::size_t size = 0;
    bool has_next_hop = false;
    /// It goes with a BGPsec_PATH, and with the signatures that it came with.
    bool secured = false;
    bool passes_on = false;
    OwnHops hops;

    [[nodiscard]] bool signs() const { return secured && !hops.empty(); }
  };
  /// All that the outgoing attributes depend on.
  using Key = std::pair<std::uint64_t, std::uint32_t>;

  [[nodiscard]] Key key_of(const Choice& choice) const;
  std::uint32_t add_packing(const Choice& choice);

  const RouteTable* table_;
  ExportRules* rules_;
  const UpdateGroupSettings* settings_ = nullptr;
  std::uint64_t key_fingerprint_ = 0;
  /// Those from `packings_used_` on only keep their memory.
  std::vector<Packing> packings_;
  std::uint32_t packings_used_ = 0;
  boost::unordered_flat_map<Key, std::uint32_t> by_key_;
  boost::unordered_flat_map<std::uint64_t, std::uint32_t> by_fingerprint_;
  std::pair<Key, std::uint32_t> last_;
  Effort effort_ = 0;
  // Scratch space.
  bgp::Attributes attributes_;
  std::vector<bgp::Nlri> routes_;
};

}  // namespace pathseal::daemon
