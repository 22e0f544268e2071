#include "bgpd/routing/export/adj_rib_out.hpp"

namespace pathseal::daemon {

UpdateGroup::Excluded UpdateGroup::find_excluded(const RouteTable& table, const ExportRules& rules,
                                                 const Choice& choice) const {
  const Source& source = table.source(*choice.path);
  const auto& session = source.neighbor->session;
  Excluded excluded{session && session->rib_out->group == this ? session->rib_out : nullptr};
  const auto member_at = [&](const Address& address) {
    const auto found = address == source.sender.address ? by_address.end() : by_address.find(address);
    return found != by_address.end() ? found->second : nullptr;
  };
  if (const auto hop = rules.passed_next_hop(settings, choice)) {
    excluded[1] = member_at(hop->global.unmapped());
    if (hop->link_local) excluded[2] = member_at(*hop->link_local);
  }
  return excluded;
}

void AdjRibOut::forget_fingerprints(PrefixId id) {
  const auto sent = sent_paths.find(id);
  if (sent == sent_paths.end()) return;
  for (SentPath& path : sent->second) path.fingerprint = 0;
}

void AdjRibOut::resend(const IdSet& ids) {
  pending.merge(ids);
  for (auto& [id, paths] : sent_paths) {
    if (ids.contains(id)) forget_fingerprints(id);
  }
}

PerFamily<std::size_t> AdjRibOut::count_advertised(const RouteTable& table) const {
  PerFamily<std::size_t> counts;
  advertised.for_each_word([&](std::size_t index, std::uint64_t bits) {
    for (const Family family : kFamilies)
      counts[family] += std::popcount(bits & table.ids_of(family).word(index));
  });
  return counts;
}

}  // namespace pathseal::daemon
