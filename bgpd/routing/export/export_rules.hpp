// Which routes a neighbor gets, and with which attributes.
//
// Export has two steps. The first chooses paths: the rules of BGP (reflection, roles, well-known communities)
// and then the export policy. The second rewrites the attributes of a chosen path: the AS path, the next hop,
// and what must not leave the AS.
//
// Both steps depend on UpdateGroupSettings, not on the session, so they run once for a whole update group.
// They send nothing and change no route. That is why `explain` and previews can use them too.
#pragma once

#include "bgpd/routing/export/own_hops.hpp"
#include "bgpd/routing/originate/local_routes.hpp"
#include "bgpd/routing/policy_cache.hpp"

namespace pathseal::daemon {

/// A path as export policy has left it. Its attributes last until ExportRules::release_edits.
struct Choice {
  const bgp::Path* path = nullptr;
  bgp::AttributesId attributes = bgp::kNoAttributes;
  bgp::PolicyEffects effects = {};

  explicit operator bool() const { return path != nullptr; }
};

/// Why a path is or is not sent.
struct ExportReason {
  std::string_view rule;
  std::vector<bgp::PolicyStep> steps;
};

/// The neighbors for which a choice that was made for nobody in particular may not hold.
struct SingledOut {
  std::vector<const Neighbor*> senders;
  std::vector<Address> next_hops;
  std::vector<Asn> ases;

  void clear() {
    senders.clear();
    next_hops.clear();
    ases.clear();
  }
};

/// A neighbor, which gets no path that comes from it or leads to it; or else nobody in particular.
struct Recipient {
  const Neighbor* neighbor = nullptr;
  /// For nobody. The caller still has to `single_out` those of the paths that were chosen.
  SingledOut* singled_out = nullptr;
  /// Other prefixes will follow, so the results of policy are worth keeping.
  bool is_in_batch = false;
};

/// A route as the neighbor gets it, but for our signature.
struct Outgoing {
  const bgp::Path* path;
  bgp::Attributes attributes;
};

class ExportRules {
 public:
  /// Whether the kernel has yet to take the prefix.
  using AwaitsKernel = std::function<bool(const Prefix&)>;

  ExportRules(const Config& config, const RpkiView& rpki, RouteTable& table, const LocalRoutes& local,
              AwaitsKernel awaits_kernel)
      : config_(&config),
        rpki_(&rpki),
        table_(&table),
        local_(&local),
        awaits_kernel_(std::move(awaits_kernel)),
        cache_(table.attributes()) {}

  Choice consider(const UpdateGroupSettings& settings, const Prefix& prefix, const bgp::Path& path,
                  ExportReason* why = nullptr, Recipient recipient = {});
  /// It also leaves out what comes from the recipient or leads to it.
  Choice consider_for(const UpdateGroupSettings& settings, const Prefix& prefix, const bgp::Path& path,
                      Recipient recipient);
  /// The route of `default-originate`, if the neighbor gets that for the prefix.
  Choice originated_default(const UpdateGroupSettings& settings, PrefixId id, ExportReason* why = nullptr);
  /// All the paths to announce, with or without ADD-PATH.
  void choose_all(const UpdateGroupSettings& settings, PrefixId id, Recipient recipient,
                  std::vector<Choice>& chosen);
  std::vector<Outgoing> outgoing(const UpdateGroupSettings& settings, PrefixId id, const Neighbor* recipient);
  /// Notes the path's sender, and whoever is at its next hop.
  void single_out(const UpdateGroupSettings& settings, const Choice& choice, SingledOut& singled_out) const;
  /// It must come before other settings are used.
  void release_edits() { cache_.clear(); }
  /// Whether, policy aside, only the source and the attributes decide what becomes of this usable path.
  [[nodiscard]] bool is_ordinary(const UpdateGroupSettings& settings, PrefixId id,
                                 const bgp::Path& path) const;
  /// Counts the choices that had to be held against the size of a message, where the prefix's length matters
  /// too.
  [[nodiscard]] std::uint64_t close_fits() const { return close_fits_; }
  /// It only grows.
  [[nodiscard]] Effort effort() const { return effort_ + cache_.effort(); }
  [[nodiscard]] std::uint64_t policy_runs() const { return cache_.runs(); }
  [[nodiscard]] bool is_transparent(const UpdateGroupSettings& settings, const bgp::Path& path) const;

  /// The next hop that the route is sent with, unless that is one of ours.
  [[nodiscard]] std::optional<bgp::NextHop> passed_next_hop(const UpdateGroupSettings& settings,
                                                            const Choice& choice) const;
  /// Whether the recipient itself would be the next hop (RFC 4271 section 5.1.3).
  [[nodiscard]] bool leads_to(const UpdateGroupSettings& settings, const Choice& choice,
                              const Neighbor& recipient) const;

  struct Rewritten {
    bool has_next_hop;
    /// The path gained nothing but our own ASes, so that its signatures still describe it.
    bool path_intact;
    /// The path holds nothing but our own ASes, though `remove-private-as` may have made it so.
    bool starts_here;
  };
  Rewritten rewrite(const UpdateGroupSettings& settings, const Choice& choice,
                    bgp::Attributes& attributes) const;
  /// For a route whose signatures we pass on, or else one that we sign as its origin.
  [[nodiscard]] OwnHops own_hops(const UpdateGroupSettings& settings, const Choice& choice,
                                 bool passes_on) const {
    return OwnHops::of(*config_, settings, passes_on ? &table_->source(*choice.path) : nullptr,
                       own_count(settings, choice));
  }

 private:
  /// How often our AS goes into the path.
  [[nodiscard]] std::uint8_t own_count(const UpdateGroupSettings& settings, const Choice& choice) const;
  /// The rule of the protocol that keeps the path from the neighbor, if any.
  [[nodiscard]] std::string_view find_ban(const UpdateGroupSettings& settings, const Prefix& prefix,
                                          const bgp::Path& path) const;
  bool can_deliver(const UpdateGroupSettings& settings, const Prefix& prefix, const Choice& choice);
  /// The one path to announce. A route server's client gets the best of the paths that it may have
  /// (RFC 7947 section 2.3).
  Choice choose_best(const UpdateGroupSettings& settings, PrefixId id, Recipient recipient);
  /// The one that the route is sent with, if there is any.
  [[nodiscard]] std::optional<bgp::NextHop> find_next_hop(const UpdateGroupSettings& settings,
                                                          const Choice& choice) const;
  void keep_best(const UpdateGroupSettings& settings, PrefixId id, SingledOut* singled_out,
                 std::vector<Choice>& chosen);
  [[nodiscard]] bool keeps_next_hop(const UpdateGroupSettings& settings, const Choice& choice) const;
  void validate_announced_origin(const UpdateGroupSettings& settings, const bgp::PolicyChain& policy,
                                 const bgp::Path& path, bgp::PolicyRoute& route) const;
  Choice run_policy(const UpdateGroupSettings& settings, const bgp::PolicyChain& policy, const Prefix& prefix,
                    const bgp::Path& path, ExportReason* why, Recipient recipient = {});
  PolicyResult evaluate(const UpdateGroupSettings& settings, const bgp::PolicyChain& policy,
                        const bgp::Path& path, bgp::PolicyRoute route, ExportReason* why);
  /// For a neighbor in our AS or our confederation.
  void rewrite_for_inside(const UpdateGroupSettings& settings, const bgp::Path& path,
                          bgp::Attributes& attributes) const;
  bool rewrite_path(const UpdateGroupSettings& settings, const bgp::AsPath& path, unsigned own_count,
                    bgp::Attributes& attributes) const;

  const Config* config_;
  const RpkiView* rpki_;
  RouteTable* table_;
  const LocalRoutes* local_;
  AwaitsKernel awaits_kernel_;
  std::vector<bgp::Candidate> candidates_;
  PolicyCache cache_;
  Effort effort_ = 0;
  std::uint64_t close_fits_ = 0;
  // Scratch space.
  bgp::Attributes edited_;
  std::vector<bgp::PolicyStep> steps_;
  mutable bgp::AsPathBuilder builder_;
};

}  // namespace pathseal::daemon
