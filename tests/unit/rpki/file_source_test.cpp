#include "bgpd/rpki/file_source.hpp"

#include <fstream>

#include "tests/unit/test.hpp"

namespace pathseal::test {
namespace {

TEST_CASE("VRPs that expired by a wrong clock come back when it is put right") {
  const daemon::RpkiFileConfig config{std::filesystem::temp_directory_path() /
                                      ("pathseal-vrps-" + std::to_string(::getpid()))};
  std::ofstream(config.path) << R"({"roas": [
    {"asn": 1, "prefix": "192.0.2.0/24", "maxLength": 24, "expires": 2000},
    {"asn": 2, "prefix": "192.0.2.0/24", "maxLength": 24, "expires": 3000}]})";
  daemon::FileSource source(config);
  const auto vrps_at = [&](rtr::UnixTime now) {
    source.look(now);
    return source.state().data.value().vrps->size();
  };
  const std::vector<std::size_t> counts{vrps_at(9000), vrps_at(2500), vrps_at(1000), vrps_at(3000),
                                        vrps_at(1000)};
  std::filesystem::remove(config.path);
  CHECK(counts == std::vector<std::size_t>{0, 1, 2, 0, 2});
}

TEST_CASE("the certificate of RFC 8608 appendix A.2 gives its key until it expires") {
  const daemon::RpkiFileConfig config{std::filesystem::temp_directory_path() /
                                      ("pathseal-certificate-" + std::to_string(::getpid()))};
  std::ofstream(config.path) << R"(
   -----BEGIN CERTIFICATE-----
   MIIBiDCCAS+gAwIBAgIEAk3WfDAKBggqhkjOPQQDAjAaMRgwFgYDVQQDDA9ST1VU
   RVItMDAwMEZCRjAwHhcNMTcwMTAxMDUwMDAwWhcNMTgwNzAxMDUwMDAwWjAaMRgw
   FgYDVQQDDA9ST1VURVItMDAwMEZCRjAwWTATBgcqhkjOPQIBBggqhkjOPQMBBwNC
   AARzkbq7kqDLO+EOWbGev/shTgSpHgy6GxOafTjZD3flWqBbjmlWeOD6FpBLVdnU
   9cDfxYiV7lC8T3XSBaJb02/1o2MwYTALBgNVHQ8EBAMCB4AwHQYDVR0OBBYEFKtN
   kQ9VyucaIV7zyv46zEW17sFUMBMGA1UdJQQMMAoGCCsGAQUFBwMeMB4GCCsGAQUF
   BwEIAQH/BA8wDaAHMAUCAwD78KECBQAwCgYIKoZIzj0EAwIDRwAwRAIgB7e0al+k
   8cxoNjkDpIPsfIAC0vYInUay7Cp75pKzb7ECIACRBUqh9bAYnSck6LQi/dEc8D2x
   OCRdZCk1KI3uDDgp
   -----END CERTIFICATE-----)";
  constexpr rtr::UnixTime kJuly2018 = 1530421200;
  daemon::FileSource source(config);
  source.look(kJuly2018 - 1);
  std::filesystem::remove(config.path);
  const auto keys = source.state().data.value().keys;
  REQUIRE(keys->size() == 1);
  CHECK(keys->front().asn == 64496);
  CHECK(to_hex(keys->front().ski) == "AB4D910F55CAE71A215EF3CAFE3ACC45B5EEC154");
  source.look(kJuly2018);
  CHECK(source.state().data.value().keys->empty());
}

}  // namespace
}  // namespace pathseal::test
