// What one answer is made from. Each snapshot is taken when it is first needed, and then kept.
#pragma once

#include "bgpd/model/management.hpp"
#include "bgpd/northbound/commits/transactions.hpp"

namespace pathseal::daemon {

class Snapshots {
 public:
  Snapshots(Management& daemon, Transactions& transactions)
      : daemon_(&daemon), transactions_(&transactions) {}

  [[nodiscard]] Management& daemon() const { return *daemon_; }
  [[nodiscard]] Transactions& transactions() const { return *transactions_; }

  const DaemonState& state() { return state_ ? *state_ : state_.emplace(daemon_->state()); }
  const RpkiStatus& rpki() { return rpki_ ? *rpki_ : rpki_.emplace(daemon_->rpki()); }
  const Transactions::Status& commits() {
    return commits_ ? *commits_ : commits_.emplace(transactions_->status());
  }
  const std::vector<NeighborState>& neighbors() {
    return neighbors_ ? *neighbors_ : neighbors_.emplace(daemon_->neighbors());
  }
  const DefenseReport& defense() {
    return defense_ ? *defense_ : defense_.emplace(daemon_->routing().ask(message::GetDefense()));
  }
  /// Null for a neighbor without a BFD session.
  const bfd::Report* bfd(const ScopedAddress& neighbor) {
    if (!bfd_) {
      bfd_.emplace();
      for (bfd::Report& report : daemon_->bfd_sessions()) (*bfd_)[report.neighbor] = report;
    }
    const auto found = bfd_->find(neighbor);
    return found != bfd_->end() ? &found->second : nullptr;
  }

 private:
  Management* daemon_;
  Transactions* transactions_;
  std::optional<DaemonState> state_;
  std::optional<RpkiStatus> rpki_;
  std::optional<Transactions::Status> commits_;
  std::optional<std::vector<NeighborState>> neighbors_;
  std::optional<DefenseReport> defense_;
  std::optional<std::map<ScopedAddress, bfd::Report>> bfd_;
};

/// What `show status` and the answer to a commit warn of.
std::vector<std::string> list_warnings(const DaemonState& state, Transactions& transactions);

}  // namespace pathseal::daemon
