#include "bgpd/telemetry/metrics.hpp"

#include "tests/unit/northbound/config_rig.hpp"
#include "tests/unit/test.hpp"

namespace pathseal::test {
namespace {

class Snapshots : public daemon::Management {
 public:
  daemon::DaemonState whole;
  std::vector<daemon::NeighborState> each;

  [[nodiscard]] std::shared_ptr<const daemon::Config> config() const override { return whole.config; }
  daemon::DaemonState state() override { return whole; }
  std::vector<daemon::NeighborState> neighbors() override { return each; }
  std::vector<daemon::bfd::Report> bfd_sessions() override { return {}; }
  [[nodiscard]] std::map<Flow, daemon::Enforcement> enforcement() const override { return {}; }
  [[nodiscard]] daemon::RpkiStatus rpki() const override { return {}; }

  [[nodiscard]] daemon::RpkiOutlook foresee(const daemon::RpkiConfig& /*config*/) const override { refuse(); }
  bool has_neighbor(const daemon::ScopedAddress& /*address*/) override { refuse(); }
  bool control(const daemon::ScopedAddress& /*address*/, daemon::SessionCommand /*command*/,
               const std::string& /*text*/) override {
    refuse();
  }
  daemon::RoutingMailbox& routing() override { refuse(); }
  daemon::EventHub& events() override { refuse(); }

 private:
  [[noreturn]] static void refuse() { throw std::logic_error("the metrics may read only snapshots"); }
};

TEST_CASE("a scrape reads the snapshots anew, and escapes what an operator has named") {
  Snapshots snapshots;
  snapshots.whole.config =
      std::make_shared<const daemon::Config>(configuration("bgp neighbor 192.0.2.2 peer-as 1"));
  snapshots.whole.sinks.push_back({"update-log", "a\"b\\c", true, 3});
  daemon::PeerReport& peer = snapshots.each.emplace_back().peer;
  peer.config = snapshots.whole.config->neighbors.at(0);
  const auto page = daemon::metrics_page(snapshots);
  CHECK_THAT(page.make(), Contains("\npathseal_session_up{neighbor=\"192.0.2.2\"} 0\n"));
  peer.state = State::established;
  const std::string text = page.make();
  CHECK_THAT(text, Contains("\npathseal_session_up{neighbor=\"192.0.2.2\"} 1\n"));
  CHECK_THAT(text, Contains("# TYPE pathseal_sink_failures_total counter\n"));
  CHECK_THAT(text, Contains(R"(pathseal_sink_failures_total{kind="update-log",name="a\"b\\c"} 3)"));
}

}  // namespace
}  // namespace pathseal::test
