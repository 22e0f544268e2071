#include "bgpd/routing/export/route_encoder.hpp"

namespace pathseal::daemon {
namespace {

constexpr std::size_t kUsualAttributeSize = 512;
constexpr std::size_t kUsualPrefixSize = 8;
constexpr Effort kEffortOfRewrite = 4;

}  // namespace

void RouteEncoder::begin(const UpdateGroupSettings& settings, const bgpsec::SigningKey* key) {
  settings_ = &settings;
  key_fingerprint_ = settings.signs() && key != nullptr ? table_->hash()(key->ski()) : 0;
  if (packings_used_ == 0) return;
  for (Packing& packing : std::span(packings_).first(std::exchange(packings_used_, 0))) {
    if (packing.size > kUsualAttributeSize) packing = {};
  }
  by_key_.clear();
  by_fingerprint_.clear();
}

RouteEncoder::Key RouteEncoder::key_of(const Choice& choice) const {
  const bgp::Path& path = *choice.path;
  const unsigned state = settings_->send_origin_state ? static_cast<unsigned>(path.validation.origin) : 0;
  const bgp::PolicyEffects& effects = choice.effects;
  unsigned rest = unsigned{effects.prepend} << 2U | state;
  // The kinds of our own routes differ in their next hop and marks, and policy may hide that a path was
  // empty.
  for (const bool flag :
       {effects.med_set, effects.next_hop_set, effects.next_hop_self, effects.path_changed,
        effects.non_transitive_added, table_->is_signed(path), table_->is_mitigation(path),
        table_->is_long_lived_stale(path), LocalRoutes::is_handmade(table_->source(path), path),
        rules_->is_transparent(*settings_, path)})
    rest = rest * 2 + (flag ? 1 : 0);
  return {std::uint64_t{path.source} << 32U | choice.attributes, rest};
}

std::uint32_t RouteEncoder::add_packing(const Choice& choice) {
  const UpdateGroupSettings& settings = *settings_;
  const Family family = table_->source(*choice.path).family;
  if (packings_used_ == packings_.size()) packings_.emplace_back();
  Packing& packing = packings_[packings_used_++];
  const auto rewritten = rules_->rewrite(settings, choice, attributes_);
  packing.size = attributes_.canonical().size();
  effort_ += kEffortOfRewrite + effort_for_octets(packing.size);
  packing.has_next_hop = rewritten.has_next_hop;
  if (!packing.has_next_hop) return packings_used_ - 1;
  // A route that came unsigned stays so, unless it starts in our AS (RFC 8205 section 4.1). That of a
  // customer whose private AS we have removed does too, whatever signatures it had (section 7.5).
  packing.passes_on = settings.bgpsec[family] && rewritten.path_intact && table_->is_signed(*choice.path);
  packing.secured = packing.passes_on || (settings.bgpsec[family] && rewritten.starts_here);
  if (packing.secured) packing.hops = rules_->own_hops(settings, choice, packing.passes_on);
  if (packing.signs() && !settings.signs()) packing.secured = packing.passes_on = false;
  packing.encoder.prepare(family, attributes_, settings.encoding(family), packing.secured);

  // So neighbors on different links, which differ only in our next hop, hold the same version.
  if (attributes_.next_hop() == settings.first_next_hop[family])
    attributes_.erase(bgp::AttributeType::next_hop);
  const unsigned form =
      (packing.secured ? 4 : 0) + (packing.passes_on ? 2 : 0) + static_cast<unsigned>(family);
  packing.fingerprint = table_->hash()(attributes_.canonical()) + form;
  if (packing.signs()) packing.fingerprint += key_fingerprint_ + packing.hops.fingerprint(table_->hash());
  // Routes that differ only in what is not sent share their UPDATEs.
  return by_fingerprint_.try_emplace(packing.fingerprint, packings_used_ - 1).first->second;
}

RouteEncoder::Prepared RouteEncoder::prepare(const Choice& choice, PrefixId id) {
  bool is_new = false;
  if (const Key key = key_of(choice); by_key_.empty() || key != last_.first) {
    const auto [known, added] = by_key_.try_emplace(key);
    if (added) known->second = add_packing(choice);
    is_new = added;
    last_ = *known;
  }
  const Packing& packing = packings_[last_.second];
  if (!packing.has_next_hop)
    return {.refusal = "we have no next hop that the neighbor can use; set next-hop"};
  const bgp::Bytes received = packing.passes_on ? table_->signatures(*choice.path)->value : bgp::Bytes{};
  const std::size_t signatures = packing.secured ? packing.hops.size_with(received) : 0;
  if (!packing.encoder.fits(table_->rib()[id].prefix(), signatures))
    return {.refusal = "it does not fit in a message"};

  Prepared prepared{{last_.second, id, choice.path}, packing.fingerprint};
  if (packing.passes_on) prepared.fingerprint += table_->hash()(received);
  const std::size_t room = settings_->max_size - std::min(settings_->max_size, packing.size + 64);
  const std::size_t sharers = packing.secured || is_new ? 1 : 1 + room / kUsualPrefixSize;
  prepared.octets = kUsualPrefixSize + signatures + packing.size / sharers;
  return prepared;
}

void RouteEncoder::encode(std::span<const Advertisement> advertisements, Encoded& out) {
  const Packing& packing = packings_[advertisements[0].packing];
  const auto shared = packing.signs() ? std::make_shared<const bgp::UpdateEncoder>(packing.encoder) : nullptr;
  routes_.clear();
  for (const Advertisement& advertisement : advertisements) {
    const bgp::Nlri route{table_->rib()[advertisement.id].prefix(), advertisement.path->local_id};
    if (shared) {
      out.to_sign.push_back({shared, route,
                             packing.passes_on ? table_->signatures(*advertisement.path) : nullptr,
                             packing.hops});
    } else if (packing.secured) {
      packing.encoder.append_signed(out.messages, route, table_->signatures(*advertisement.path)->value);
    } else {
      routes_.push_back(route);
    }
  }
  packing.encoder.append(out.messages, routes_);
}

}  // namespace pathseal::daemon
