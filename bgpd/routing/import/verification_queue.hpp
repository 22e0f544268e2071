// Decides whose signatures are checked next.
//
// Waiting work is a few bits per prefix and neighbor, so a flood costs no more memory than its routes. The
// path that would be best if it were valid goes first, so that forwarding is right long before the backup
// paths are done. Neighbors take turns, a job each. A prefix is in one job at a time, so that its other paths
// can profit from the verdict.
#pragma once

#include "bgpd/routing/import/importer.hpp"

namespace pathseal::daemon {

class VerificationQueue {
 public:
  struct Item {
    PrefixId id;
    Prefix prefix;
    std::shared_ptr<Signatures> signatures;
    std::uint32_t ticket;
  };

  VerificationQueue(RouteTable& table, Importer& importer) : table_(&table), importer_(&importer) {}

  /// For a path with signatures whose check is wanted.
  void add(PrefixId id, const bgp::Path& path);
  /// For a path that import may now treat otherwise.
  void rank_again(PrefixId id, const bgp::Path& path);
  /// Finds the urgent paths of the prefixes that were added or have changed.
  void rank_changes();
  /// Empty if nothing can start now.
  std::vector<Item> take_job();
  void job_finished(std::span<const Item> items);
  [[nodiscard]] bool empty() const { return turns_.empty(); }

 private:
  void rank(PrefixId id);
  const bgp::Path* find_favorite(PrefixId id);
  [[nodiscard]] Signatures::Prospect prospect_of(PrefixId id, const bgp::Path& path) const;
  std::vector<Item> take_from(Neighbor& neighbor, const IdSet& wanted);
  /// Returns their octets.
  std::size_t take_paths(Neighbor& neighbor, PrefixId id, std::vector<Item>& items);

  RouteTable* table_;
  Importer* importer_;
  std::deque<std::shared_ptr<Neighbor>> turns_;
  /// At least the prefixes for which a check is wanted.
  IdSet waiting_;
  IdSet unranked_;
  IdSet in_job_;
  std::size_t jobs_ = 0;
  std::vector<bgp::Candidate> candidates_;  // Scratch space.
};

/// Those of the path, and those of its replacement. Either may be null.
std::array<std::shared_ptr<Signatures>, 2> signatures_of(const RouteTable& table, const bgp::Path& path);

}  // namespace pathseal::daemon
