#include "bgpd/routing/export/batch.hpp"

namespace pathseal::daemon {
namespace {

constexpr Effort kBatchEffort = 65536;
constexpr std::size_t kBatchOctets = std::size_t{2} << 20U;
// Signing is slow, and small jobs spread over the workers.
constexpr std::size_t kSignedBatchRoutes = 256;

// Sorts so that the runs for majorities lie together, and visits the items of each run.
template <typename Item>
void for_each_run(const Audience& audience, std::vector<Item>& items, auto order_within, auto visit) {
  std::ranges::sort(items, {}, [&](const Item& item) {
    return std::tuple(!audience.is_majority(item.to), item.to, order_within(item));
  });
  for (auto begin = items.begin(); begin != items.end();) {
    const auto end = std::find_if(begin, items.end(), [&](const Item& item) { return item.to != begin->to; });
    visit(std::span<const Item>(begin, end));
    begin = end;
  }
}

}  // namespace

void Batch::PrefixCounts::add(const Audience& audience, SessionSet set) {
  if (set == SessionSet::none) return;
  if (set != last) counts.add(audience, std::exchange(last, set), std::exchange(repeats, 0));
  ++repeats;
}

std::size_t Batch::PrefixCounts::of(const Audience& audience, SessionSlot slot) {
  if (repeats != 0) counts.add(audience, last, std::exchange(repeats, 0));
  return counts.of(slot);
}

void Batch::begin(std::span<AdjRibOut* const> members, const bgpsec::SigningKey* key) {
  members_ = members;
  group_ = members[0]->group;
  sets_->collect();
  std::vector<SessionSlot> slots(members.size());
  std::ranges::transform(members, slots.begin(), &AdjRibOut::slot);
  audience_.everyone = sets_->of(slots);
  offers_.begin(*group_, audience_.everyone);
  encoder_.begin(group_->settings, key);
  advertisements_.clear();
  stretches_.clear();
  withdrawals_.clear();
  early_withdrawals_.clear();
  has_limit_ = std::ranges::any_of(members, &AdjRibOut::has_limit);
  records_.clear();
  versions_.clear();
  gained_ = lost_ = {};
  octets_ = 0;
  effort_before_ = total_effort();
}

bool Batch::is_full() const {
  return effort() >= kBatchEffort || octets_ >= kBatchOctets ||
         (group_->settings.signs() && advertisements_.size() >= kSignedBatchRoutes);
}

void Batch::report_refusal(const Offer& offer, PrefixId id, std::string_view why) const {
  Neighbor& recipient = *(*std::ranges::find_if(members_, [&](const AdjRibOut* member) {
                           return sets_->contains(offer.to, member->slot);
                         }))->neighbor;
  recipient.log.write(log::Level::warning, [&] {
    return fmt::format("neighbor {}: {} is not announced, and withdrawn if it was: {}", recipient.name,
                       table_->rib()[id].prefix().to_string(), why);
  });
}

// In the order of their keys, each key once.
void Batch::list_wanted(PrefixId id) {
  wanted_.clear();
  for (const Offer& offer : offers_.find(id)) {
    const RouteEncoder::Prepared prepared = encoder_.prepare(offer.choice, id);
    if (!prepared.refusal.empty()) {
      report_refusal(offer, id, prepared.refusal);
      continue;
    }
    const bgp::Path& path = *offer.choice.path;
    const std::uint16_t path_id = group_->settings.add_path[table_->source(path).family] ? path.local_id : 0;
    wanted_.push_back(
        {Version::of(path_id, prepared.fingerprint, offer.to), prepared.advertisement, prepared.octets});
  }
  if (wanted_.size() < 2) return;
  std::ranges::sort(wanted_, {}, [](const Wanted& wanted) { return wanted.version.key(); });
  auto last = wanted_.begin();
  for (const Wanted& next : std::span(wanted_).subspan(1)) {
    if (next.version.key() == last->version.key()) {
      last->version.holders = sets_->either(last->version.holders, next.version.holders);
    } else {
      *++last = next;
    }
  }
  wanted_.erase(last + 1, wanted_.end());
}

void Batch::announce(const Wanted& wanted, SessionSet to) {
  if (to == SessionSet::none) return;
  const auto place = static_cast<std::uint32_t>(advertisements_.size());
  const std::uint32_t packing = wanted.advertisement.packing;
  if (stretches_.empty() || stretches_.back().to != to || stretches_.back().packing != packing)
    stretches_.push_back({to, packing, place, place});
  ++stretches_.back().end;
  advertisements_.push_back(wanted.advertisement);
  octets_ += wanted.octets;
}

// A new version with the same path ID replaces the old one without a withdrawal.
SessionSet Batch::withdraw_unwanted(PrefixId id, std::span<const Version> held, SessionSet keepers) {
  const auto path_id_of = [](const Wanted& wanted) { return wanted.version.path_id; };
  SessionSet holders = SessionSet::none;
  for (const Version& version : held) {
    SessionSet losers = sets_->both(version.holders, audience_.everyone);
    if (losers == SessionSet::none) continue;
    holders = sets_->either(holders, losers);
    for (const Wanted& wanted : std::ranges::equal_range(wanted_, version.path_id, {}, path_id_of))
      losers = sets_->without(losers, wanted.version.holders);
    const SessionSet early = has_limit_ ? sets_->without(losers, keepers) : SessionSet::none;
    losers = sets_->without(losers, early);
    if (early != SessionSet::none) early_withdrawals_.push_back({early, id, version.path_id});
    if (losers != SessionSet::none) withdrawals_.push_back({losers, id, version.path_id});
  }
  return holders;
}

void Batch::add(PrefixId id, SessionSet refreshed) {
  list_wanted(id);
  std::span<const Version> held = advertised_->versions(id);
  effort_ += 2 + wanted_.size() + held.size() / 8;
  if (wanted_.empty() && held.empty()) return;
  SessionSet after = SessionSet::none;
  for (const Wanted& wanted : wanted_) after = sets_->either(after, wanted.version.holders);
  const SessionSet before = withdraw_unwanted(id, held, after);
  const auto keep = [&](Version version, SessionSet holders) {
    version.holders = holders;
    if (holders != SessionSet::none) versions_.push_back(version);
  };
  const auto keep_for_others_below = [&](std::uint64_t key) {
    for (; !held.empty() && held[0].key() <= key; held = held.subspan(1)) {
      if (held[0].key() == key) return std::exchange(held, held.subspan(1))[0].holders;
      keep(held[0], sets_->without(held[0].holders, audience_.everyone));
    }
    return SessionSet::none;
  };
  for (const Wanted& wanted : wanted_) {
    const SessionSet holders = keep_for_others_below(wanted.version.key());
    announce(wanted, sets_->without(wanted.version.holders, sets_->without(holders, refreshed)));
    keep(wanted.version, sets_->either(wanted.version.holders, sets_->without(holders, audience_.everyone)));
  }
  for (const Version& version : held) keep(version, sets_->without(version.holders, audience_.everyone));
  records_.push_back({id, static_cast<std::uint32_t>(versions_.size())});
  if (before == after) return;
  const Family family = table_->rib()[id].prefix().family();
  gained_[family].add(audience_, sets_->without(after, before));
  lost_[family].add(audience_, sets_->without(before, after));
}

std::optional<PerFamily<std::size_t>> Batch::growth_of(const AdjRibOut& member) {
  PerFamily<std::size_t> after = member.advertised;
  bool gains = false;
  for (const Family family : kFamilies) {
    const std::size_t gained = gained_[family].of(audience_, member.slot);
    gains = gains || gained != 0;
    after[family] += gained - lost_[family].of(audience_, member.slot);
  }
  return gains ? std::optional(after) : std::nullopt;
}

void Batch::encode_announcements(Encoded& out, SharedMessages& shared, SessionCounts& counts) {
  const auto order = [](const Stretch& stretch) {
    return std::uint64_t{stretch.packing} << 32U | stretch.begin;
  };
  for_each_run(audience_, stretches_, order, [&](std::span<const Stretch> run) {
    std::ptrdiff_t routes = 0;
    for (const Stretch& stretch : run) {
      alike_.insert(alike_.end(), advertisements_.begin() + stretch.begin,
                    advertisements_.begin() + stretch.end);
      if (&stretch != &run.back() && std::next(&stretch)->packing == stretch.packing) continue;
      encoder_.encode(alike_, out);
      routes += std::ssize(alike_);
      alike_.clear();
    }
    shared.add_run(audience_, run[0].to, out.messages.size());
    counts.add(audience_, run[0].to, routes);
  });
}

void Batch::encode_withdrawals(std::vector<Withdrawal>& withdrawals, bgp::Buffer& out, SharedMessages& shared,
                               SessionCounts& counts) {
  const auto order = [](const Withdrawal& withdrawal) {
    return std::pair(withdrawal.id, withdrawal.path_id);
  };
  for_each_run(audience_, withdrawals, order, [&](std::span<const Withdrawal> run) {
    PerFamily<std::vector<bgp::Nlri>> routes;
    for (const Withdrawal& withdrawal : run) {
      const Prefix prefix = table_->rib()[withdrawal.id].prefix();
      routes[prefix.family()].push_back({prefix, withdrawal.path_id});
    }
    for (const Family family : kFamilies)
      bgp::append_withdrawals(out, family, routes[family], group_->settings.encoding(family));
    shared.add_run(audience_, run[0].to, out.size());
    counts.add(audience_, run[0].to, std::ssize(run));
  });
}

void Batch::tell_taps(AdjRibOut& member) const {
  std::erase_if(member.taps, [](const auto& tap) { return tap.expired(); });
  for (const auto& known : member.taps) {
    AdjRibOut::Tap& tap = *known.lock();
    const auto note = [&](PrefixId id) {
      tap.sent.insert(id);
      tap.sent_at = table_->wall_clock();
    };
    for (const Stretch& stretch : stretches_) {
      if (!sets_->contains(stretch.to, member.slot)) continue;
      for (std::uint32_t place = stretch.begin; place < stretch.end; ++place) note(advertisements_[place].id);
    }
    for (const auto* list : {&early_withdrawals_, &withdrawals_}) {
      for (const Withdrawal& withdrawal : *list) {
        if (sets_->contains(withdrawal.to, member.slot)) note(withdrawal.id);
      }
    }
  }
}

void Batch::finish(const Deliver& deliver) {
  std::uint32_t begin = 0;
  for (const auto [id, end] : records_) {
    advertised_->assign(id, std::span(versions_).subspan(begin, end - begin));
    begin = end;
  }
  if (stretches_.empty() && withdrawals_.empty() && early_withdrawals_.empty()) return;
  Encoded encoded;
  SharedMessages shared;
  SessionCounts announced;
  SessionCounts withdrawn;
  encode_withdrawals(early_withdrawals_, encoded.messages, shared, withdrawn);
  encode_announcements(encoded, shared, announced);
  encode_withdrawals(withdrawals_, encoded.messages, shared, withdrawn);
  shared.set_buffer(std::move(encoded.messages));
  for (AdjRibOut* member : members_) {
    for (const Family family : kFamilies) {
      member->advertised[family] +=
          gained_[family].of(audience_, member->slot) - lost_[family].of(audience_, member->slot);
    }
    member->neighbor->counters.routes_announced += announced.of(member->slot);
    member->neighbor->counters.routes_withdrawn += withdrawn.of(member->slot);
    if (!member->taps.empty()) tell_taps(*member);
    // A session that signs is alone in its update group.
    deliver(*member, shared.slices_for(member->slot), std::exchange(encoded.to_sign, {}));
  }
}

}  // namespace pathseal::daemon
