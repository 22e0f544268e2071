// Has the signatures of received routes checked by the worker pool.
//
// Waiting work is one bit per prefix and neighbour, so a flood costs no more memory than its routes.
// Neighbours take turns, a job each, so a flood delays others by a job at the most. A verdict counts
// only if its path still has the very signatures that were checked.
#pragma once

#include "bgpd/engine/importer.hpp"

namespace pathseal::daemon {

struct VerificationCounters {
  std::uint64_t routes = 0;
  std::uint64_t signatures = 0;
  std::uint64_t not_valid = 0;
};

class Verification {
 public:
  Verification(Host& host, const RpkiView& rpki, RouteTable& table, Importer& importer,
               std::shared_ptr<bgpsec::Verifier> verifier)
      : host_(&host), rpki_(&rpki), table_(&table), importer_(&importer), verifier_(std::move(verifier)) {}

  /// The path keeps its present state until the verdict comes.
  void request(PrefixId id, const bgp::Path& path);
  /// The path stays as it is until `successor` has its verdict.
  void request_successor(PrefixId id, const bgp::Path& path, std::shared_ptr<Signatures> successor);
  void set_verifier(std::shared_ptr<bgpsec::Verifier> verifier) { verifier_ = std::move(verifier); }
  /// Starts jobs while workers are free.
  void dispatch();

  [[nodiscard]] bool idle() const { return turns_.empty() && running_ == 0; }
  [[nodiscard]] const VerificationCounters& counters() const { return counters_; }
  [[nodiscard]] const bgpsec::Verifier& verifier() const { return *verifier_; }

 private:
  struct Item {
    PrefixId id;
    Prefix prefix;
    std::shared_ptr<Signatures> signatures;
    std::uint32_t ticket;
  };

  void enqueue(PrefixId id, const bgp::Path& path);
  std::vector<Item> take_job(Neighbor& neighbor);
  void finish(const std::vector<Item>& items, const bgpsec::Validated& result);

  Host* host_;
  const RpkiView* rpki_;
  RouteTable* table_;
  Importer* importer_;
  std::shared_ptr<bgpsec::Verifier> verifier_;
  std::deque<std::shared_ptr<Neighbor>> turns_;
  std::size_t running_ = 0;
  VerificationCounters counters_;
};

}  // namespace pathseal::daemon
