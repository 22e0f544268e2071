// Any request to the helper is refused, or is within its job and has no second reading. And the helper takes
// the nftables commands of any Flowspec rule.
#include "bgpd/confinement/nft_check.hpp"
#include "bgpd/confinement/requests.hpp"
#include "bgpd/host/flow_ruleset.hpp"
#include "tests/fuzz/fuzz.hpp"

namespace pathseal::bgp {
namespace {

class CheckingKernel final : public daemon::KernelAccess {
  daemon::WriteResult write_routes(const daemon::KernelPlace& /*place*/,
                                   const daemon::KernelRoutes& /*routes*/) override {
    return {};
  }
  std::uint32_t writer_port() override { return 0; }
  std::string read_nft_mark() override { return {}; }
  std::string run_nft(const std::string& commands) override {
    require(!daemon::first_foreign_nft_line(commands));
    return {};
  }
};

void check_commands(std::string_view commands) {
  require(commands.find_first_of(std::string_view("#$\\\r\0", 5)) == std::string_view::npos);
  while (!commands.empty()) {
    const std::string_view line = commands.substr(0, commands.find('\n'));
    const std::size_t table = line.find(" inet pathseal");
    require(table != std::string_view::npos && line.find("inet", table + 2) == std::string_view::npos);
    require(line.find(';') >= line.find('{'));
    commands.remove_prefix(std::min(commands.size(), line.size() + 1));
  }
}

void fuzz_request(Bytes message) {
  try {
    const daemon::HelperRequest asked = daemon::decode_request(message);
    require(daemon::encode_request(asked) == to_buffer(message));
    if (const auto* nft = std::get_if<daemon::request::RunNft>(&asked)) check_commands(nft->commands);
    if (const auto* write = std::get_if<daemon::request::WriteRoutes>(&asked)) {
      require(write->place.protocol >= 5 && write->place.table != 255);
      for (const auto& route : write->routes.routes) require(route.target < write->routes.gateways.size());
    }
  } catch (const daemon::Refused& refusal) {
    require(printable(as_bytes(refusal.what())) == refusal.what());
  }
}

void fuzz_rule(Reader input) {
  const std::uint8_t options = input.u8();
  FlowActions actions;
  if ((options & 2U) != 0) actions.packets_per_second = static_cast<float>(input.u32());
  if ((options & 4U) != 0) actions.bytes_per_second = static_cast<float>(input.u32());
  if ((options & 8U) != 0) actions.dscp = input.u8() % 64;
  actions.continues = (options & 16U) != 0;
  try {
    const std::array rules{
        daemon::FilterRule{Flow::decode(kFamilies.at(options % 2), input.rest()), actions}};
    CheckingKernel kernel;
    daemon::Nftables(kernel).replace(daemon::build_ruleset({}, rules, KeyedHash{0, 0}).table);
  } catch (const std::invalid_argument&) {
    return;
  }
}

}  // namespace

void fuzz(Reader input) {
  const std::uint8_t mode = input.u8() % 3;
  if (mode == 0) fuzz_request(input.rest());
  if (mode == 1)
    fuzz_request(daemon::encode_request(daemon::request::RunNft{std::string(as_text(input.rest()))}));
  if (mode == 2) fuzz_rule(input);
}

}  // namespace pathseal::bgp
