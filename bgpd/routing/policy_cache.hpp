// Remembers what a policy has made of a set of attributes, so that it runs once for all their prefixes.
//
// Only the conditions on the prefix and the validation states can tell such routes apart. So each set has a
// small tree: the answers to those conditions, in the order of the chain, lead to the result. A hit tests
// only them, and never reads the AS path or the communities.
#pragma once

#include <boost/unordered/unordered_flat_map.hpp>
#include <deque>
#include <map>

#include "bgpd/model/config.hpp"
#include "pathseal/bgp/attribute_store.hpp"

namespace pathseal::daemon {

/// Slices of work are measured in this. A route that needs no policy run costs a few.
using Effort = std::size_t;

/// Of reading or copying so many octets of attributes.
constexpr Effort effort_for_octets(std::size_t octets) { return octets / 32; }

struct PolicyResult {
  bgp::PolicyVerdict verdict;
  /// Empty unless actions have applied.
  bgp::AttributesRef edited = {};
  /// The ASes for which export might end otherwise.
  std::vector<Asn> named_ases = {};
};

class PolicyCache {
 public:
  explicit PolicyCache(bgp::AttributeStore& store) : store_(&store) {}

  /// `attributes` are those of the route. `tag` stands for all else that `evaluate` depends on, besides the
  /// chain and the route's neighbor and peer AS. The reference lasts until the next call.
  template <typename Evaluate>
  const PolicyResult& find(const bgp::PolicyChain& chain, const bgp::PolicyRoute& route,
                           bgp::AttributesId attributes, std::uint32_t tag, Evaluate evaluate) {
    const Chain& known = chain_for(chain, route.neighbor);
    if (!known.reads_attributes) {
      effort_ += known.policy.links().size() / 4;
      return last_ = evaluate();
    }
    Place place = descend(known, route, attributes, tag);
    if (place.link->result != nullptr) return *place.link->result;
    return remember(known, route, place, evaluate());
  }
  /// Keeps the attributes of a result that was not looked for here.
  const PolicyResult& keep(PolicyResult result) { return results_.emplace_back(std::move(result)); }
  /// The attributes of all results last until this.
  void clear();
  [[nodiscard]] bool is_full() const;

  /// These two only grow.
  [[nodiscard]] Effort effort() const { return effort_; }
  /// How often a policy that reads or edits attributes has run.
  [[nodiscard]] std::uint64_t runs() const { return runs_; }

 private:
  struct PrefixTest {
    const bgp::Conditions* conditions;
    const bgp::PolicyChain::Link* link;
  };
  /// A chain as one neighbor meets it.
  struct Chain {
    bgp::PolicyChain policy;
    Address neighbor;
    std::vector<PrefixTest> tests = {};
    /// If not, running it costs no more than a search here.
    bool reads_attributes = false;
  };
  /// A result, a choice by the next test, or neither while no route has come this way.
  struct Link {
    const PolicyResult* result = nullptr;
    std::array<Link, 2>* branches = nullptr;
  };
  struct Place {
    Link* link;
    std::size_t tests_done;
  };
  using Key = std::tuple<const Chain*, bgp::AttributesId, Asn, std::uint32_t, Family>;

  const Chain& chain_for(const bgp::PolicyChain& chain, const Address& neighbor) {
    if (last_chain_ == nullptr || last_chain_->policy.links().data() != chain.links().data() ||
        last_chain_->neighbor != neighbor)
      last_chain_ = &find_chain(chain, neighbor);
    return *last_chain_;
  }
  const Chain& find_chain(const bgp::PolicyChain& chain, const Address& neighbor);
  Place descend(const Chain& chain, const bgp::PolicyRoute& route, bgp::AttributesId attributes,
                std::uint32_t tag);
  const PolicyResult& remember(const Chain& chain, const bgp::PolicyRoute& route, Place place,
                               PolicyResult result);

  bgp::AttributeStore* store_;
  std::map<std::pair<const void*, Address>, Chain> chains_;
  const Chain* last_chain_ = nullptr;
  boost::unordered_flat_map<Key, Link> trees_;
  std::pair<const Key, Link>* last_tree_ = nullptr;
  std::deque<std::array<Link, 2>> branches_;
  std::deque<PolicyResult> results_;
  /// So that the IDs in the keys are not reused.
  std::vector<bgp::AttributesRef> inputs_;
  PolicyResult last_;
  std::size_t octets_ = 0;
  Effort effort_ = 0;
  std::uint64_t runs_ = 0;
};

}  // namespace pathseal::daemon
