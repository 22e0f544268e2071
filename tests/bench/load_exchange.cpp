#include "tests/bench/load_exchange.hpp"

#include <fmt/core.h>

#include <random>

namespace pathseal::bench {

Exchange::Exchange(std::span<const Group> table, std::size_t members, std::size_t prefixes)
    : members_(members) {
  std::mt19937_64 random(1);
  std::vector<double> weights(members);
  for (std::size_t rank = 0; rank < members; ++rank) weights[rank] = 1.0 / static_cast<double>(rank + 1);
  std::discrete_distribution<std::size_t> zipf(weights.begin(), weights.end());
  for (const Group& group : table) {
    if (ids_.size() == prefixes) break;
    Block& block = blocks_.emplace_back(
        Block{std::span(group.routes).first(std::min(group.routes.size(), prefixes - ids_.size())), {}});
    for (const bgp::Nlri& route : block.routes) ids_.find_or_add(route.prefix);
    const std::size_t first = zipf(random);
    block.offers.push_back({first});
    if (random() % 3 == 0) block.offers.push_back({(first + 1 + zipf(random) % (members - 1)) % members});
    for (Offer& offer : block.offers) {
      // Without these, a daemon that ignored the lists would pass.
      offer.is_listed = random() % 100 != 0;
      if (random() % 10 == 0) offer.barred = {random() % members, random() % members, random() % members};
      std::ranges::sort(offer.barred);
      offer.barred.erase(std::unique(offer.barred.begin(), offer.barred.end()), offer.barred.end());
      complete(offer, group, &offer - block.offers.data());
    }
  }
}

void Exchange::complete(Offer& offer, const Group& group, std::size_t rank) {
  const bgp::Address next_hop = neighbor_address(offer.member, group.routes[0].prefix.family());
  bgp::AsPathBuilder path;
  for (std::size_t count = 0; count <= rank; ++count) path.add(neighbor_as(offer.member));
  offer.attributes = group.attributes;
  offer.attributes.set_as_path(path.add(group.attributes.as_path()).path());
  offer.attributes.set_next_hop({next_hop});
  bgp::Attributes tagged = offer.attributes;
  tagged.prepend_to_list(bgp::AttributeType::communities, 65000U << 16U | 1U);
  offer.fingerprints = {fingerprint(offer.attributes, next_hop), fingerprint(tagged, next_hop)};
  bgp::Buffer bars;
  for (const std::size_t member : offer.barred)
    bgp::Writer(bars).u32(kRouterAs).u32(0).u32(neighbor_as(member));
  if (!bars.empty()) offer.attributes.set(bgp::AttributeType::large_communities, bars);
}

void Exchange::write(const std::filesystem::path& folder) const {
  std::vector<bgp::Buffer> feeds(members_);
  std::vector<std::string> lists(members_);
  for (const Block& block : blocks_) {
    for (const Offer& offer : block.offers) {
      append_updates(feeds[offer.member], offer.attributes, block.routes);
      for (const bgp::Nlri& route : offer.is_listed ? block.routes : std::span<const bgp::Nlri>())
        lists[offer.member] += route.prefix.to_string() + "\n";
    }
  }
  for (std::size_t member = 0; member < members_; ++member) {
    save(folder / fmt::format("feed{}", member), feeds[member]);
    save(folder / fmt::format("list{}", member), bgp::to_buffer(bgp::as_bytes(lists[member])));
  }
}

void Exchange::check(const std::filesystem::path& recorded, std::size_t receiver, State state) const {
  const Recording recording =
      replay(recorded, ids_, receiver, {.add_path = {state.add_path, state.add_path}});
  std::size_t wrong = 0;
  std::size_t wanted = 0;
  std::size_t id = 0;
  for (const Block& block : blocks_) {
    std::uint64_t expected = 0;
    // OpenBGPD sends nothing to the member whose own route is the best, which is as good.
    bool may_be_absent = false;
    for (const Offer& offer : block.offers) {
      const bool is_away = state.some_away && offer.member % 14 == 13;
      if (offer.is_listed && offer.member == receiver && expected == 0) may_be_absent = !state.add_path;
      if (offer.is_listed && !is_away && offer.member != receiver &&
          std::ranges::count(offer.barred, receiver) == 0 && (state.add_path || expected == 0))
        expected += offer.fingerprints.at(state.tagged ? 1 : 0);
    }
    wanted += expected != 0 ? block.routes.size() : 0;
    for (const std::size_t end = id + block.routes.size(); id < end; ++id)
      wrong += recording.held[id] == expected || (may_be_absent && recording.held[id] == 0) ? 0 : 1;
  }
  recording.report(wrong, wanted);
}

}  // namespace pathseal::bench
