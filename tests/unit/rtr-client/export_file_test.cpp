#include "pathseal/rtr/export_file.hpp"

#include "tests/unit/test.hpp"

namespace pathseal::test {
namespace {

using namespace std::string_literals;

constexpr std::string_view kClean =
    "ASN,IP Prefix,Max Length,Trust Anchor\nAS64500,192.0.2.0/24,24,a\nAS7,2001:db8::/32,48,a\n";

std::string vrps_of(std::string_view text) {
  std::string list;
  for (const auto& vrp : rtr::parse_export_file(std::string(text), "f").vrps)
    list += vrp.record.to_string() + "; ";
  return list;
}

std::string widened(std::string_view text, bool big_endian) {
  std::string wide;
  for (const char letter : text) wide += big_endian ? "\0"s + letter : letter + "\0"s;
  return wide;
}

}  // namespace

TEST_CASE("an export reads the same however it was saved") {
  const std::string saved = GENERATE(
      as<std::string>(), kClean, "\xef\xbb\xbf"s.append(kClean), "\xff\xfe" + widened(kClean, false),
      "\xfe\xff" + widened(kClean, true), widened(kClean, false),
      "ASN,IP Prefix,Max Length\r\n\r\n64500,192.0.2.0/24,24\r\n,,\r\nas7,2001:DB8::/32,48",
      "ASN,IP Prefix,Max Length\r64500,192.0.2.0/24,24\r7,2001:db8::/32,48\r",
      "\"ASN\";\"IP Prefix\";\"Max "
      "Length\";\"TA\"\n\"AS64500\";\"192.0.2.0/24\";\"24\";\"a;\"\"b\"\n\"AS7\";\"2001:db8::/"
      "32\";\"48\";\"\"\n",
      "Our VRPs, \"final\n\nMax Length\tip prefix\tASN\n24\t 192.0.2.0/24 "
      "\tAS64500\t\n48\t2001:db8::/32\tAS7\n",
      R"({"roas": [{"asn": "AS64500", "prefix": "192.0.2.0/24", "maxLength": 24}, {"maxLength": "48", "prefix": "2001:DB8::/32", "asn": 7}]})");
  CHECK(vrps_of(saved) == "192.0.2.0/24-24 AS64500; 2001:db8::/32-48 AS7; ");
}

TEST_CASE("a faulty export names its line and the cause") {
  const std::string header = "ASN,IP Prefix,Max Length,Expires\nAS1,10.0.0.0/8,8,\n";
  const auto [text, message] = GENERATE_COPY(table<std::string, std::string>({
      {"", "f:1: the file is empty"},
      {"hello\n", "f:1: this is neither JSON nor CSV"},
      {"\nAS1,10.0.0.0/8,8\n", "f:2: there is data, but no header"},
      {"ASN,IP Prefix\n", "f:1: the header has no column Max Length"},
      {header + "AS1,10.0.0", "f:3: the row has 2 columns, and the header 4; is the file cut short?"},
      {header + "AS1,10.0.0.0/8,8,1753", "f:3: \"1753\" is not a whole time"},
      {"ASN,IP Prefix,Max Length\nAS1,10.0.0.0/8,", "f:2: \"\" is not a maximum length"},
      {header + "AS1,10.0.0.0/8,7,\n", "f:3: \"7\" is not a maximum length between 8 and 32"},
      {header + "AS1,10.0.0.1/8,8,\n", "f:3: "},
      {header + "4294967296,10.0.0.0/8,8,\n", "f:3: \"4294967296\" is not an AS number"},
      {header + "AS1,10.0.0.0/8,8,\"\nAS1,11.0.0.0/8,8,\"\n", "f:3: a quote is not closed on its line"},
      {header + "AS1,10.0.0.0/8,8,01/02/2027\n", "f:3: \"01/02/2027\" is not a time"},
      {header + "\0\0\0"s, "f:3: there is a NUL byte"},
      {"{\"roas\": [\n{\"asn\": 1, \"prefix\": \"10.0.0.0/8\"}]}", "f:2: \"maxLength\" is missing"},
      {"{\"roas\": [],\n\"ROAs\": [1]}", "f:2: \"ROAs\" is unknown"},
      {"{\"roas\": {}}", "f:1: \"roas\" must be an array"},
      {"{\"metadata\": {}}", "f:1: \"roas\" is missing"},
      {"{\"roas\": [\n", "f:1: the JSON ends too early"},
      {"{\"roas\": []}\n{}", "f:2: there is text after the end"},
      {"\x1f\x8b\x08", "f: its compressed data is cut short"},
      {"BZh9 nonsense", "f: its compressed data is corrupt"},
  }));
  CHECK_THROWS_WITH(vrps_of(text), StartsWith(message));
}

TEST_CASE("an export cannot exceed the limits") {
  CHECK_THROWS_WITH(rtr::parse_export_file(std::string(kClean), "f", {.vrps = 1}),
                    "f:3: there are more than 1 VRPs");
}

TEST_CASE("records expire at their own times") {
  const auto file = rtr::parse_export_file(
      "URI,ASN,IP Prefix,Max Length,Not Before,Not After\nx,AS1,10.0.0.0/8,8,N/A,2001-09-09 "
      "01:46:40\nx,AS2,10.0.0.0/8,8,N/A,N/A\n",
      "f");
  CHECK(file.at(999'999'999).changes == 1'000'000'000);
  const auto later = file.at(1'000'000'000);
  CHECK((later.expired == 1 && later.records.vrps.at(0).asn == 2 && later.changes == rtr::kNoExpiry));
}

TEST_CASE("the exports of real validators") {
  const auto data = outside_data();
  if (!data) return;
  const auto [name, vrps, aspas, keys] = GENERATE(table<const char*, std::size_t, std::size_t, std::size_t>({
      {"formats/routinator-111.csv", 2, 0, 0},
      {"formats/routinator-111.csvcompat", 2, 0, 0},
      {"formats/routinator-111.csvext", 2, 0, 0},
      {"formats/routinator-111.json", 2, 2, 2},
      {"formats/routinator-111.jsonext", 2, 2, 2},
      {"formats/rtrtr-vrps.json", 2, 0, 0},
      {"formats/rtrtr-vrps-metadata.json", 2, 0, 0},
      {"formats/rtrtr-vrps.rpki-client.json", 2, 0, 1},
      {"formats/stayrtr-test.rpki.json", 19, 4, 3},
      {"rpkiclient_summary_20250720T100145Z.json.bz2", 723'524, 100, 2},
  }));
  CAPTURE(name);
  const rtr::ExportFile file = rtr::load_export_file(*data / "rpki" / name);
  CHECK(file.vrps.size() == vrps);
  CHECK(file.aspas.size() == aspas);
  CHECK(file.keys.size() == keys);
}

}  // namespace pathseal::test
