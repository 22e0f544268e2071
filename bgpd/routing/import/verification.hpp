// Has the signatures of received routes checked by the worker pool.
//
// A verdict counts only if its path still has the very signatures that were checked. Signatures that a path
// shares with a valid path of its prefix are not checked again: the table itself remembers those verdicts.
#pragma once

#include "bgpd/routing/import/verification_queue.hpp"

namespace pathseal::daemon {

class Verification {
 public:
  /// Several times what a fully signed table takes.
  static constexpr Seconds kLongestWait{120};

  Verification(RouterIo& io, const RpkiView& rpki, RouteTable& table, Importer& importer,
               std::shared_ptr<bgpsec::Verifier> verifier)
      : io_(&io),
        rpki_(&rpki),
        table_(&table),
        importer_(&importer),
        verifier_(std::move(verifier)),
        queue_(table, importer) {}

  /// The path keeps its present state until the verdict comes.
  void request(PrefixId id, const bgp::Path& path);
  /// The path stays in use until the new signatures have their verdict, but for kLongestWait at the most.
  void replace_after_verdict(PrefixId id, bgp::Path& path, bgp::AttributesRef received,
                             std::shared_ptr<Signatures> signatures, Time now);
  /// For a path that import may now treat otherwise.
  void rank_again(PrefixId id, const bgp::Path& path) { queue_.rank_again(id, path); }
  void set_verifier(std::shared_ptr<bgpsec::Verifier> verifier) { verifier_ = std::move(verifier); }
  /// Starts jobs while workers are free, and puts overdue replacements in place. `keys_changing` says that
  /// revalidation has yet to find the verdicts that a change of keys has outdated.
  void work(Time now, bool keys_changing);

  [[nodiscard]] Time next_deadline() const { return next_deadline_; }
  [[nodiscard]] bool has_work() const { return !maybe_overdue_.empty(); }
  [[nodiscard]] bool idle() const { return queue_.empty() && running_ == 0; }
  [[nodiscard]] const VerificationCounters& counters() const { return counters_; }
  [[nodiscard]] const bgpsec::Verifier& verifier() const { return *verifier_; }

 private:
  using Item = VerificationQueue::Item;
  struct Job {
    std::vector<Item> items;
    /// The valid signatures that the prefixes have already, and where those of each item end.
    std::vector<std::shared_ptr<const Signatures>> proven = {};
    std::vector<std::size_t> proven_ends = {};

    /// For a worker.
    [[nodiscard]] bgpsec::Validated run(const bgpsec::KeyTable& keys, bgpsec::Verifier& verifier) const;
  };

  void add_proven(PrefixId id, Job& job) const;
  void dispatch(bool keys_changing);
  void take_replacement(PrefixId id, bgp::Path& path, bgp::BgpsecState state);
  void expire_replacements(Time now);
  void finish(const std::vector<Item>& items, const bgpsec::Validated& result);

  RouterIo* io_;
  const RpkiView* rpki_;
  RouteTable* table_;
  Importer* importer_;
  std::shared_ptr<bgpsec::Verifier> verifier_;
  VerificationQueue queue_;
  std::size_t running_ = 0;
  VerificationCounters counters_;
  /// At least the prefixes with a replacement. At the deadline they move to `maybe_overdue_`.
  IdSet replaced_;
  IdSet maybe_overdue_;
  Time next_deadline_ = bgp::kNever;
};

}  // namespace pathseal::daemon
