// The records between a Cache Response and its End of Data. Nothing takes effect before the end.
#pragma once

#include <deque>
#include <set>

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
  /// The customer ends up without an ASPA, whatever else the cache says of it.
  std::optional<ErrorReport> discard_aspa(bgp::Asn customer);

  /// The ASPAs and router keys that were at fault. The transfer goes on without them.
  struct Faults {
    std::size_t count = 0;
    std::string first;
  };
  void note_fault(const std::string& text);

  /// The new data, or the report for a limit, a duplicate VRP or the withdrawal of an unknown one.
  std::variant<Dataset, ErrorReport> finish() &&;
  /// These two may be asked after `finish` too.
  [[nodiscard]] const Faults& faults() const { return faults_; }
  /// If the ASPAs or the router keys have outgrown a limit: the highest version without them.
  [[nodiscard]] std::optional<std::uint8_t> version_that_fits() const { return version_that_fits_; }

 private:
  std::optional<ErrorReport> apply_keys(Dataset& result);
  std::optional<ErrorReport> apply_aspas(Dataset& result);
  std::optional<ErrorReport> check_keys(std::size_t count, std::size_t octets);
  std::optional<ErrorReport> check_aspas(std::size_t count, std::size_t providers);

  Dataset base_;
  Limits limits_;
  std::uint8_t version_;
  std::deque<Change<Vrp>> vrp_changes_;
  std::deque<Change<bgp::RouterKey>> key_changes_;
  std::size_t key_octets_ = 0;
  std::vector<Change<Aspa>> aspa_changes_;
  std::set<bgp::Asn> discarded_customers_;
  std::size_t providers_ = 0;
  Faults faults_;
  std::optional<std::uint8_t> version_that_fits_;
};

}  // namespace pathseal::rtr
