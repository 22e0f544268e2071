#include "bgpd/routing/defense/own_prefixes.hpp"

namespace pathseal::daemon {
namespace {

constexpr std::size_t kWordsPerSlice = 512;

}  // namespace

void OwnPrefixes::follow(bool on) {
  if (std::exchange(is_on_, on) == on) return;
  own_.clear();
  unseen_.clear();
  if (!on) return;
  for (const Family family : kFamilies) unseen_.merge(table_->ids_of(family));
}

// A customer with a private AS number appears as our AS once that is removed.
bool OwnPrefixes::is_own(PrefixId id) const {
  return std::ranges::any_of(table_->rib()[id].paths(), [&](const bgp::Path& path) {
    const Source& source = table_->source(path);
    const bgp::AttributeSummary& summary = table_->attributes().summary(path.received);
    if (source.state == Source::State::dead || table_->is_mitigation(path) || summary.no_export ||
        summary.no_advertise)
      return false;
    if (summary.path_length == 0) return source.sender.kind != bgp::SourceKind::external;
    return source.sender.kind == bgp::SourceKind::local ||
           (table_->is_usable(path) && bgp::is_private_asn(summary.origin_as) &&
            bgp::is_private_asn(summary.first_as) && !bgp::is_private_asn(config_->public_as()));
  });
}

void OwnPrefixes::look_at(PrefixId id) {
  if (is_own(id) == own_.contains(id)) return;
  const Prefix& prefix = table_->rib()[id].prefix();
  if (own_.contains(id)) {
    own_.erase(id);
    just_ended_.insert(prefix);
  } else {
    own_.insert(id);
    began_(prefix);
  }
}

void OwnPrefixes::routes_changed(const IdSet& touched) {
  if (is_on_) touched.for_each([&](PrefixId id) { look_at(id); });
}

void OwnPrefixes::work(Time now) {
  ended_.forget_expired(now);
  for (const Prefix& prefix : std::exchange(just_ended_, {})) ended_.withdrawn(Prefix(), prefix, now);
  for (std::size_t done = 0; done < kWordsPerSlice && !unseen_.empty(); ++done) {
    const std::size_t index = unseen_.next_word(0);
    const std::uint64_t in_use =
        table_->ids_of(Family::ipv4).word(index) | table_->ids_of(Family::ipv6).word(index);
    IdSet::for_each_in(index, unseen_.word(index) & in_use, [&](PrefixId id) { look_at(id); });
    unseen_.set_word(index, 0);
  }
}

bool OwnPrefixes::contains(const Prefix& prefix) const {
  const auto id = table_->rib().find(prefix);
  return id && is_own(*id);
}

Time OwnPrefixes::lingers_until(const Prefix& prefix, Time now) const {
  const auto id = table_->rib().find(prefix);
  if ((id && own_.contains(*id)) || just_ended_.contains(prefix)) return now + Echoes::kLifetime;
  return std::max(ended_.known_until(prefix), ended_.possible_until(Prefix()));
}

}  // namespace pathseal::daemon
