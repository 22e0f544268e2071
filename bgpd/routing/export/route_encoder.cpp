#include "bgpd/routing/export/route_encoder.hpp"

namespace pathseal::daemon {
namespace {

constexpr std::string_view kTooLarge = "it does not fit in a message";

}  // namespace

void RouteEncoder::encode(const UpdateGroupSettings& settings, std::span<Advertisement> advertisements,
                          Neighbor& recipient, Encoded& out) {
  // All that the outgoing attributes depend on.
  const auto key = [&](const Advertisement& advertisement) {
    const bgp::Path& path = *advertisement.path;
    const unsigned state = settings.send_origin_state ? static_cast<unsigned>(path.validation.origin) : 0;
    const bgp::PolicyEffects& effects = advertisement.effects;
    unsigned rest = unsigned{effects.prepend} << 2U | state;
    for (const bool flag : {effects.med_set, effects.next_hop_set, effects.next_hop_self,
                            effects.path_changed, effects.non_transitive_added, table_->is_signed(path)})
      rest = rest * 2 + (flag ? 1 : 0);
    return std::pair(std::uint64_t{path.source} << 32U | advertisement.attributes, rest);
  };
  const auto before = [&](const Advertisement& left, const Advertisement& right) {
    return key(left) < key(right);
  };
  if (!std::is_sorted(advertisements.begin(), advertisements.end(), before))
    std::stable_sort(advertisements.begin(), advertisements.end(), before);
  while (!advertisements.empty()) {
    std::size_t alike = 1;
    while (alike < advertisements.size() && key(advertisements[alike]) == key(advertisements[0])) ++alike;
    encode_alike(settings, advertisements.first(alike), recipient, out);
    advertisements = advertisements.subspan(alike);
  }
}

void RouteEncoder::refuse(Advertisement& advertisement, Neighbor& recipient, std::string_view why) const {
  advertisement.refused = true;
  recipient.log.write(log::Level::warning, [&] {
    return fmt::format("neighbor {}: {} is not announced, and withdrawn if it was: {}", recipient.name,
                       table_->rib()[advertisement.id].prefix().to_string(), why);
  });
}

void RouteEncoder::encode_alike(const UpdateGroupSettings& settings, std::span<Advertisement> advertisements,
                                Neighbor& recipient, Encoded& out) {
  const bgp::Path& first = *advertisements[0].path;
  const Source& source = table_->source(first);
  const Family family = source.family;
  const auto rewritten = rules_->rewrite(settings, advertisements[0], attributes_);
  if (!rewritten.has_next_hop) {
    for (Advertisement& advertisement : advertisements)
      refuse(advertisement, recipient, "we have no next hop that the neighbor can use; set next-hop");
    return;
  }
  // A route that came unsigned stays so, unless it starts in our AS (RFC 8205 section 4.1). That of a
  // customer whose private AS we have removed does too, whatever signatures it had (section 7.5).
  const bool passes_on = rewritten.path_intact && table_->is_signed(first);
  const bool secured = settings.bgpsec[family] && (passes_on || (rewritten.starts_here && settings.signs()));
  encoder_.prepare(family, attributes_, settings.encoding(family), secured);
  const auto shared =
      secured && settings.signs() ? std::make_shared<const bgp::UpdateEncoder>(encoder_) : nullptr;

  routes_.clear();
  for (Advertisement& advertisement : advertisements) {
    const bgp::Nlri route{table_->rib()[advertisement.id].prefix(), advertisement.path->local_id};
    const auto signatures = secured && passes_on ? table_->signatures(*advertisement.path) : nullptr;
    const bgp::Bytes received = signatures ? signatures->value : bgp::Bytes{};
    if (!encoder_.fits(route.prefix, shared ? bgpsec::max_signed_size(received) : received.size())) {
      refuse(advertisement, recipient, kTooLarge);
    } else if (shared) {
      out.to_sign.push_back({shared, route, signatures, rules_->own_count(settings, advertisement)});
    } else if (secured) {
      encoder_.append_signed(out.messages, route, received);
    } else {
      routes_.push_back(route);
    }
  }
  encoder_.append(out.messages, routes_);
}

bgp::Buffer sign_routes(std::span<const Unsigned> routes, const bgpsec::SigningKey& key, Asn own_as,
                        Asn target_as) {
  constexpr std::size_t kUsualGrowth = 256;
  const auto received = [](const Unsigned& item) {
    return item.received ? item.received->value : bgp::Bytes{};
  };
  std::size_t room = 0;
  for (const Unsigned& item : routes) room += received(item).size() + kUsualGrowth;
  bgp::Buffer messages;
  messages.reserve(room);
  bgpsec::Signer signer(key);
  for (const Unsigned& item : routes) {
    item.encoder->append_signed(
        messages, item.route,
        signer.sign(received(item), item.route.prefix, {item.count, 0, own_as}, target_as));
  }
  return messages;
}

}  // namespace pathseal::daemon
