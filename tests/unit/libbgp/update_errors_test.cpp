// RFC 7606 and its kin, attribute by attribute.
#include "pathseal/bgp/update.hpp"
#include "tests/unit/test.hpp"

namespace pathseal::test {
namespace {

using enum Outcome;

constexpr std::string_view kOrigin = "40 01 01 00 ";
constexpr std::string_view kPath = "40 02 06 02 01 0000fde9 ";
constexpr std::string_view kNextHop = "40 03 04 c0000202 ";

std::string basic() { return std::string(kOrigin).append(kPath).append(kNextHop); }

Update decode(std::string_view attributes, const DecodeOptions& options = {},
              std::string_view routes = "18 c63364") {
  Buffer body;
  Writer(body).u16(0).u16(hex(attributes).size()).bytes(hex(attributes)).bytes(hex(routes));
  Update update;
  decode_update(body, options, update);
  return update;
}

void check_outcome(const Update& update, Outcome outcome) {
  CHECK(to_string(update.outcome) == to_string(outcome));
  CHECK(update.cause.empty() == (outcome == accept));
  if (outcome == session_reset) return;
  CHECK((outcome == treat_as_withdraw ? update.withdrawn : update.classic.routes) ==
        std::vector<Nlri>{{prefix("198.51.100.0/24")}});
  CHECK((outcome == treat_as_withdraw ? update.classic.routes : update.withdrawn).empty());
}

}  // namespace

TEST_CASE("each optional attribute has its outcome, wherever it stands") {
  const auto [attribute, external, internal] = GENERATE(table<std::string, Outcome, Outcome>({
      {"80 04 04 00000001", accept, accept},
      {"80 04 03 000001", treat_as_withdraw, treat_as_withdraw},
      {"c0 04 04 00000001", treat_as_withdraw, treat_as_withdraw},
      {"40 05 04 00000064", attribute_discard, accept},
      {"40 05 01 64", attribute_discard, treat_as_withdraw},
      {"40 06 01 00", attribute_discard, attribute_discard},
      {"c0 07 06 fde9c0000202", attribute_discard, attribute_discard},
      {"c0 07 08 00000000c0000202", attribute_discard, attribute_discard},
      {"c0 08 00", treat_as_withdraw, treat_as_withdraw},
      {"c0 08 05 0000000100", treat_as_withdraw, treat_as_withdraw},
      {"80 09 03 000001", attribute_discard, treat_as_withdraw},
      {"80 0a 06 000000010000", attribute_discard, treat_as_withdraw},
      {"c0 10 07 00020000000000", treat_as_withdraw, treat_as_withdraw},
      {"c0 11 06 02 01 00000001", attribute_discard, attribute_discard},
      {"c0 19 08 0002000000000000", treat_as_withdraw, treat_as_withdraw},
      {"c0 20 08 0000000100000002", treat_as_withdraw, treat_as_withdraw},
      {"80 21 02 0002", attribute_discard, attribute_discard},
      {"c0 23 02 fde9", treat_as_withdraw, treat_as_withdraw},
      {"c0 80 02 0000", treat_as_withdraw, treat_as_withdraw},
      {"c0 1c 00", accept, accept},
      {"d0 28 0002 ffff", accept, accept},
      {"80 04 04 00000001 80 04 04 00000002", attribute_discard, attribute_discard},
  }));
  CAPTURE(attribute);
  for (const std::string& list : {attribute + basic(), basic() + attribute}) {
    check_outcome(decode(list), external);
    check_outcome(decode(list, {.internal = true}), internal);
  }
}

TEST_CASE("a missing or malformed mandatory attribute is a withdrawal") {
  const auto [good, bad] = GENERATE(table<std::string_view, std::string>({
      {kOrigin, ""},
      {kOrigin, "40 01 01 03"},
      {kOrigin, "40 01 02 0000"},
      {kOrigin, "c0 01 01 00"},
      {kPath, ""},
      {kPath, "40 02 06 05 01 0000fde9"},
      {kPath, "40 02 06 02 02 0000fde9"},
      {kPath, "40 02 02 02 00"},
      {kPath, "40 02 07 02 01 0000fde9 02"},
      {kPath, "40 02 0a 02 02 0000fde9 00000000"},
      {kPath, "40 02 0c 02 01 0000fde9 01 01 00000007"},
      {kPath, "40 02 0c 02 01 0000fde9 04 01 00000007"},
      {kPath, "40 02 06 02 01 00000007"},
      {kNextHop, ""},
      {kNextHop, "40 03 05 c000020200"},
      {kNextHop, "40 03 04 c0000202 c0 08 09 00"},
      {kNextHop, "40 03 04 c0000202 c0"},
  }));
  CAPTURE(bad);
  std::string list = basic();
  list.replace(list.find(good), good.size(), bad);
  check_outcome(decode(list, {.first_as = 65001}), treat_as_withdraw);
}

TEST_CASE("what hides the routes resets the session") {
  const auto [attributes, routes, error] = GENERATE(table<std::string, std::string, Error>({
      {"", "21 c000020100", Error::invalid_network_field},
      {"", "18 c000", Error::invalid_network_field},
      {"40 63 00", "", Error::unrecognized_well_known_attribute},
      {"80 0f 03 000201 80 0f 03 000201", "", Error::malformed_attribute_list},
      {"80 0f 04 000201 81", "", Error::optional_attribute_error},
      {"80 0e 0a 000201 04 c0000202 00 00", "", Error::optional_attribute_error},
      {"80 0e 02 0002", "", Error::optional_attribute_error},
  }));
  CAPTURE(attributes, routes);
  const Update update = decode(basic() + attributes, {}, routes);
  check_outcome(update, session_reset);
  CHECK(update.notification.error == error);

  Update overrun;
  decode_update(hex("0005 00 0000"), {}, overrun);
  CHECK(overrun.notification.error == Error::malformed_attribute_list);
}

TEST_CASE("the first of two attributes stays") {
  CHECK(decode(basic() + "80 04 04 00000001 80 04 04 00000002").attributes.number(AttributeType::med) == 1U);
}

TEST_CASE("AS4_PATH is merged as RFC 6793 says") {
  const auto [extra, path] = GENERATE(table<std::string, std::string>({
      {"c0 11 0a 02 02 00011170 00000007", "65001 70000 7"},
      {"c0 11 10 03 01 0000fc00 02 02 00011170 00000007", "65001 70000 7"},
      {"c0 11 12 02 04 00000001 00000002 00011170 00000007", "65001 23456 7"},
      {"c0 11 04 02 02 0001", "65001 23456 7"},
      {"c0 11 0a 02 02 00011170 00000007 c0 07 06 0009c0000202 c0 12 08 00011170c0000202", "65001 23456 7"},
  }));
  const Update update =
      decode(std::string(kOrigin).append(kNextHop) + "40 02 08 02 03 fde9 5ba0 0007" + extra,
             {.four_octet_as = false});
  CHECK(update.attributes.as_path().to_string() == path);
  CHECK(update.outcome <= attribute_discard);
  CHECK_FALSE(update.attributes.has(AttributeType::as4_path));
}

}  // namespace pathseal::test
