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

}  // namespace
}  // namespace pathseal::test
