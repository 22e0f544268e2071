#include "cli/output/output.hpp"

#include <pathseal/v1/pathseal.pb.h>
#include <unistd.h>

#include <boost/json/parse.hpp>

#include "tests/unit/test.hpp"

namespace pathseal::test {
namespace {

std::string printed_by(const std::function<void()>& print) {
  const std::unique_ptr<std::FILE, int (*)(std::FILE*)> file(std::tmpfile(), std::fclose);
  cli::flush_output();
  const int real = ::dup(STDOUT_FILENO);
  ::dup2(fileno(file.get()), STDOUT_FILENO);
  print();
  cli::flush_output();
  ::dup2(real, STDOUT_FILENO);
  ::close(real);
  std::string text(4096, ' ');
  text.resize(static_cast<std::size_t>(::pread(fileno(file.get()), text.data(), text.size(), 0)));
  return text;
}

TEST_CASE("JSON has every key, with null for what is absent, and any text survives it") {
  v1::Neighbor neighbor;
  neighbor.set_description("a \"quote\", a \\, a\ttab and \xc3\xa9");
  neighbor.set_state(v1::SESSION_STATE_OPEN_SENT);
  neighbor.set_octets_received(UINT64_MAX);
  neighbor.add_families()->set_family(v1::FAMILY_IPV6_UNICAST);
  const boost::json::object parsed = boost::json::parse(cli::to_json(neighbor)).as_object();
  CHECK(std::ssize(parsed) == v1::Neighbor::descriptor()->field_count());
  CHECK(std::string(parsed.at("description").as_string()) == neighbor.description());
  CHECK(std::string(parsed.at("state").as_string()) == "open-sent");
  CHECK(parsed.at("octets-received").as_uint64() == UINT64_MAX);
  CHECK(parsed.at("last-error").is_null());
  CHECK(std::string(parsed.at("families").at(0).at("family").as_string()) == "ipv6-unicast");
}

TEST_CASE("a printed array is JSON with any number of elements") {
  const std::vector<v1::Vrp> vrps(GENERATE(0, 1, 3));
  CHECK(boost::json::parse(printed_by([&] { cli::print_array(vrps); })).as_array().size() == vrps.size());
}

TEST_CASE("a table's columns come and widen from part to part, and no line ends in a space") {
  cli::Table table({"Prefix", "Note"});
  const std::string text = printed_by([&] {
    table.add({"::/0", ""});
    table.flush();
    table.add({"10.0.0.0/8", "wide"});
    table.flush();
    table.add({"::/0", "narrow"});
    table.flush();
  });
  CHECK(text == "Prefix\n::/0\nPrefix      Note\n10.0.0.0/8  wide\n::/0        narrow\n");
}

TEST_CASE("times are in UTC, and durations show their two largest units") {
  CHECK(cli::format_time(1530421200) == "2018-07-01T05:00:00Z");
  for (const auto& [seconds, text] : std::map<std::uint64_t, std::string>{{0, "0s"},
                                                                          {59, "59s"},
                                                                          {60, "1m00s"},
                                                                          {3599, "59m59s"},
                                                                          {3600, "1h00m"},
                                                                          {86399, "23h59m"},
                                                                          {273600, "3d04h"}})
    CHECK(cli::format_duration(seconds) == text);
}

}  // namespace
}  // namespace pathseal::test
