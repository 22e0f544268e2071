#include "pathseal/bgp/flowspec.hpp"

#include "pathseal/bgp/negotiation.hpp"
#include "pathseal/bgp/update.hpp"
#include "tests/unit/test.hpp"

namespace pathseal::test {
namespace {

using bgp::Flow;

Flow flow_from_hex(bgp::Family family, std::string_view text) {
  return Flow::decode(family, bgp::from_hex(text).value());
}

bgp::Update decode_rules(bgp::Bytes message) {
  bgp::DecodeOptions options;
  options.flowspec = {true, true};
  bgp::Update update;
  bgp::decode_update(message.subspan(bgp::kHeaderSize), options, update);
  return update;
}

bgp::Attributes plain_rule_attributes() {
  bgp::Attributes attributes;
  attributes.set_origin(bgp::Origin::igp);
  attributes.set_as_path({});
  return attributes;
}

TEST_CASE("The examples of RFC 8955 and RFC 8956 have the octets that they show") {
  const std::vector<std::pair<std::string, std::string>> examples{
      {"destination 192.0.2.0/24 protocol tcp port 25", "0118c00002 038106 048119"},
      {"destination 192.0.2.0/24 source 203.0.113.0/24 port 137-139,8080",
       "0118c00002 0218cb0071 040389458b911f90"},
      {"destination 192.0.2.1/32 fragment dont-fragment+first-fragment", "0120c0000201 0c8005"},
      {"destination 2001:db8::/32 source ::1234:5678:9a00:0/64-104 protocol tcp",
       "01200020010db8 026840123456789a 038106"},
      {"destination 2001:db8::/32 source ::1234:5678:9a00:0/65-104", "01200020010db8 0268412468acf134"}};
  for (const auto& [text, octets] : examples) {
    const Flow flow = Flow::from_string(text);
    CHECK(bgp::to_buffer(flow.value()) == bgp::from_hex(octets).value());
    CHECK(flow_from_hex(flow.family(), octets).to_string() == text);
  }
}

TEST_CASE("Bits without a meaning do not make another rule") {
  CHECK(flow_from_hex(bgp::Family::ipv4, "0117c00003 03c906 0c8cf5") ==
        flow_from_hex(bgp::Family::ipv4, "0117c00002 038106 0c8005"));
}

TEST_CASE("A malformed rule is refused with its cause") {
  const std::vector<std::pair<std::string, std::string>> faults{{"", "no component"},
                                                                {"0121c000020100", "out of range"},
                                                                {"0118c000", "cut short"},
                                                                {"030106", "cut short"},
                                                                {"048119 038106", "out of order"},
                                                                {"038106 038106", "comes twice"},
                                                                {"0d8101", "unknown component 13"},
                                                                {"0b910001", "too wide"}};
  for (const auto& [octets, cause] : faults)
    CHECK_THROWS_WITH(flow_from_hex(bgp::Family::ipv4, octets), Contains(cause));
  const std::vector<std::pair<std::string, std::string>> slips{
      {"port 70000", "up to 65535"},
      {"port 9-1", "ends before"},
      {"port 1,", "is no port"},
      {"port", "needs a value"},
      {"dport 1", "destination-port"},
      {"port 1 port 2", "twice"},
      {"flow-label 1", "only IPv6"},
      {"ipv6 fragment dont-fragment", "only IPv4"},
      {"destination 10.0.0.0/8 source ::/0", "another address family"},
      {"destination 2001::/8-16", "zeros before"}};
  for (const auto& [text, cause] : slips) CHECK_THROWS_WITH(Flow::from_string(text), Contains(cause));
}

TEST_CASE("Rules are in the order of RFC 8955 section 5.1") {
  std::vector<Flow> ordered;
  for (const char* text :
       {"destination 10.0.0.0/24 source 10.0.0.0/8", "destination 10.0.0.0/24 protocol tcp,udp",
        "destination 10.0.0.0/24 protocol tcp port 1", "destination 10.0.0.0/24 protocol tcp",
        "destination 10.0.0.0/24 protocol udp", "destination 10.0.0.0/24", "destination 10.9.0.0/16",
        "destination 10.0.0.0/8", "destination 11.0.0.0/32", "source 1.0.0.0/8", "port 1", "destination ::/0",
        "destination ::1/8-128", "destination ::1/64-128"})
    ordered.push_back(Flow::from_string(text));
  for (std::size_t i = 0; i < ordered.size(); ++i) {
    for (std::size_t j = 0; j < ordered.size(); ++j) CHECK(((ordered[i] <=> ordered[j]) == (i <=> j)));
  }
}

TEST_CASE("AND binds more tightly than OR") {
  const auto matching = [](const char* text, std::uint64_t end) {
    const bgp::FlowComponent component = Flow::from_string(text).components().at(0);
    std::vector<std::uint64_t> values;
    for (std::uint64_t value = 0; value < end; ++value) {
      if (component.matches(value)) values.push_back(value);
    }
    return values;
  };
  CHECK(matching("port 1,>3&<7&!=5,9-,false", 11) == std::vector<std::uint64_t>{1, 4, 6, 9, 10});
  CHECK(matching("tcp-flags syn&!fin+rst,=fin+rst", 8) == std::vector<std::uint64_t>{2, 5, 7});
  CHECK(matching("tcp-flags !=fin+syn", 4) == std::vector<std::uint64_t>{0, 1, 2});
}

TEST_CASE("Actions are read from extended communities, and the lowest rate counts") {
  const auto actions_of = [](const char* octets) {
    bgp::Attributes attributes;
    attributes.set(bgp::AttributeType::extended_communities, bgp::from_hex(octets).value());
    return bgp::FlowActions::of(attributes).to_string();
  };
  CHECK(actions_of("0002fde800000001") == "accept");
  CHECK(actions_of("8006fde8c0000000") == "discard");
  CHECK(actions_of("8006000044fa0000 80060000447a0000 800c000041200000") ==
        "rate-bytes 1000 rate-packets 10");
  CHECK(actions_of("800600007fc00000") == "rate-bytes inf");
  CHECK(actions_of("80090000000000ca 8007000000000003 8008fde800000001") ==
        "mark 10 redirect sample continue");
  const bgp::FlowActions all{1e6F, 5.0F, 46, true};
  bgp::Attributes attributes;
  all.add_to(attributes);
  CHECK(bgp::FlowActions::of(attributes) == all);
}

TEST_CASE("Short and long rules travel in as few UPDATEs as hold them") {
  std::string ports = "1000";
  std::vector<Flow> flows;
  for (int port = 1001; port < 1100; ++port)
    flows.push_back(Flow::from_string("port " + (ports += "," + std::to_string(port))));
  std::vector<const Flow*> all;
  all.reserve(flows.size());
  for (const Flow& flow : flows) all.push_back(&flow);
  bgp::Buffer wire;
  bgp::append_flows(wire, all, plain_rule_attributes(), {});
  bgp::append_flow_withdrawals(wire, all, {});
  std::vector<Flow> announced;
  std::vector<Flow> withdrawn;
  std::size_t messages = 0;
  for (bgp::Bytes rest = wire; !rest.empty(); ++messages) {
    const auto message = std::get<bgp::Message>(bgp::frame_message(rest, bgp::kMaxMessageSize));
    const bgp::Update update = decode_rules(message.wire);
    std::ranges::copy(update.flows, std::back_inserter(announced));
    std::ranges::copy(update.withdrawn_flows, std::back_inserter(withdrawn));
    rest = rest.subspan(message.wire.size());
  }
  CHECK((announced == flows && withdrawn == flows));
  CHECK(messages == 8);
  const bgp::Update end = decode_rules(bgp::encode_flowspec_end_of_rib(bgp::Family::ipv6));
  CHECK((end.flowspec_end_of_rib == bgp::Family::ipv6 && !end.end_of_rib));
}

TEST_CASE("A malformed rule in an UPDATE costs no other, unless its length is wrong") {
  const Flow first = Flow::from_string("port 1");
  const Flow second = Flow::from_string("port 2");
  bgp::Buffer wire;
  bgp::append_flows(wire, std::array{&first, &second}, plain_rule_attributes(), {});
  const auto start = std::ranges::search(wire, first.value()).begin();
  *start = 99;
  CHECK(decode_rules(wire).outcome == bgp::Outcome::attribute_discard);
  CHECK(decode_rules(wire).flows == std::vector{second});
  start[-1] = 99;
  CHECK(decode_rules(wire).outcome == bgp::Outcome::session_reset);

  wire.clear();
  bgp::append_flows(wire, std::array{&first}, {}, {});
  CHECK(decode_rules(wire).outcome == bgp::Outcome::treat_as_withdraw);
  CHECK(decode_rules(wire).withdrawn_flows == std::vector{first});
}

TEST_CASE("Flowspec alone is enough for a session") {
  bgp::Open ours{1, 90, 1, {}};
  ours.capabilities.multiprotocol = true;
  ours.capabilities.flowspec = {true, true};
  ours.capabilities.graceful_restart = {.flowspec = {true, true}, .flowspec_kept = {false, true}};
  const bgp::Buffer wire = encode(ours);
  const auto theirs = std::get<bgp::Open>(bgp::decode_open(bgp::Bytes(wire).subspan(bgp::kHeaderSize)));
  CHECK(theirs == ours);
  ours.asn = 2;
  ours.capabilities.flowspec.ipv4 = false;
  const auto session = std::get<bgp::Negotiated>(bgp::negotiate(ours, theirs, {}));
  CHECK(session.flowspec == bgp::PerFamily<bool>{false, true});
  CHECK((!any(session.families) && session.keeps_routes()));
}

}  // namespace
}  // namespace pathseal::test
