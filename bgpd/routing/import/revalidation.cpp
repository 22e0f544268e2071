#include "bgpd/routing/import/revalidation.hpp"

namespace pathseal::daemon {
namespace {

constexpr Effort kRevalidationSlice = 131072;
constexpr Effort kEffortOfImport = 8;
// Reading shorter attributes again costs less than remembering what they gave.
constexpr std::size_t kLongAttributes = 512;

}  // namespace

void Revalidation::add_rpki_change(const RpkiChange& change) {
  if (!change.empty()) next().rpki.merge(change);
}

void Revalidation::mark_commit() {
  if (has_work()) next().ends_commit = true;
}

bool Revalidation::is_aspa_affected(const bgp::Path& path, const RpkiChange& change) const {
  if (change.aspa_customers.empty() || path.validation.aspa == bgp::AspaState::unchecked) return false;
  bool affected = false;
  table_->attributes().view(path.received).as_path().for_each_number([&](bgp::SegmentType, Asn asn) {
    affected = affected || std::ranges::binary_search(change.aspa_customers, asn);
  });
  return affected;
}

// With `local-as` or `remove-private-as`, export validates another origin than import did (RFC 8893).
bool Revalidation::may_announce_other_origin(PrefixId id) const {
  return std::ranges::any_of(table_->paths(id), [&](const bgp::Path& path) {
    if (!table_->is_usable(path)) return false;
    const bgp::AttributeSummary& summary = table_->attributes().summary(path.accepted);
    return summary.path_length == 0 || bgp::is_private_asn(summary.origin_as);
  });
}

Effort Revalidation::reimport(PrefixId id, bgp::Path& path) {
  verification_->rank_again(id, path);
  const Source& source = table_->source(path);
  const std::size_t octets = table_->attributes().view(path.received).canonical().size();
  if (octets < kLongAttributes || source.state == Source::State::dead) {
    importer_->reimport(id, path);
    return kEffortOfImport + effort_for_octets(octets);
  }
  const auto [known, is_new] = screenings_.try_emplace({path.source, path.received});
  if (is_new) known->second = importer_->screen(source, path.received);
  importer_->reimport(id, path, known->second);
  // The search for a hijack reads the path for each prefix.
  const bool reads_again = config_->defense.find(table_->rib()[id].prefix()) != nullptr;
  return kEffortOfImport + (is_new || reads_again ? effort_for_octets(octets) : 0);
}

Effort Revalidation::revalidate(const Walk& walk, PrefixId id) {
  Effort effort = 0;
  const RpkiChange& change = walk.rpki;
  const Prefix prefix = table_->rib()[id].prefix();
  const bool covered = change.prefixes.covers(prefix);
  const bool defended = !walk.prefixes.empty() && walk.prefixes.covers(prefix);
  for (bgp::Path& path : table_->paths(id)) {
    const std::shared_ptr<Neighbor>& neighbor = table_->source(path).neighbor;
    const bool affected = covered || is_aspa_affected(path, change) ||
                          (change.availability && neighbor->config->origin_state_community.receive);
    if (affected) ++count_;
    if (affected || defended || walk.neighbors.contains(neighbor)) effort += reimport(id, path);
    const bool reads_path = !change.aspa_customers.empty() || !change.keys.empty();
    effort += 1 + (reads_path ? effort_for_octets(table_->octets_of(path)) : 0);
    if (change.keys.empty()) continue;
    const auto& signatures = table_->signatures(path);
    if (table_->replacement(path) != nullptr ||
        (signatures && bgpsec::uses_any_key(signatures->value, change.keys)))
      verification_->request(id, path);
  }
  if (walk.reselects && table_->paths(id).size() > 1) table_->reselect(id);
  if (defended) table_->changes().touched.insert(id);
  if (covered &&
      (config_->summary.tests_vrps_after_import || prefix.length() == 0 || may_announce_other_origin(id)))
    table_->changes().state.insert(id);
  return effort;
}

Effort Revalidation::reimport_all(PrefixId id) {
  if (!has_work()) return 0;
  Effort effort = 1;
  for (bgp::Path& path : table_->paths(id)) effort += reimport(id, path);
  if (table_->paths(id).size() > 1) table_->reselect(id);
  return effort;
}

void Revalidation::catch_up(PrefixId id) {
  reimport_all(id);
  screenings_.clear();
}

void Revalidation::catch_up_some(IdSet& waiting, IdSet& done) {
  const PolicyCache& cache = importer_->cache();
  const Effort limit = cache.effort() + kRevalidationSlice;
  for (Effort spent = 0; spent + cache.effort() < limit && !waiting.empty();) {
    const auto id = static_cast<PrefixId>(catch_up_cursor_ = waiting.next_around(catch_up_cursor_));
    waiting.erase(id);
    done.insert(id);
    spent += reimport_all(id);
  }
  screenings_.clear();
}

void Revalidation::work() {
  if (!walk_) walk_ = std::exchange(next_, std::nullopt);
  if (!walk_) return;
  Walk& walk = *walk_;
  const PolicyCache& cache = importer_->cache();
  const Effort limit = cache.effort() + kRevalidationSlice;
  for (Effort spent = 0; spent + cache.effort() < limit && walk.cursor < table_->rib().id_limit();
       spent += 4) {
    if (const PrefixId id = walk.cursor++; !table_->paths(id).empty() || id < kFamilies.size())
      spent += revalidate(walk, id);
  }
  screenings_.clear();
  if (walk.cursor >= table_->rib().id_limit()) walk_.reset();
}

}  // namespace pathseal::daemon
