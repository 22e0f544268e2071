// Whatever is accepted can be encoded, and then decodes to the same.
#include "pathseal/bgp/update.hpp"

#include "tests/fuzz/fuzz.hpp"

void pathseal::bgp::fuzz(Reader input) {
  const std::uint8_t bits = input.u8();
  const auto bit = [bits](unsigned index) { return (bits >> index & 1U) != 0; };
  const DecodeOptions options{.add_path = {bit(0), bit(0)},
                              .bgpsec = {bit(1), bit(1)},
                              .four_octet_as = !bit(2),
                              .extended_next_hop = bit(3),
                              .internal = bit(4),
                              .allow_as_set = bit(5),
                              .allow_confederations = bit(6),
                              .other_member = bit(6) && bit(7) && !bit(4),
                              .flowspec = {true, true}};
  Update update;
  decode_update(input.rest(), options, update);
  require(update.cause.empty() == (update.outcome == Outcome::accept));
  if (update.outcome >= Outcome::treat_as_withdraw || !update.bgpsec_path.empty()) return;
  static_cast<void>(format_communities(update.attributes));
  static_cast<void>(format_extended_communities(update.attributes));
  static_cast<void>(format_large_communities(update.attributes));

  for (const Flow& flow : update.flows) {
    const EncodeOptions encoding{!bit(2), false, kMaxExtendedMessageSize};
    if (!flow_fits(flow, update.attributes, encoding)) continue;
    Buffer message;
    append_flows(message, std::array{&flow}, update.attributes, encoding);
    Update again;
    decode_update(Bytes(message).subspan(kHeaderSize), options, again);
    require(again.flows == std::vector{flow} &&
            FlowActions::of(again.attributes) == FlowActions::of(update.attributes));
  }
  for (const Announcement* part : {&update.classic, &update.multiprotocol}) {
    if (part->routes.empty()) continue;
    Attributes attributes = update.attributes;
    attributes.set_next_hop(part->next_hop);
    UpdateEncoder encoder;
    encoder.prepare(part->routes[0].prefix.family(), attributes, {!bit(2), bit(0), kMaxExtendedMessageSize});
    if (!encoder.fits(part->routes[0].prefix)) continue;
    Buffer message;
    encoder.append(message, std::span(part->routes).first(1));
    Update again;
    decode_update(Bytes(message).subspan(kHeaderSize), options, again);
    require(again.outcome == Outcome::accept &&
            again.attributes.as_path().numbers() == update.attributes.as_path().numbers());
    require(bit(2) || again.attributes == update.attributes);
    require((again.classic.routes.empty() ? again.multiprotocol : again.classic).routes.at(0) ==
            part->routes[0]);
  }
}
