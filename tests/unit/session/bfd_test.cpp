#include "bgpd/session/bfd/machine.hpp"
#include "tests/unit/test.hpp"

namespace pathseal::test {
namespace {

namespace bfd = daemon::bfd;
using std::chrono::milliseconds;

bfd::Received parsed(const Buffer& wire) { return std::get<bfd::Received>(bfd::decode(wire)); }

// Two machines on a link with a delay, and a clock that jumps to the next event.
struct BfdPair {
  explicit BfdPair(const bfd::Settings& first = {milliseconds(50), 3},
                   const bfd::Settings& second = {milliseconds(50), 3})
      : ends{bfd::Machine(first, 1, 11), bfd::Machine(second, 2, 0xfffffff0)} {
    run(Seconds(3));
  }

  void run(bfd::Microseconds duration) {
    for (const Time end = now + duration; now < end;) {
      for (; !flying.empty() && flying.begin()->first <= now; flying.erase(flying.begin())) {
        const auto& [to, wire] = flying.begin()->second;
        if (const auto fault = ends.at(to).receive(parsed(wire), now)) last_fault = *fault;
      }
      for (std::size_t from = 0; from < 2; ++from) step(from);
      now = std::min({end, ends[0].next_deadline(), ends[1].next_deadline(),
                      flying.empty() ? kNever : flying.begin()->first});
    }
  }

  void step(std::size_t from) {
    ends.at(from).run_timers(now);
    if (const auto failure = ends.at(from).take_failure()) failures.emplace_back(now, *failure);
    while (const auto wire = ends.at(from).take_packet(now)) {
      if (from == 0) sent.emplace_back(now, *wire);
      if (!cut.at(from)) flying.emplace(now + milliseconds(2), std::pair(1 - from, *wire));
    }
  }

  [[nodiscard]] bool is_up() const {
    return ends[0].state() == bfd::State::up && ends[1].state() == bfd::State::up;
  }

  std::array<bfd::Machine, 2> ends;
  Time now;
  std::array<bool, 2> cut{};
  std::multimap<Time, std::pair<std::size_t, Buffer>> flying;
  /// By the first end.
  std::vector<std::pair<Time, Buffer>> sent;
  std::vector<std::pair<Time, bfd::Failure>> failures;
  std::string last_fault;
};

}  // namespace

TEST_CASE("a BFD packet has the layout of RFC 5880, and each malformed one is discarded") {
  const Buffer wire = hex("21 E0 03 18 00000001 00000002 0000C350 000186A0 00000000");
  const bfd::Packet packet = parsed(wire).packet;
  CHECK(packet == bfd::Packet{bfd::Diagnostic::detection_time_expired, bfd::State::up, true, false, false,
                              false, 3, 1, 2, milliseconds(50), milliseconds(100)});
  CHECK(encode(packet, std::nullopt, 0) == wire);
  const std::vector<std::tuple<std::size_t, std::uint8_t, std::string>> faults{
      {0, 0x41, "version"},        {3, 23, "length"},           {3, 25, "length"},
      {1, 0xc4, "length"},         {2, 0, "multiplier"},        {1, 0xc1, "multipoint"},
      {7, 0, "its discriminator"}, {11, 0, "our discriminator"}};
  for (const auto& [offset, value, word] : faults) {
    Buffer broken = wire;
    broken.at(offset) = value;
    CHECK_THAT(std::string(std::get<bfd::Fault>(bfd::decode(broken))), Contains(word));
  }
}

TEST_CASE("BFD comes up slowly, then sends at the slower end's rate with jitter") {
  const auto multiplier = static_cast<std::uint8_t>(GENERATE(1, 3));
  BfdPair pair({milliseconds(50), multiplier}, {milliseconds(100), 5});
  REQUIRE(pair.is_up());
  CHECK(parsed(pair.sent.at(0).second).packet.desired_min_tx == Seconds(1));
  CHECK(pair.ends[0].detection_time() == milliseconds(500));
  pair.sent.clear();
  pair.run(Seconds(60));
  std::set<Time::duration> gaps;
  for (std::size_t i = 1; i < pair.sent.size(); ++i) gaps.insert(pair.sent[i].first - pair.sent[i - 1].first);
  CHECK(*gaps.begin() == milliseconds(75));
  CHECK(*gaps.rbegin() == milliseconds(multiplier == 1 ? 90 : 100));
  CHECK(pair.failures.empty());
}

TEST_CASE("silence in one direction fails both ends of BFD after the detection time") {
  BfdPair pair;
  pair.cut[0] = true;
  pair.run(Seconds(5));
  REQUIRE(pair.failures.size() == 2);
  const auto& [time, failure] = pair.failures[0];
  CHECK(time - failure.last_heard == milliseconds(150));
  CHECK(failure.reason == "no packet came for 150 ms");
  CHECK_THAT(pair.failures[1].second.reason, Contains("control detection time expired"));
  CHECK(pair.ends[1].remote().my_discriminator == 0);
  pair.cut[0] = false;
  pair.run(Seconds(2));
  CHECK(pair.is_up());
}

TEST_CASE("no change of BFD's timers fails the session, however fast they follow each other") {
  Dice dice(GENERATE(range(0U, 5U)));
  BfdPair pair;
  std::array<bfd::Settings, 2> last;
  for (int change = 0; change < 400; ++change) {
    const std::size_t end = dice.below(2);
    last.at(end) = {milliseconds(std::array{10, 50, 300, 5000}.at(dice.below(4))),
                    static_cast<std::uint8_t>(2 + dice.below(4))};
    pair.ends.at(end).set_settings(last.at(end));
    pair.run(milliseconds(dice.below(dice.coin() ? 10 : 3000)));
    REQUIRE(pair.is_up());
  }
  pair.run(Seconds(30));
  CHECK(pair.failures.empty());
  CHECK(pair.ends[0].detection_time() == last[1].multiplier * std::max(last[0].interval, last[1].interval));
}

TEST_CASE("AdminDown takes BFD down without a failure") {
  BfdPair pair;
  pair.ends[0].set_enabled(false);
  pair.run(Seconds(10));
  CHECK(pair.ends[1].state() == bfd::State::down);
  CHECK(pair.ends[1].remote().state == bfd::State::admin_down);
  pair.ends[0].set_enabled(true);
  pair.run(Seconds(2));
  CHECK(pair.is_up());
  CHECK(pair.failures.empty());
}

TEST_CASE("BFD takes only packets with its own key") {
  const bfd::Key key{1, "secret", true};
  const auto fault_with = [&](const std::optional<bfd::Key>& other) {
    const BfdPair pair({milliseconds(50), 3, key}, {milliseconds(50), 3, other});
    CHECK(pair.is_up() == pair.last_fault.empty());
    return pair.last_fault;
  };
  CHECK(fault_with(key).empty());
  CHECK_THAT(fault_with(bfd::Key{1, "Secret", true}), Contains("another key"));
  CHECK_THAT(fault_with(bfd::Key{2, "secret", true}), Contains("key ID"));
  CHECK_THAT(fault_with(bfd::Key{1, "secret", false}), Contains("keyed SHA-1"));
  CHECK_THAT(fault_with(std::nullopt), Contains("authentication"));
}

TEST_CASE("BFD refuses a replayed packet, and follows a neighbor that starts anew") {
  const bool meticulous = GENERATE(false, true);
  const bfd::Settings settings{milliseconds(50), 3, bfd::Key{1, "secret", meticulous}};
  BfdPair pair(settings, settings);
  pair.cut[0] = true;
  const Buffer last = pair.sent.back().second;
  pair.run(milliseconds(3));
  CHECK(pair.ends[1].receive(parsed(pair.sent.front().second), pair.now).has_value());
  CHECK(pair.ends[1].receive(parsed(last), pair.now).has_value() == meticulous);
  pair.cut[0] = false;
  pair.ends[0] = bfd::Machine(settings, 7, 123456);
  pair.run(Seconds(4));
  CHECK(pair.is_up());
}

}  // namespace pathseal::test
