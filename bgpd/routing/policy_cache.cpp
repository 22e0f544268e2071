#include "bgpd/routing/policy_cache.hpp"

namespace pathseal::daemon {
namespace {

constexpr std::size_t kMaxCachedOctets = std::size_t{4} << 20U;
constexpr Effort kEffortOfRun = 4;

}  // namespace

const PolicyCache::Chain& PolicyCache::find_chain(const bgp::PolicyChain& chain, const Address& neighbor) {
  const auto [slot, is_new] = chains_.try_emplace({chain.links().data(), neighbor}, Chain{chain, neighbor});
  Chain& known = slot->second;
  if (!is_new) return known;
  for (const bgp::PolicyChain::Link& link : chain.links()) {
    const bgp::Statement& statement = *link.step.statement;
    if (!statement.match.met_by_neighbor(neighbor)) continue;
    known.reads_attributes = known.reads_attributes || statement.actions;
    for (const bgp::Conditions* conditions :
         {&statement.match, statement.unless ? &*statement.unless : nullptr}) {
      if (conditions == nullptr) continue;
      known.reads_attributes = known.reads_attributes || conditions->tests_attributes();
      if (conditions->tests_prefix()) known.tests.push_back({conditions, &link});
    }
  }
  // Passing over the statements for other neighbors takes time too.
  known.reads_attributes = known.reads_attributes || chain.tests().neighbor;
  octets_ += sizeof(Chain) + known.tests.size() * sizeof(PrefixTest);
  effort_ += chain.links().size();
  return known;
}

PolicyCache::Place PolicyCache::descend(const Chain& chain, const bgp::PolicyRoute& route,
                                        bgp::AttributesId attributes, std::uint32_t tag) {
  if (const Key key{&chain, attributes, route.peer_as, tag, route.prefix.family()};
      trees_.empty() || key != last_tree_->first) {
    const auto [tree, is_new] = trees_.try_emplace(key);
    if (is_new) inputs_.push_back(bgp::AttributesRef::share(*store_, attributes));
    last_tree_ = &*tree;
  }
  Place place{&last_tree_->second, 0};
  while (place.link->branches != nullptr) {
    const bool is_met = chain.tests[place.tests_done++].conditions->met_by_prefix(route);
    place.link = &place.link->branches->at(is_met ? 1 : 0);
  }
  effort_ += place.tests_done;
  return place;
}

// The tests after the statement that has decided cannot matter.
const PolicyResult& PolicyCache::remember(const Chain& chain, const bgp::PolicyRoute& route, Place place,
                                          PolicyResult result) {
  const auto links = chain.policy.links();
  const auto decisive = std::find_if(links.rbegin(), links.rend(), [&](const bgp::PolicyChain::Link& link) {
    return link.step.statement == result.verdict.decided_by.statement;
  });
  for (const PrefixTest& test : std::span(chain.tests).subspan(place.tests_done)) {
    if (decisive != links.rend() && test.link > &*decisive) break;
    place.link->branches = &branches_.emplace_back();
    place.link = &place.link->branches->at(test.conditions->met_by_prefix(route) ? 1 : 0);
    octets_ += sizeof(branches_.back());
  }
  std::size_t size = route.attributes.canonical().size();
  if (const bgp::AttributesId edited = result.edited.id(); edited != bgp::kNoAttributes)
    size = std::max(size, store_->view(edited).canonical().size());
  octets_ += sizeof(Key) + sizeof(Link) + sizeof(PolicyResult) + size;
  effort_ += kEffortOfRun + links.size() + 4 * effort_for_octets(size);
  ++runs_;
  place.link->result = &keep(std::move(result));
  return *place.link->result;
}

void PolicyCache::clear() {
  results_.clear();
  if (chains_.empty()) return;
  chains_.clear();
  last_chain_ = nullptr;
  trees_.clear();
  branches_.clear();
  inputs_.clear();
  octets_ = 0;
}

bool PolicyCache::is_full() const { return octets_ > kMaxCachedOctets; }

}  // namespace pathseal::daemon
