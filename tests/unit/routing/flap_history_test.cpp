#include "bgpd/routing/rib/flap_history.hpp"

#include "tests/unit/test.hpp"

namespace pathseal::test {
namespace {

using daemon::FlapHistory;
using std::chrono::minutes;

const bgp::Nlri kFlapping{bgp::Prefix::from_string("10.0.0.0/8")};
constexpr bgp::Time kFirstFlap{std::chrono::hours(1)};

TEST_CASE("with the defaults of RFC 7196 the seventh withdrawal damps a route, until its penalty is 750") {
  FlapHistory history({.enabled = true});
  for (int i = 0; i < 7; ++i) {
    CHECK_FALSE(history.is_damped(kFlapping));
    history.add_penalty(kFlapping, FlapHistory::kWithdrawalPenalty, kFirstFlap);
  }
  CHECK(history.is_damped(kFlapping));
  CHECK_FALSE(history.is_damped({kFlapping.prefix, 1}));
  const auto report = history.report(kFlapping.prefix, kFirstFlap + minutes(15)).at(0);
  CHECK(report.penalty == 3500);
  // 900 s * log2(3500 / 750) is 2000.15 s.
  CHECK(report.returns_in == bgp::Seconds(2001));
  const bgp::Time returns = history.next_deadline();
  CHECK(history.expire_one() == kFlapping);
  CHECK_FALSE(history.is_damped(kFlapping));
  CHECK(history.next_deadline() == returns + minutes(15));
  CHECK_FALSE(history.expire_one());
  CHECK(history.size() == 0);
}

TEST_CASE("a route that flaps without end returns an hour after it has stopped") {
  FlapHistory history({.enabled = true});
  for (int i = 0; i < 500; ++i) history.add_penalty(kFlapping, 1000, kFirstFlap + bgp::Seconds(i));
  CHECK(history.next_deadline() == kFirstFlap + bgp::Seconds(499) + minutes(60));
}

TEST_CASE("a full flap history forgets the lowest penalty, and never a damped route") {
  FlapHistory history({.enabled = true});
  history.add_penalty({kFlapping.prefix, 0}, 500, kFirstFlap);
  for (std::uint32_t id = 1; id <= FlapHistory::kMaxRoutes; ++id)
    history.add_penalty({kFlapping.prefix, id}, 7000, kFirstFlap);
  CHECK_FALSE(history.knows(kFlapping));
  CHECK_FALSE(history.add_penalty(kFlapping, 7000, kFirstFlap));
  CHECK(history.forget(bgp::Prefix::from_string("10.0.0.0/9")) == 0);
  CHECK(history.forget(bgp::Prefix::from_string("8.0.0.0/6")) == FlapHistory::kMaxRoutes);
  CHECK(history.next_deadline() == bgp::kNever);
}

}  // namespace
}  // namespace pathseal::test
