#include "bgpd/northbound/grpc/handlers.hpp"
#include "support/spelling.hpp"
#include "support/text.hpp"

namespace pathseal::daemon::api {
namespace {

constexpr std::size_t kMostExportsTried = 5'000'000;

// The policies that chains have, and their statements.
class PolicyListing {
 public:
  explicit PolicyListing(std::string wanted) : wanted_(std::move(wanted)) {}

  /// Calls `note` for each of the chain's policies that is wanted, and returns whether there is any.
  bool add(const bgp::PolicyChain& chain, const std::function<void(v1::PolicyUse&)>& note) {
    const std::vector<std::string> in_order = chain.names();
    std::set<std::string> names(in_order.begin(), in_order.end());
    std::erase_if(names, [&](const std::string& name) { return !wanted_.empty() && name != wanted_; });
    for (const std::string& name : names) {
      const auto [use, is_new] = uses_.try_emplace(name);
      if (is_new)
        add_statements(chain, std::ranges::find(in_order, name) - in_order.begin(), name, use->second);
      note(use->second);
    }
    return !names.empty();
  }

  void add_unused(const Policies& policies) {
    const std::vector<std::string> builtin = bgp::builtin_policy_names();
    std::vector<std::string> known;
    for (const auto& [key, part] : policies.parts) {
      known.push_back(part->name);
      if (wanted_.empty() ? std::ranges::count(builtin, part->name) == 0 : part->name == wanted_)
        uses_.try_emplace(part->name);
    }
    if (!wanted_.empty() && uses_.empty())
      throw NotFound("there is no policy " + support::quoted(wanted_) +
                     support::did_you_mean(support::closest_word(wanted_, known)));
  }

  // A commit during the count may bring statements that are not listed.
  void count(const HitPage& page, bool is_export) {
    for (const auto& [names, count] : page.hits) {
      const auto found = statements_.find(names);
      if (found == statements_.end()) continue;
      v1::StatementHits& hits = *found->second;
      is_export ? hits.set_export_hits(hits.export_hits() + count)
                : hits.set_import_hits(hits.import_hits() + count);
    }
  }

  void move_to(v1::PolicyHits& reply) {
    for (auto& [name, use] : uses_) {
      use.set_name(name);
      *reply.add_policies() = std::move(use);
    }
  }

 private:
  void add_statements(const bgp::PolicyChain& chain, std::ptrdiff_t index, const std::string& name,
                      v1::PolicyUse& use) {
    constexpr std::array kActions{"next-statement", "next-policy", "accept", "reject"};
    for (const bgp::PolicyChain::Link& link : chain.links()) {
      if (link.policy_index != index) continue;
      v1::StatementHits& out = *use.add_statements();
      out.set_name(link.step.statement->name);
      out.set_then(kActions.at(static_cast<std::size_t>(link.step.statement->then)));
      statements_.emplace(std::pair(name, out.name()), &out);
    }
  }

  std::string wanted_;
  std::map<std::string, v1::PolicyUse> uses_;
  std::map<std::pair<std::string, std::string>, v1::StatementHits*> statements_;
};

auto noting(const std::string& where) {
  return [where](v1::PolicyUse& use) {
    if (std::ranges::count(use.other_uses(), where) == 0) use.add_other_uses(where);
  };
}

void add_other_uses(const Config& config, PolicyListing& listing) {
  listing.add(config.kernel.install_policy, noting("kernel install-policy"));
  listing.add(config.kernel.connected_policy, noting("kernel redistribute connected"));
  listing.add(config.kernel.static_policy, noting("kernel redistribute static"));
  for (const DynamicRange& range : config.dynamic_ranges) {
    for (const auto* chain : {&range.settings.import_policy, &range.settings.export_policy})
      listing.add(*chain, noting("dynamic-range " + range.prefix.to_string()));
  }
}

}  // namespace

void count_policy_hits(Management& daemon, const v1::CountPolicyHitsRequest& request, v1::PolicyHits& reply,
                       const std::function<bool()>& cancelled) {
  std::set<ScopedAddress> wanted;
  for (const std::string& name : request.neighbors()) wanted.insert(known_neighbor(daemon, name));
  PolicyListing listing(request.policy());
  std::set<std::string> senders;
  std::vector<ScopedAddress> recipients;
  for (const auto& [peer, routes] : daemon.neighbors()) {
    const NeighborConfig& config = *peer.config;
    if (!wanted.empty() && !wanted.contains(config.address)) continue;
    if (listing.add(config.import_policy,
                    [](v1::PolicyUse& use) { use.set_importing_neighbors(use.importing_neighbors() + 1); }))
      senders.insert(config.address.to_string());
    if (listing.add(config.export_policy,
                    [](v1::PolicyUse& use) { use.set_exporting_neighbors(use.exporting_neighbors() + 1); }) &&
        peer.session)
      recipients.push_back(config.address);
    listing.add(config.default_policy, noting("default-originate-policy"));
  }
  if (wanted.empty()) add_other_uses(*daemon.config(), listing);
  if (wanted.empty() || !request.policy().empty()) listing.add_unused(daemon.config()->policies);

  // Returns how many paths it has tried.
  const auto walk = [&](const std::optional<ScopedAddress>& recipient) {
    std::size_t tried = 0;
    for (std::optional<std::uint32_t> cursor = 0; cursor;) {
      if (cancelled()) throw std::runtime_error("the client has gone");
      const HitPage page = daemon.routing().ask(message::CountHits{{}, &senders, recipient, *cursor});
      listing.count(page, recipient.has_value());
      tried += page.paths_tried;
      cursor = page.next_cursor;
    }
    return tried;
  };
  if (!senders.empty()) walk(std::nullopt);
  std::size_t counted = 0;
  for (std::size_t tried = 0; counted < recipients.size() && tried < kMostExportsTried;)
    tried += walk(recipients[counted++]);
  reply.set_exports_counted(static_cast<std::uint32_t>(counted));
  reply.set_exports_left_out(static_cast<std::uint32_t>(recipients.size() - counted));
  listing.move_to(reply);
}

}  // namespace pathseal::daemon::api
