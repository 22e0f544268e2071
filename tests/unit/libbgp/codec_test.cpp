#include "pathseal/bgp/open.hpp"
#include "pathseal/bgp/update.hpp"
#include "tests/unit/test.hpp"

namespace pathseal::test {
namespace {

using enum AttributeType;

Bytes body_of(const Buffer& message) { return Bytes(message).subspan(kHeaderSize); }

Open random_open(Dice& dice) {
  Open open{1 + dice.below(60000), static_cast<std::uint16_t>(dice.word()), dice.word(), {}, dice.coin()};
  Capabilities& offer = open.capabilities;
  if (dice.coin()) offer.hostname = {std::string(1 + dice.below(64), 'h'), std::string(dice.below(65), 'd')};
  for (bool* flag : {&offer.route_refresh, &offer.enhanced_route_refresh, &offer.extended_message,
                     &offer.four_octet_as, &offer.extended_next_hop}) {
    *flag = dice.coin();
  }
  if (offer.four_octet_as) open.asn = dice.word() | 1U;
  if (dice.coin()) offer.role = static_cast<Role>(dice.below(5));
  if (dice.coin())
    offer.graceful_restart = {dice.coin(), dice.coin(), static_cast<std::uint16_t>(dice.below(4096))};
  for (const Family family : kFamilies) {
    offer.families[family] = dice.coin();
    offer.add_path[family] = {dice.coin(), dice.coin()};
    offer.bgpsec[family] = {dice.coin(), dice.coin()};
    if (!offer.graceful_restart || dice.coin()) continue;
    offer.graceful_restart->families[family] = true;
    offer.graceful_restart->forwarding_kept[family] = dice.coin();
  }
  offer.multiprotocol = any(offer.families);
  return open;
}

Attributes random_attributes(Dice& dice) {
  Attributes attributes;
  attributes.set_origin(static_cast<Origin>(dice.below(3)));
  AsPathBuilder path;
  for (unsigned count = dice.below(dice.coin() ? 5 : 300); count > 0; --count)
    path.add(1 + dice.below(dice.coin() ? 20000 : 4e9));
  if (dice.coin()) path.add(70000, SegmentType::set).add(7, SegmentType::set);
  attributes.set_as_path(path.path());
  for (const AttributeType type : {med, local_pref, originator_id, only_to_customer}) {
    if (dice.coin()) attributes.set_number(type, dice.word());
  }
  for (const auto& [type, unit] : {std::pair(communities, 4U),
                                   {cluster_list, 4U},
                                   {extended_communities, 8U},
                                   {large_communities, 12U}}) {
    if (dice.coin()) attributes.set(type, dice.bytes(std::size_t{unit} * (1 + dice.below(30))));
  }
  if (dice.coin()) attributes.set(aggregator, hex(dice.coin() ? "00011170 c0000201" : "00000007 c0000201"));
  if (dice.coin())
    attributes.set({kFlagOptional | kFlagTransitive, AttributeType{200}, dice.bytes(dice.below(400))});
  return attributes;
}

template <typename Visit>
void decode_each(Bytes stream, std::size_t max_size, const DecodeOptions& options, Visit visit) {
  for (Update update; !stream.empty();) {
    const auto message = std::get<Message>(frame_message(stream, max_size));
    stream = stream.subspan(message.wire.size());
    decode_update(message.body(), options, update);
    REQUIRE(update.cause.empty());
    visit(update);
  }
}

}  // namespace

TEST_CASE("an OPEN has the bytes that the RFCs give") {
  Open open{4200000000, 90, 0xc0000201, {}};
  open.capabilities.multiprotocol = open.capabilities.families.ipv6 = open.capabilities.four_octet_as = true;
  CHECK(to_hex(body_of(encode(open))) ==
        to_hex(hex("04 5ba0 005a c0000201 0e 02 0c 01 04 00020001 41 04 fa56ea00")));
  open.extended_parameters = true;
  CHECK(to_hex(body_of(encode(open))) ==
        to_hex(hex("04 5ba0 005a c0000201 ff ff 000f 02 000c 01 04 00020001 41 04 fa56ea00")));
}

TEST_CASE("a faulty OPEN gets its subcode") {
  const auto [body, error] = GENERATE(table<const char*, Error>({
      {"03 fde8 005a c0000201 00", Error::unsupported_version},
      {"04 0000 005a c0000201 00", Error::bad_peer_as},
      {"04 fde8 005a c0000201 02 01 00", Error::unsupported_optional_parameter},
      {"04 fde8 005a c0000201 04 02 02 41 04", Error::malformed_open},
      {"04 fde8 005a c0000201 05 02 00", Error::malformed_open},
  }));
  CHECK(std::get<Notification>(decode_open(hex(body))).error == error);
}

TEST_CASE("any OPEN decodes to what was encoded") {
  Dice dice(1);
  for (int round = 0; round < 2000; ++round) {
    const Open open = random_open(dice);
    REQUIRE(std::get<Open>(decode_open(body_of(encode(open)))) == open);
  }
}

TEST_CASE("any routes decode to what was encoded") {
  Dice dice(2);
  for (int round = 0; round < 1500; ++round) {
    CAPTURE(round);
    const Family family = kFamilies.at(dice.below(2));
    const EncodeOptions encoding{dice.coin(), dice.coin(),
                                 dice.coin() ? kMaxMessageSize : kMaxExtendedMessageSize};
    NextHop hop{address(family == Family::ipv4 && dice.coin() ? "192.0.2.1" : "2001:db8::1")};
    if (hop.global.family() == Family::ipv6 && dice.coin()) hop.link_local = address("fe80::1");
    const Attributes attributes = random_attributes(dice);
    std::vector<Nlri> routes(1 + dice.below(dice.coin() ? 3 : 1500));
    for (Nlri& route : routes) {
      route = {Prefix(Address(family, dice.bytes(16)), dice.below(address_bits(family) + 1U)),
               encoding.add_path ? dice.word() : 0};
    }

    Attributes with_hop = attributes;
    with_hop.set_next_hop(hop);
    UpdateEncoder encoder;
    encoder.prepare(family, with_hop, encoding);
    Buffer stream;
    encoder.append(stream, routes);
    append_withdrawals(stream, family, routes, encoding);

    const DecodeOptions decoding{.add_path = {encoding.add_path, encoding.add_path},
                                 .four_octet_as = encoding.four_octet_as,
                                 .extended_next_hop = true,
                                 .internal = true,
                                 .allow_as_set = true};
    std::vector<Nlri> announced;
    std::vector<Nlri> withdrawn;
    decode_each(stream, encoding.max_size, decoding, [&](const Update& update) {
      const Announcement& part = update.classic.routes.empty() ? update.multiprotocol : update.classic;
      std::ranges::copy(part.routes, std::back_inserter(announced));
      std::ranges::copy(update.withdrawn, std::back_inserter(withdrawn));
      if (part.routes.empty()) return;
      REQUIRE(part.next_hop == hop);
      REQUIRE(to_hex(update.attributes.canonical()) == to_hex(attributes.canonical()));
    });
    REQUIRE((announced == routes && withdrawn == routes));
  }
}

TEST_CASE("notifications, refreshes and End-of-RIB decode to what was encoded") {
  const Notification notification = Notification::with_message(Error::administrative_shutdown, "déjà vu");
  CHECK(decode_notification(body_of(encode(notification))) == notification);
  CHECK_THAT(notification.as_hard_reset().to_string(), Contains("hard reset") && Contains("déjà vu"));
  for (const Family family : kFamilies) {
    const RouteRefresh refresh{family, RouteRefresh::Kind::end};
    const Buffer wire = encode(refresh);
    CHECK(std::get<0>(decode_route_refresh({MessageType::route_refresh, wire}, true)) == refresh);
    decode_each(encode_end_of_rib(family), kMaxMessageSize, {},
                [&](const Update& update) { CHECK(update.end_of_rib == family); });
  }
}

TEST_CASE("a long shutdown message is cut between characters") {
  const Notification cut =
      Notification::with_message(Error::administrative_reset, std::string(254, 'x') + "é");
  CHECK(cut.data.size() == 255);
  CHECK(cut.data[0] == 254);
}

TEST_CASE("a header's length must suit its type and the session") {
  const auto frame = [](std::string_view length_and_type, std::size_t max_size) {
    Buffer stream(16, 0xff);
    Writer(stream).bytes(hex(length_and_type));
    const auto framed = frame_message(stream, max_size);
    const auto* fault = std::get_if<Notification>(&framed);
    return fault == nullptr ? "fine" : to_hex(Bytes(encode(*fault)).subspan(kHeaderSize));
  };
  CHECK(frame("0014 04", 4096) == "01020014");
  CHECK(frame("001c 01", 4096) == "0102001C");
  CHECK(frame("0016 02", 4096) == "01020016");
  CHECK(frame("1001 02", 4096) == "01021001");
  CHECK(frame("1001 02", 65535) == "fine");
  CHECK(frame("1001 01", 65535) == "01021001");
  CHECK(frame("0013 06", 4096) == "010306");
}

}  // namespace pathseal::test
