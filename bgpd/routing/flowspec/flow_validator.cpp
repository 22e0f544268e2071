#include "bgpd/routing/flowspec/flow_validator.hpp"

#include "bgpd/routing/extended_communities.hpp"

namespace pathseal::daemon {
namespace {

constexpr PrefixId kCountedPerSlice = 16384;
// Stands for our own AS. No route can have it (RFC 7300).
constexpr Asn kLocalDomain = 0xffffffff;

std::string name_of_as(Asn asn) { return asn == kLocalDomain ? "our own AS" : fmt::format("AS{}", asn); }

}  // namespace

void FlowValidator::follow(const Prefix& destination, FlowId id) {
  const auto [slot, is_new] = destinations_.try_emplace(destination);
  slot->second.rules.insert(id);
  if (!is_new) return;
  if (destination == Prefix::host(destination.address())) {
    slot->second.count = Destination::Count::complete;
  } else {
    has_waiting_ = true;
  }
  ++lengths_[destination.family()][destination.length()];
}

void FlowValidator::forget(const Prefix& destination, FlowId id) {
  const auto found = destinations_.find(destination);
  if (found == destinations_.end() || found->second.rules.erase(id) == 0 || !found->second.rules.empty())
    return;
  destinations_.erase(found);
  if (auto& lengths = lengths_[destination.family()]; --lengths[destination.length()] == 0)
    lengths.erase(destination.length());
  if (!destinations_.empty()) return;
  counted_as_ = std::vector<Asn>();
  is_walking_ = has_waiting_ = false;
}

template <typename Visit>
void FlowValidator::for_each_around(const Prefix& prefix, Visit visit) {
  for (const auto& [length, count] : lengths_[prefix.family()]) {
    if (length >= prefix.length()) break;
    if (const auto found = destinations_.find({prefix.address(), length}); found != destinations_.end())
      visit(found->second);
  }
}

Asn FlowValidator::neighboring_as(const bgp::Path& path) const {
  const Asn first = routes_->attributes().summary(path.received).first_as;
  if (first != 0) return first;
  const bgp::Sender& sender = routes_->source(path).sender;
  return sender.kind == bgp::SourceKind::external ? sender.asn : kLocalDomain;
}

// A mitigation only stands in for the owner's shorter route, and must not cost the owner its rules.
const bgp::Path* FlowValidator::route_of(PrefixId id) const {
  const bgp::Path* best = routes_->rib()[id].best();
  if (best == nullptr || routes_->is_mitigation(*best)) return nullptr;
  const bool is_from_our_routers = routes_->source(*best).sender.kind != bgp::SourceKind::external &&
                                   routes_->attributes().summary(best->received).path_length == 0;
  return is_from_our_routers && has_mitigation_mark(routes_->attributes().view(best->received)) ? nullptr
                                                                                                : best;
}

Asn FlowValidator::neighboring_as(PrefixId id) const {
  const bgp::Path* best = route_of(id);
  return best != nullptr && routes_->source(*best).sender.kind != bgp::SourceKind::local
             ? neighboring_as(*best)
             : 0;
}

void FlowValidator::set_counted_as(PrefixId id, Asn asn) {
  if (asn != 0 && id >= counted_as_.size()) counted_as_.resize(routes_->rib().id_limit());
  if (id < counted_as_.size()) counted_as_[id] = asn;
}

void FlowValidator::outdate(const Destination& destination) {
  for (const FlowId id : destination.rules) outdated_->insert(id);
}

void FlowValidator::routes_changed(const Changes& changes) {
  if (destinations_.empty()) return;
  changes.best.for_each([&](PrefixId id) {
    const Prefix& prefix = routes_->rib()[id].prefix();
    for (auto item = destinations_.lower_bound(prefix);
         item != destinations_.end() && prefix.contains(item->first); ++item)
      outdate(item->second);
    const Asn before = id < counted_as_.size() ? counted_as_[id] : 0;
    Asn after = 0;
    for_each_around(prefix, [&](Destination& around) {
      using enum Destination::Count;
      if (around.count == waiting || (around.count == under_way && id >= cursor_)) return;
      after = neighboring_as(id);
      if (after == before) return;
      const bool is_first = after != 0 && ++around.more_specifics[after] == 1;
      const bool was_last = before != 0 && --around.more_specifics.at(before) == 0;
      if (was_last) around.more_specifics.erase(before);
      if (is_first || was_last) outdate(around);
    });
    set_counted_as(id, after);
  });
}

void FlowValidator::work() {
  using enum Destination::Count;
  if (!is_walking_ && std::exchange(has_waiting_, false)) {
    for (auto& [prefix, destination] : destinations_)
      destination.count = std::max(destination.count, under_way);
    is_walking_ = true;
    cursor_ = 0;
  }
  if (!is_walking_) return;
  const bgp::Rib& rib = routes_->rib();
  for (const PrefixId end = std::min(rib.id_limit(), cursor_ + kCountedPerSlice); cursor_ < end; ++cursor_) {
    if (rib[cursor_].paths().empty()) continue;
    for_each_around(rib[cursor_].prefix(), [&](Destination& around) {
      if (around.count != under_way) return;
      const Asn asn = neighboring_as(cursor_);
      set_counted_as(cursor_, asn);
      if (asn != 0) ++around.more_specifics[asn];
    });
  }
  if (cursor_ < rib.id_limit()) return;
  is_walking_ = false;
  for (auto& [prefix, destination] : destinations_) {
    if (destination.count != under_way) continue;
    destination.count = complete;
    outdate(destination);
  }
}

const bgp::Entry* FlowValidator::best_match(const Prefix& destination) const {
  for (unsigned length = destination.length() + 1U; length-- > 0;) {
    const auto id = routes_->rib().find({destination.address(), length});
    if (id && route_of(*id) != nullptr) return &routes_->rib()[*id];
  }
  return nullptr;
}

bool FlowValidator::have_same_originator(const bgp::Path& one, const bgp::Path& other) const {
  const auto originator = [&](const bgp::Path& path) {
    const std::uint32_t id = routes_->attributes().summary(path.received).originator_id;
    const bgp::Sender& sender = routes_->source(path).sender;
    return id != 0 ? std::pair(Address::ipv4(id), 0U) : std::pair(sender.address, sender.scope);
  };
  return originator(one) == originator(other);
}

std::string FlowValidator::find_fault(const FlowEntry& entry, const bgp::Path& path) const {
  const Source& source = routes_->source(path);
  if (source.sender.kind == bgp::SourceKind::local || !source.neighbor->config->validate_flowspec) return {};
  if (!entry.destination) return "it has no destination prefix";
  const bool is_from_within = source.sender.kind == bgp::SourceKind::internal &&
                              routes_->attributes().summary(path.received).path_length == 0;
  const bgp::Entry* match = best_match(*entry.destination);
  if (match == nullptr) return is_from_within ? "" : "no unicast route leads to its destination";
  const bgp::Path& route = *match->best();
  const auto because = [&](const std::string& origin) {
    return fmt::format("the best route to its destination, {}, {}", match->prefix().to_string(), origin);
  };
  if (!is_from_within && !have_same_originator(path, route)) {
    const Source& other = routes_->source(route);
    if (other.sender.kind == bgp::SourceKind::local) return because("is our own");
    return because(other.neighbor == source.neighbor ? "has another originator"
                                                     : "is from " + other.neighbor->name);
  }
  const Asn route_as = neighboring_as(route);
  if (source.sender.kind == bgp::SourceKind::external && neighboring_as(path) != route_as)
    return because("has a path that starts with " + name_of_as(route_as));
  const Destination& destination = destinations_.at(*entry.destination);
  if (destination.count != Destination::Count::complete) return "its validation is not finished";
  for (const auto& [asn, count] : destination.more_specifics) {
    if (asn != route_as) return "a more specific route within its destination is from " + name_of_as(asn);
  }
  return {};
}

}  // namespace pathseal::daemon
