#include "bgpd/routing/inspect/policy_hits.hpp"

#include "bgpd/routing/inspect/show.hpp"

namespace pathseal::daemon {
namespace {

// About two milliseconds.
constexpr Effort kEffortOfHitPage = 60'000;

class HitCounter {
 public:
  explicit HitCounter(RoutingInstance& instance) : instance_(&instance) {}

  void try_import(PrefixId id, const std::set<std::string>& senders) {
    const bgp::Entry& entry = instance_->table.rib()[id];
    for (const bgp::Path& path : entry.paths()) {
      const Source& source = instance_->table.source(path);
      ++effort_;
      if (source.state == Source::State::dead || !senders.contains(source.neighbor->name)) continue;
      why_.steps.clear();
      static_cast<void>(instance_->importer.evaluate(source, {entry.prefix(), path.path_id},
                                                     instance_->importer.screen(source, path.received),
                                                     path.validation.bgpsec, &why_.steps));
      note(source.neighbor->config->import_policy, path);
    }
  }

  // A route server's client may get a path that is not the best, and with ADD-PATH several go.
  void try_export(PrefixId id, const AdjRibOut& recipient) {
    const bgp::Entry& entry = instance_->table.rib()[id];
    const UpdateGroupSettings& settings = recipient.settings;
    const Family family = entry.prefix().family();
    for (const bgp::Path& path : entry.paths()) {
      ++effort_;
      if (!settings.families[family] || !(path.best || settings.server_client || settings.add_path[family]) ||
          instance_->table.source(path).neighbor == recipient.neighbor)
        continue;
      why_.steps.clear();
      instance_->export_rules.consider(settings, entry.prefix(), path, &why_);
      note(settings.policy, path);
    }
    instance_->export_rules.release_edits();
  }

  [[nodiscard]] bool is_spent() const { return effort_ >= kEffortOfHitPage; }

  [[nodiscard]] HitPage page() const {
    HitPage page{{}, tried_, {}};
    for (const auto& [step, count] : hits_) page.hits[{step.first->name, step.second->name}] += count;
    return page;
  }

 private:
  void note(const bgp::PolicyChain& chain, const bgp::Path& path) {
    constexpr Effort kEffortOfTry = 16;
    ++tried_;
    effort_ += kEffortOfTry + chain.links().size() +
               4 * effort_for_octets(instance_->table.attributes().view(path.received).canonical().size());
    for (const bgp::PolicyStep& step : why_.steps) ++hits_[{step.policy, step.statement}];
  }

  RoutingInstance* instance_;
  ExportReason why_;
  std::map<std::pair<const bgp::Policy*, const bgp::Statement*>, std::uint64_t> hits_;
  Effort effort_ = 0;
  std::size_t tried_ = 0;
};

}  // namespace

HitPage count_hits(RoutingInstance& instance, const message::CountHits& request) {
  const AdjRibOut* recipient = rib_out_of(instance, request.recipient);
  if (request.recipient && recipient == nullptr) return {};
  HitCounter counter(instance);
  PrefixId id = request.cursor;
  for (; id < instance.table.rib().id_limit() && !counter.is_spent(); ++id)
    recipient != nullptr ? counter.try_export(id, *recipient) : counter.try_import(id, *request.senders);
  HitPage page = counter.page();
  // An evaluation with a trace is kept, but does not count against the cache's room.
  instance.importer.forget_results();
  if (id < instance.table.rib().id_limit()) page.next_cursor = id;
  return page;
}

}  // namespace pathseal::daemon
