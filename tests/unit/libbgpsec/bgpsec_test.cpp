#include "pathseal/bgp/open.hpp"
#include "pathseal/bgpsec/signing.hpp"
#include "pathseal/bgpsec/validation.hpp"
#include "pathseal/rtr/export_file.hpp"
#include "support/json.hpp"
#include "support/text.hpp"
#include "tests/unit/test.hpp"

namespace pathseal::test {
namespace {

using bgpsec::KeyTable;
using bgpsec::PublicKey;

struct Received {
  bgpsec::Verdict verdict;
  std::string prefix;
  std::vector<Asn> path;
};

Received receive(const Buffer& message, Asn sender, Asn receiver, const KeyTable& keys) {
  Update update;
  decode_update(Bytes(message).subspan(kHeaderSize), {.bgpsec = {true, true}}, update);
  bgpsec::admit(update, {sender});
  REQUIRE(update.cause.empty());
  const bgpsec::SignedRoute route{update.multiprotocol.routes.at(0).prefix, update.bgpsec_path, receiver};
  const auto result = bgpsec::validate({&route, 1}, keys, *bgpsec::make_openssl_verifier());
  return {result.verdicts.at(0), route.prefix.to_string(), update.attributes.as_path().numbers()};
}

RouterKey router_key(Asn asn, std::string_view point_hex) {
  PublicKey::Point point{};
  std::ranges::copy(hex(point_hex), point.begin());
  const PublicKey key = PublicKey::from_point(point).value();
  return {asn, key.ski(), key.to_der()};
}

std::vector<support::Json> json_lines(const std::filesystem::path& file) {
  const std::string text = read(file);
  std::vector<support::Json> lines;
  for (std::string_view rest = text; !rest.empty();)
    lines.push_back(support::parse_json(support::take_line(rest)));
  return lines;
}

Asn number(const support::Json& value) { return parse_asn(value.text).value(); }

}  // namespace

// The RFC's dumps have attribute type 30. It is 33 here, as assigned; the signatures do not cover it.
TEST_CASE("RFC 8608 appendix A verifies") {
  const std::vector<RouterKey> keys{
      router_key(
          64496,
          "7391BABB92A0CB3BE10E59B19EBFFB214E04A91E0CBA1B139A7D38D90F77E55AA05B8E695678E0FA16904B55D9D4F5C0"
          "DFC58895EE50BC4F75D205A25BD36FF5"),
      router_key(
          65536,
          "28FC5FE9AFCF5F4CAB3F5F85CB212FC1E9D0E0DBEAEE425BD2F0D3175AA0E989EA9B603E38F35FB329DF495641F2BA04"
          "0F1C3AC6138307F257CBA6B8B588F41F")};
  CHECK(to_hex(keys[0].ski) == "AB4D910F55CAE71A215EF3CAFE3ACC45B5EEC154");
  const auto [dump, route] = GENERATE(table<const char*, const char*>(
      {{"FFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFF010302000000EC4001010280040400000000800E0D00010104C63364640018C0"
        "0002902100CD000E01000001000001000000FBF000BF0147F23BF1AB2F8A9D26864EBBD8DF2711C74406EC0048304602"
        "2100EFD48B2AACB6A8FD1140DD9CD45E81D69D2C877B56AAF991C34D0EA84EAF371602210090F2C129ABB2F39B6A0796"
        "3BD555A87AB2B7333B7B91F1668FD8618C83FAC3F1AB4D910F55CAE71A215EF3CAFE3ACC45B5EEC15400483046022100"
        "EFD48B2AACB6A8FD1140DD9CD45E81D69D2C877B56AAF991C34D0EA84EAF37160221008E21F60E44C6066C8B8A95A3C0"
        "9D3AD4379585A2D728EEAD07A17ED7AA055ECA",
        "192.0.2.0/24"},
       {"FFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFF011002000000F94001010280040400000000800E1A00020110FD000000000000"
        "0000000000C6336464002020010DB8902100CD000E01000001000001000000FBF000BF0147F23BF1AB2F8A9D26864EBB"
        "D8DF2711C74406EC00483046022100EFD48B2AACB6A8FD1140DD9CD45E81D69D2C877B56AAF991C34D0EA84EAF371602"
        "2100D1B94F6251046D2136A105B0F4727CC5BCD674D97D28E61B8F43BDDE91C30626AB4D910F55CAE71A215EF3CAFE3A"
        "CC45B5EEC15400483046022100EFD48B2AACB6A8FD1140DD9CD45E81D69D2C877B56AAF991C34D0EA84EAF3716022100"
        "E2A02C68FE53CB96934C781F5A14A2971979200C9156EDF855058E8053F4ACD3",
        "2001:db8::/32"}}));
  Buffer message = hex(dump);
  const Received received = receive(message, 65536, 65537, KeyTable(keys));
  CHECK(received.verdict.valid());
  CHECK(received.prefix == route);
  CHECK(received.path == std::vector<Asn>{65536, 64496});

  using enum bgpsec::Verdict::Cause;
  CHECK(receive(message, 65536, 65538, KeyTable(keys)).verdict == bgpsec::Verdict{bad_signature, 0});
  CHECK(receive(message, 65536, 65537, KeyTable(std::span(keys).last(1))).verdict ==
        bgpsec::Verdict{no_key, 1});
  message.back() ^= 1U;
  CHECK_FALSE(receive(message, 65536, 65537, KeyTable(keys)).verdict.valid());
}

TEST_CASE("NIST's 340 good UPDATEs verify, and the 8 bad ones do not") {
  const auto data = outside_data();
  if (!data) return;
  const KeyTable keys(rtr::load_export_file(*data / "bgpsec" / "router-keys.json").at(0).records.keys);
  const auto [file, count, valid] = GENERATE(table<const char*, std::size_t, bool>(
      {{"updates.jsonl", 340, true}, {"updates-invalid.jsonl", 8, false}}));
  const auto cases = json_lines(*data / "bgpsec" / file);
  CHECK(cases.size() == count);
  for (const support::Json& item : cases) {
    const Received received = receive(hex(item.member("hex").text), number(item.member("sender_as")),
                                      number(item.member("receiver_as")), keys);
    CHECK(received.verdict.valid() == valid);
    CHECK(received.prefix == item.member("prefix").text);
    CHECK(std::ranges::equal(received.path, item.member("as_path").elements(), {}, {}, number));
  }
}

TEST_CASE("NIST's OPENs are understood") {
  const auto data = outside_data();
  if (!data) return;
  for (const support::Json& item : json_lines(*data / "bgpsec" / "opens.jsonl")) {
    const auto open = std::get<Open>(decode_open(Bytes(hex(item.member("hex").text)).subspan(kHeaderSize)));
    PerFamily<Directions> expected;
    for (const support::Json& offer : item.member("bgpsec").elements()) {
      Directions& directions = expected[offer.member("afi").text == "1" ? Family::ipv4 : Family::ipv6];
      (offer.member("direction").text == "send" ? directions.send : directions.receive) = true;
    }
    CHECK(open.asn == number(item.member("asn")));
    CHECK(open.capabilities.bgpsec == expected);
  }
}

TEST_CASE("a Secure_Path cannot expand without bound") {
  bgpsec::Path path;
  path.segments.assign(32, {255, 0, 7});
  CHECK(path.to_as_path().value().path().length() == 8160);
  path.segments.push_back({255, 0, 7});
  CHECK_FALSE(path.to_as_path());
}

TEST_CASE("a point off the curve is refused") {
  const auto key = bgpsec::SigningKey::generate();
  RouterKey broken{1, key.ski(), key.public_key().to_der()};
  broken.public_key.back() ^= 1U;
  const KeyTable table(std::array{broken, RouterKey{2, key.ski(), key.public_key().to_der()}});
  CHECK(table.size() == 1);
  CHECK(table.refused() == std::vector<bgpsec::KeyName>{{1, key.ski()}});
}

}  // namespace pathseal::test
