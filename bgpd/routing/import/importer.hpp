// Decides what becomes of a received path: its validation states, whether it is accepted, and with
// which attributes. Nothing is stored about why; `show routes` asks again.
#pragma once

#include "bgpd/model/rpki_view.hpp"
#include "bgpd/routing/defense/hijack.hpp"
#include "bgpd/routing/policy_cache.hpp"
#include "bgpd/routing/rib/route_table.hpp"

namespace pathseal::daemon {

/// The part of the decision that all prefixes with the same attributes share.
struct Screening {
  /// Why no policy may accept the route; empty if it is eligible.
  std::string_view ineligible;
  bgp::AttributesId attributes = bgp::kNoAttributes;
  bgp::AttributesRef edited;  // Keeps `attributes` alive when they are not the received ones.
  bgp::AttributesId received = bgp::kNoAttributes;
  bgp::NextHopState next_hop = bgp::NextHopState::reachable;
  Asn origin_as = 0;
  std::optional<bgp::OriginState> reported_origin;
  rtr::AspaVerdict aspa{bgp::AspaState::unchecked};
  /// The route is marked for graceful shutdown, or its neighbor is being drained.
  bool drained = false;
  /// It is marked LLGR_STALE, by us or by a neighbor whose mark counts.
  bool long_lived = false;
};

struct ImportResult {
  bgp::Validation validation;
  /// kNoAttributes for a rejected path.
  bgp::AttributesId accepted = bgp::kNoAttributes;
  std::string_view reason = {};
  bgp::PolicyStep step = {};
  bgp::AttributesRef edited = {};  // Keeps `accepted` alive when policy has changed the attributes.
  /// The attributes of a path that a statement has tagged and rejected. They last until the next evaluation.
  std::optional<bgp::AttributesView> tagged = std::nullopt;

  /// Empty for an accepted path.
  [[nodiscard]] std::string why_rejected() const;
};

class Importer {
 public:
  Importer(const Config& config, const RpkiView& rpki, RouteTable& table)
      : config_(&config), rpki_(&rpki), table_(&table), cache_(table.attributes()) {}

  [[nodiscard]] Screening screen(const Source& source, bgp::AttributesId received) const;
  [[nodiscard]] ImportResult evaluate(const Source& source, const bgp::Nlri& nlri, const Screening& screening,
                                      bgp::BgpsecState bgpsec,
                                      std::vector<bgp::PolicyStep>* trace = nullptr) const;

  /// Says why a stored path has the outcome that it has.
  [[nodiscard]] ImportResult evaluate_again(const Prefix& prefix, const bgp::Path& path) const {
    const Source& source = table_->source(path);
    return evaluate(source, {prefix, path.path_id}, screen(source, path.received), path.validation.bgpsec);
  }

  [[nodiscard]] bgp::NextHopState reach(const Source& source, const bgp::AttributesView& attributes) const;

  /// Runs a stored path through import again, as it is or with a new BGPsec state.
  void reimport(PrefixId id, bgp::Path& path) { reimport(id, path, path.validation.bgpsec, false); }
  void reimport(PrefixId id, bgp::Path& path, bgp::BgpsecState bgpsec, bool resigned);
  /// For a path that is not dead, and whose attributes have been screened already.
  void reimport(PrefixId id, bgp::Path& path, const Screening& screening);

  /// For the end of each turn, and before the configuration changes.
  void forget_results() { cache_.clear(); }
  [[nodiscard]] const PolicyCache& cache() const { return cache_; }

  MitigationOrders orders;

 private:
  [[nodiscard]] bool is_mitigated_hijack(const Source& source, const Prefix& prefix,
                                         bgp::AttributesId received) const;
  /// What keeps a unicast route out, whatever its policy says.
  [[nodiscard]] std::string_view find_prefix_fault(const Source& source, const bgp::Nlri& nlri,
                                                   bgp::AttributesId received) const;
  [[nodiscard]] std::string_view find_ineligibility(const Source& source,
                                                    const bgp::AttributesView& attributes) const;
  [[nodiscard]] const PolicyResult& run_policy(const Source& source, const bgp::PolicyRoute& route,
                                               const Screening& screening,
                                               std::vector<bgp::PolicyStep>* trace) const;

  const Config* config_;
  const RpkiView* rpki_;
  RouteTable* table_;
  mutable PolicyCache cache_;
  mutable bgp::Attributes edited_;  // Scratch space.
};

}  // namespace pathseal::daemon
