// The order in which a whole table is sent: prefixes with the same attributes together, so that they share
// UPDATEs however they arrived.
//
// It lists every prefix ID, used or not, and IDs beyond it stand for themselves. So an order never misses a
// prefix; as the table changes it only packs less well.
#pragma once

#include "bgpd/routing/rib/route_table.hpp"

namespace pathseal::daemon {

class DumpOrder {
 public:
  /// A dump is a set of chunks.
  static constexpr std::size_t kChunkSize = 16;

  explicit DumpOrder(const RouteTable& table);

  [[nodiscard]] std::size_t size() const { return ids_.size(); }
  [[nodiscard]] PrefixId at(std::size_t place) const {
    return place < ids_.size() ? ids_[place] : static_cast<PrefixId>(place);
  }

 private:
  std::vector<PrefixId> ids_;
};

}  // namespace pathseal::daemon
