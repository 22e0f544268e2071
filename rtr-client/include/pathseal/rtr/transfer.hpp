// The records between a Cache Response and its End of Data. Nothing takes effect before the end.
#pragma once

#include <deque>

#include "pathseal/rtr/pdu.hpp"

namespace pathseal::rtr {

class Transfer {
 public:
  /// `base` is what the changes apply to: empty for the answer to a Reset Query.
  Transfer(Dataset base, const Limits& limits, std::uint8_t version)
      : base_(std::move(base)), limits_(limits), version_(version) {}

  /// Each yields a report when the transfer has outgrown its limits.
  std::optional<ErrorReport> add(const Change<Vrp>& change);
  std::optional<ErrorReport> add(Change<bgp::RouterKey> change);
  std::optional<ErrorReport> add(Change<Aspa> change);

  /// The new data, or the report for a duplicate or an unknown withdrawal.
  std::variant<Dataset, ErrorReport> finish() &&;

 private:
  std::optional<ErrorReport> apply_aspas(Dataset& result);

  Dataset base_;
  Limits limits_;
  std::uint8_t version_;
  std::deque<Change<Vrp>> vrp_changes_;
  std::deque<Change<bgp::RouterKey>> key_changes_;
  std::size_t key_octets_ = 0;
  std::vector<Change<Aspa>> aspa_changes_;
  std::size_t providers_ = 0;
};

}  // namespace pathseal::rtr
