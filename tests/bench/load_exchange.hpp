// An exchange: which member announces what, and what each must get from the route server.
#pragma once

#include "tests/bench/load_messages.hpp"

namespace pathseal::bench {

class Exchange {
 public:
  /// How the route server and the members stand when a receiver is checked.
  struct State {
    bool add_path = false;
    /// The export policy adds 65000:1.
    bool tagged = false;
    /// Every 14th member is away.
    bool some_away = false;
  };

  /// Takes that many prefixes from the start of the table, and spreads them by Zipf's law.
  Exchange(std::span<const Group> table, std::size_t members, std::size_t prefixes);

  /// Each member's UPDATEs as "feedN", and its prefix list as "listN".
  void write(const std::filesystem::path& folder) const;
  void check(const std::filesystem::path& recorded, std::size_t receiver, State state) const;

 private:
  struct Offer {
    std::size_t member;
    /// Its prefix list has the prefixes.
    bool is_listed = true;
    std::vector<std::size_t> barred = {};
    bgp::Attributes attributes = {};
    /// As it should arrive, without and with the tag.
    std::array<std::uint64_t, 2> fingerprints = {};
  };
  struct Block {
    std::span<const bgp::Nlri> routes;
    /// The best first.
    std::vector<Offer> offers;
  };

  static void complete(Offer& offer, const Group& group, std::size_t rank);

  std::size_t members_;
  std::vector<Block> blocks_;
  bgp::Rib ids_{{1, 2}};
};

}  // namespace pathseal::bench
