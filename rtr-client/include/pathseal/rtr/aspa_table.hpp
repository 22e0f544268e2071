// ASPA records and AS path verification (draft-ietf-sidrops-aspa-verification).
#pragma once

#include "pathseal/bgp/as_path.hpp"
#include "pathseal/bgp/validation.hpp"

namespace pathseal::rtr {

struct Aspa {
  bgp::Asn customer = 0;
  /// AS 0 alone says that the customer has no providers.
  std::vector<bgp::Asn> providers;

  bool operator==(const Aspa&) const = default;
};

/// `downstream` is for routes from a provider, and `upstream` for all others.
enum class Direction : std::uint8_t { upstream, downstream };

struct AspaVerdict {
  bgp::AspaState state = bgp::AspaState::invalid;
  /// For a path that is invalid by its hops: the first from the origin that an ASPA rules out.
  bgp::Asn customer = 0;
  bgp::Asn not_provider = 0;
};

/// An immutable set, so that threads can share it.
class AspaTable {
 public:
  AspaTable() = default;
  /// Records of one customer are united.
  explicit AspaTable(std::vector<Aspa> records);

  /// `neighbor` is the AS that the path has to start with; absent for a route server's client.
  [[nodiscard]] AspaVerdict verify(const bgp::AsPath& path, Direction direction,
                                   std::optional<bgp::Asn> neighbor) const;
  [[nodiscard]] const Aspa* find(bgp::Asn customer) const;
  /// The customers whose records differ between the two tables, in order.
  [[nodiscard]] std::vector<bgp::Asn> difference(const AspaTable& other) const;

  [[nodiscard]] std::span<const Aspa> all() const { return records_; }
  [[nodiscard]] std::size_t size() const { return records_.size(); }

 private:
  std::vector<Aspa> records_;
};

}  // namespace pathseal::rtr
