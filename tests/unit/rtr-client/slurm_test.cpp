#include "pathseal/rtr/slurm.hpp"

#include "tests/unit/test.hpp"

namespace pathseal::test {
namespace {

rtr::Slurm slurm(const std::string& filters, const std::string& assertions = "", char version = '2') {
  return rtr::parse_slurm(std::string("{\"slurmVersion\": ") + version + ",\n\"validationOutputFilters\": {" +
                              filters + "},\n\"locallyAddedAssertions\": {" + assertions + "}}",
                          "f");
}

}  // namespace

TEST_CASE("filters take records away, and never an assertion") {
  const Ski ski{1};
  const auto data = rtr::Dataset::from({{{prefix("10.0.0.0/8"), 8, 1},
                                         {prefix("10.1.0.0/16"), 16, 1},
                                         {prefix("11.0.0.0/8"), 8, 2},
                                         {prefix("12.0.0.0/8"), 8, 3},
                                         {prefix("12.0.0.0/8"), 8, 4},
                                         {prefix("2001:db8::/32"), 32, 2}},
                                        {{1, {2}}, {2, {3}}},
                                        {{1, {}, {9}}, {2, ski, {9}}, {3, ski, {9}}}});
  const rtr::Dataset result =
      slurm(
          R"("prefixFilters": [{"prefix": "10.0.0.0/9"}, {"asn": 2}, {"prefix": "12.0.0.0/8", "asn": 3, "comment": "x"}],
               "bgpsecFilters": [{"asn": 1}, {"asn": 2, "SKI": "AQAAAAAAAAAAAAAAAAAAAAAAAAA"}], "aspaFilters": [{"customerAsn": 1}])",
          R"("prefixAssertions": [{"prefix": "10.1.0.0/16", "asn": 2, "maxPrefixLength": 24}],
               "aspaAssertions": [{"customerAsn": 2, "providerAsns": [4]}])")
          .apply(data);
  CHECK(std::ranges::equal(result.vrps->all(), std::vector<rtr::Vrp>{{prefix("10.0.0.0/8"), 8, 1},
                                                                     {prefix("10.1.0.0/16"), 24, 2},
                                                                     {prefix("12.0.0.0/8"), 8, 4}}));
  CHECK(std::ranges::equal(result.aspas->all(), std::vector<rtr::Aspa>{{2, {3, 4}}}));
  CHECK(*result.keys == std::vector<RouterKey>{{3, ski, {9}}});
}

TEST_CASE("a faulty SLURM file names its line and the cause") {
  CHECK_THROWS_WITH(slurm(R"("prefixFilters": [{"comment": "x"}])"), Contains("f:2: a filter needs"));
  CHECK_THROWS_WITH(slurm(R"("prefixFilter": [])"), Contains("f:2: \"prefixFilter\" is unknown"));
  CHECK_THROWS_WITH(slurm(R"("bgpsecFilters": [{"SKI": "<none>"}])"), Contains("is not an SKI in base64"));
  CHECK_THROWS_WITH(slurm(R"("aspaFilters": [])", "", '1'), Contains("needs slurmVersion 2"));
  CHECK_THROWS_WITH(slurm("", "", '3'), Contains("f:1: slurmVersion must be 1 or 2"));
  CHECK_THROWS_WITH(slurm("", R"("prefixAssertions": [{"prefix": "10.0.0.0/8"}])"),
                    Contains("f:3: \"asn\" is missing"));
}

TEST_CASE("two files overlap when both have a say about an address or an AS") {
  const rtr::Slurm first =
      slurm(R"("prefixFilters": [{"prefix": "10.1.0.0/16"}], "bgpsecFilters": [{"asn": 1}])");
  CHECK(first.overlap(slurm("", R"("prefixAssertions": [{"prefix": "10.0.0.0/8", "asn": 5}])")) ==
        "10.1.0.0/16");
  CHECK(first.overlap(slurm(R"("bgpsecFilters": [{"asn": 1}])")) == "the router keys of AS1");
  CHECK(first
            .overlap(
                slurm(R"("prefixFilters": [{"prefix": "10.2.0.0/16"}], "aspaFilters": [{"customerAsn": 1}])"))
            .empty());
}

TEST_CASE("the SLURM files of Routinator and StayRTR") {
  const auto data = outside_data();
  if (!data) return;
  const auto load = [&](std::initializer_list<const char*> names) {
    std::vector<std::filesystem::path> files;
    for (const char* name : names) files.push_back(*data / "rpki" / "slurm" / name);
    return rtr::load_slurm(files);
  };
  CHECK(load({"routinator-111.slurm"}).assertions.keys.size() == 2);
  CHECK(load({"routinator-111.slurm2"}).assertions.aspas.size() == 2);
  CHECK_THROWS_WITH(load({"routinator-full.json"}), Contains("\"<some base64 "));
  CHECK(load({"routinator-111.slurm", "stayrtr-test.slurm.json"}).assertions.vrps.size() == 3);
  CHECK_THROWS_WITH(load({"routinator-111.slurm", "routinator-111.slurm2"}),
                    Contains("both have a say about 12.34.56.0/24"));
  CHECK(load({"stayrtr-slurm.json"}).prefix_filters.size() == 3);
}

}  // namespace pathseal::test
