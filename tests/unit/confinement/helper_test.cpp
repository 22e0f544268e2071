// The helper, served over real channels, with requests such as a daemon that was taken over could send.
#include "bgpd/confinement/helper/helper.hpp"

#include <fcntl.h>
#include <linux/lwtunnel.h>

#include <fstream>
#include <thread>

#include "bgpd/confinement/nft_check.hpp"
#include "bgpd/confinement/places.hpp"
#include "tests/unit/test.hpp"

namespace pathseal::test {
namespace {

namespace request = daemon::request;
using daemon::Lane;
using support::Opening;

class ServedHelper {
 public:
  explicit ServedHelper(Lane lane) {
    auto [ours, theirs] = daemon::Channel::open_pair();
    channel_ = std::move(ours);
    thread_ = std::jthread([lane, channel = std::move(theirs)] { daemon::Helper().serve(lane, channel); });
  }
  ServedHelper(const ServedHelper&) = delete;
  ServedHelper& operator=(const ServedHelper&) = delete;
  ~ServedHelper() { ::shutdown(channel_.socket().get(), SHUT_RDWR); }

  /// Why it has failed, or "done".
  std::string send(const Buffer& message, int descriptor = -1) {
    const auto reply = channel_.send(message, descriptor) ? channel_.receive(1U << 20U) : std::nullopt;
    if (!reply) return "hung up";
    const daemon::HelperAnswer answer = daemon::decode_answer(reply->body);
    return answer.error == 0 ? "done" : answer.content;
  }
  std::string ask(const daemon::HelperRequest& asked, int descriptor = -1) {
    return send(daemon::encode_request(asked), descriptor);
  }

 private:
  daemon::Channel channel_;
  std::jthread thread_;
};

auto refusal_for(const std::string& why) {
  return Catch::Matchers::Matches("the helper refuses it: .*" + why + ".*");
}

request::WriteRoutes one_route(const daemon::KernelPlace& place, const daemon::Gateways& gateways = {}) {
  request::WriteRoutes asked{place, {}};
  asked.routes.add(prefix("198.51.100.0/24"), daemon::KernelRoutes::Change::replace, gateways);
  return asked;
}

}  // namespace

// They are only decoded, so that a fault here could not touch the host's table.
TEST_CASE("The helper refuses routes that no commit could ask for") {
  const auto decode = [](const daemon::HelperRequest& asked) {
    daemon::decode_request(daemon::encode_request(asked));
  };
  CHECK_NOTHROW(decode(
      one_route({true, 254, 1, 5}, {{address("192.0.2.1"), 2, true, 9, {LWTUNNEL_ENCAP_MPLS, {1, 2}}}})));
  for (const std::uint8_t protocol : Buffer{0, 2, 4})
    CHECK_THROWS_WITH(decode(one_route({true, 254, 40, protocol})), refusal_for("protocol"));
  for (const std::uint32_t table : {0, 255})
    CHECK_THROWS_WITH(decode(one_route({true, table})), refusal_for("table"));
  CHECK_THROWS_WITH(decode(one_route({true, 254, 0})), refusal_for("metric 0"));
  CHECK_THROWS_WITH(decode(one_route({}, {{address("192.0.2.1"), 2, false, 1, {LWTUNNEL_ENCAP_BPF, {1}}}})),
                    refusal_for("encapsulation"));
  CHECK_THROWS_WITH(
      decode(one_route({}, {{address("192.0.2.1"), 2, false, 1, {LWTUNNEL_ENCAP_MPLS, Buffer(65532)}}})),
      refusal_for("encapsulation"));
  request::WriteRoutes dangling = one_route({});
  dangling.routes.routes[0].target = 1;
  CHECK_THROWS_WITH(decode(dangling), refusal_for("malformed"));
}

TEST_CASE("The helper runs only filter rules in our own nftables table") {
  const std::string rule = "add rule inet pathseal prerouting ";
  const std::string chain = "add chain inet pathseal ";
  CHECK_FALSE(daemon::first_foreign_nft_line("flush table inet pathseal\n" + rule +
                                             "ip saddr { 192.0.2.0/24 } ip dscp set 1 accept\n"));
  for (const std::string& line :
       std::vector<std::string>{"flush ruleset",
                                "list ruleset",
                                "delete table inet filter",
                                "delete table ip pathseal",
                                "delete table inet pathseal2",
                                "list counters table inet filter",
                                "add counters inet pathseal",
                                "include \"/etc/nftables.conf\"",
                                "add table inet pathseal; flush ruleset",
                                "add table inet pathseal { flags dormant; }",
                                rule + "accept; ip limit rate drop",
                                rule + "accept } ; {",
                                rule + "{ accept",
                                rule + "accept\rflush ruleset",
                                rule + "dup to 192.0.2.9",
                                rule + "queue",
                                rule + "log",
                                rule + "ip daddr set 192.0.2.9",
                                rule + "@nh,128,32 set 1",
                                rule + "meta mark set 1",
                                rule + "ip saddr example.org drop",
                                rule + "ip saddr dead.beef drop",
                                rule + "continue comment \"\"; flush ruleset; \"",
                                rule + "accept # \\",
                                chain + "prerouting { type nat hook output priority 0; }",
                                chain + "a_0123456789abcdef { type filter hook input priority 0; }",
                                "add map inet pathseal s_0123456789abcdef",
                                "add set inet pathseal s_0123456789abcdef { } ; ip limit rate drop"}) {
    CHECK(daemon::first_foreign_nft_line("add table inet pathseal\n" + line + "\n") == line);
  }
  ServedHelper helper(Lane::nftables);
  CHECK_THAT(helper.ask(request::RunNft{"list ruleset"}),
             refusal_for("\"list ruleset\" is no Flowspec rule"));
}

TEST_CASE("The helper touches only the kinds of socket that we need, and outlasts a malformed request") {
  ServedHelper helper(Lane::sockets);
  const daemon::Fd tcp(::socket(AF_INET, SOCK_STREAM, 0));
  const daemon::Fd udp(::socket(AF_INET, SOCK_DGRAM, 0));
  const request::BindLowPort bind{address("127.0.0.1")};
  CHECK_THAT(helper.ask(bind, udp.get()), refusal_for("no TCP socket"));
  CHECK_THAT(helper.ask(bind), refusal_for("no TCP socket"));
  CHECK_THAT(helper.ask(request::ForceLargeBuffer{}, tcp.get()), refusal_for("no socket for BFD"));
  CHECK_THAT(helper.ask(request::GetFileStatus{"/"}), refusal_for("wrong channel"));
  CHECK_THAT(helper.send({200}), refusal_for("no such request"));
  CHECK_THAT(helper.send({4, 0}), refusal_for("too short"));
  CHECK(helper.ask(bind, tcp.get()) == "done");
  CHECK(helper.send(Buffer(max_request_size(Lane::sockets) + 1)) == "hung up");
}

TEST_CASE("The helper writes only in the places that were named at the start") {
  namespace fs = std::filesystem;
  const fs::path top =
      daemon::place_of(fs::temp_directory_path()) / ("pathseal-helper-" + std::to_string(::getpid()));
  const std::string inside = top / "state" / "file";
  const std::string outside = top / "state2" / "file";
  for (const char* folder : {"state", "state2"}) fs::create_directories(top / folder);
  std::ofstream(outside) << "whole";
  fs::create_symlink(outside, top / "state" / "link");
  fs::create_directory_symlink(top / "state2", top / "state" / "folder");

  ServedHelper helper(Lane::files);
  CHECK_THAT(helper.ask(request::OpenFile{inside, Opening::replace_private}), refusal_for("not named"));
  CHECK(helper.ask(request::NamePlaces{{top / "state"}}) == "done");
  CHECK_THAT(helper.ask(request::NamePlaces{{"/"}}), refusal_for("already"));
  CHECK(helper.ask(request::OpenFile{inside, Opening::replace_private}) == "done");
  CHECK(helper.ask(request::OpenFile{outside}) == "done");
  for (const std::string name : {"state2/file", "state/../state2/file", "state/folder/file", "state/.."}) {
    CHECK_THAT(helper.ask(request::OpenFile{top / name, Opening::replace_shared}), refusal_for("not named"));
    CHECK_THAT(helper.ask(request::RemoveFile{top / name}), refusal_for("not named"));
    CHECK_THAT(helper.ask(request::RenameFile{inside, top / name}), refusal_for("not named"));
    CHECK_THAT(helper.ask(request::RenameFile{top / name, inside}), refusal_for("not named"));
  }
  CHECK_THAT(helper.ask(request::OpenFile{top / "state" / "link", Opening::append_shared}),
             refusal_for("not named"));
  for (const char* name : {"/dev/zero", "/proc/self/mem"})
    CHECK_THAT(helper.ask(request::OpenFile{name}), refusal_for("no stored file"));
  CHECK_THAT(helper.ask(request::OpenFile{"file"}), refusal_for("no absolute path"));
  CHECK(read(outside) == "whole");
  CHECK(helper.ask(request::RemoveFile{inside}) == "done");
  CHECK_FALSE(fs::exists(inside));
  fs::remove_all(top);
}

TEST_CASE("An MRT file's place is the file, or the folder ahead of its first field") {
  daemon::Config config;
  config.monitoring.table_dump = {"/nowhere/100%%/rib", Seconds(1)};
  config.monitoring.update_log = "/nowhere/logs/year-%Y/updates.%H";
  CHECK(daemon::places_written_by(config) ==
        daemon::Places{"/nowhere/100%/rib", "/nowhere/100%/rib.new", "/nowhere/logs"});
}

}  // namespace pathseal::test
