#include "pathseal/bgp/fsm.hpp"

#include "tests/unit/test.hpp"

namespace pathseal::test {
namespace {

// A machine with a clock that the test moves, and a diary of its actions in words.
struct Machine {
  explicit Machine(FsmSettings settings = {}) : fsm(completed(std::move(settings)), 1) {
    fsm.manual_start(now);
  }

  static FsmSettings completed(FsmSettings settings) {
    settings.local = {65000, 90, 1, {}};
    settings.local.capabilities.multiprotocol = settings.local.capabilities.families.ipv4 = true;
    settings.requirements.peer_as = 65001;
    return settings;
  }

  std::string did() {
    constexpr std::array kNames{"connect", "send", "close", "up", "deliver", "down", "failed"};
    std::string words;
    for (const Action& item : fsm.take_actions()) {
      words += std::string(words.empty() ? "" : " ") + kNames.at(item.index());
      if (const auto* connect = std::get_if<action::Connect>(&item)) id = connect->connection;
      if (const auto* send = std::get_if<action::Send>(&item)) words += std::to_string(send->message[18]);
      const auto* close = std::get_if<action::Close>(&item);
      if (close != nullptr && !close->notification.empty())
        words += to_hex(Bytes(close->notification).subspan(kHeaderSize, 2));
    }
    return words;
  }

  double run_to_deadline() {
    const Time before = std::exchange(now, fsm.next_deadline());
    fsm.run_timers(now);
    return std::chrono::duration<double>(now - before).count();
  }

  void receive(const Buffer& bytes) { fsm.bytes_received(id, bytes, now); }

  void establish(std::uint16_t hold_time) {
    id = fsm.tcp_connection_confirmed(now).value();
    receive(encode(Open{65001, hold_time, 2, {}}));
    receive(encode_keepalive());
    REQUIRE(did() == "send1 send4 up");
  }

  Time now;
  Fsm fsm;
  ConnectionId id = 0;
};

FsmSettings passive() {
  FsmSettings settings;
  settings.passive = true;
  return settings;
}

}  // namespace

TEST_CASE("an active session passes through every state, however TCP cuts its messages") {
  Machine machine;
  CHECK(machine.did() == "connect");
  CHECK(machine.fsm.state() == State::connect);
  machine.fsm.tcp_cr_acked(machine.id, machine.now);
  CHECK(machine.fsm.state() == State::open_sent);
  for (const std::uint8_t octet : encode(Open{65001, 30, 2, {}})) machine.receive({octet});
  CHECK(machine.fsm.state() == State::open_confirm);
  machine.receive(encode_keepalive());
  machine.receive(encode(RouteRefresh{Family::ipv4}));
  CHECK(machine.did() == "send1 send4 up deliver");
  CHECK(machine.fsm.session()->hold_time == 30);
  machine.fsm.manual_stop(Notification{Error::administrative_shutdown}, machine.now);
  CHECK(machine.did() == "close0602 down");
  CHECK(machine.fsm.state() == State::idle);
  CHECK(machine.fsm.next_deadline() == kNever);
  CHECK_FALSE(machine.fsm.tcp_connection_confirmed(machine.now));
}

TEST_CASE("a blocked connection waits in OpenConfirm, and is established when the block ends") {
  Machine machine(passive());
  machine.fsm.set_establishment_blocked(true, machine.now);
  machine.id = machine.fsm.tcp_connection_confirmed(machine.now).value();
  machine.receive(encode(Open{65001, 30, 2, {}}));
  for (int round = 0; round < 3; ++round) {
    machine.receive(encode_keepalive());
    machine.fsm.run_timers(machine.now += Seconds(20));
  }
  CHECK(machine.did() == "send1");
  machine.fsm.set_establishment_blocked(false, machine.now);
  CHECK(machine.run_to_deadline() == 0);
  CHECK(machine.did() == "send4 up");
  machine.fsm.set_establishment_blocked(true, machine.now);
  machine.run_to_deadline();
  CHECK(machine.did() == "send4");
}

TEST_CASE("failed connections are retried ever later, with jitter, up to the limit") {
  Machine machine;
  for (const double seconds : {1, 2, 4, 8, 16, 30, 30}) {
    REQUIRE(machine.did() == "connect");
    machine.fsm.tcp_connection_fails(machine.id, "refused", machine.now);
    CHECK(machine.did() == "close failed");
    CHECK(machine.fsm.state() == State::active);
    CHECK(machine.run_to_deadline() == Approx(seconds * 0.875).margin(seconds * 0.125));
  }
}

TEST_CASE("keepalives go at a third of the hold time until it expires") {
  Machine machine(passive());
  machine.establish(30);
  while (machine.fsm.state() == State::established) {
    CHECK(machine.run_to_deadline() <= 10);
    CHECK(machine.did() == (machine.now < Time(Seconds(30)) ? "send4" : "close0400 down"));
  }
  CHECK(machine.now == Time(Seconds(30)));
}

TEST_CASE("a hold time of zero needs no timers") {
  Machine machine(passive());
  machine.establish(0);
  CHECK(machine.fsm.next_deadline() == kNever);
}

TEST_CASE("a connection that sends no OPEN is closed") {
  Machine machine(passive());
  machine.fsm.tcp_connection_confirmed(machine.now);
  CHECK(machine.run_to_deadline() == 240);
  CHECK(machine.did() == "send1 close0400 failed");
}

TEST_CASE("keepalives from a neighbor that does not read cannot hold the session") {
  const bool reading = GENERATE(true, false);
  Machine machine(passive());
  machine.establish(90);
  while (machine.fsm.state() == State::established && machine.now < Time(Seconds(2000))) {
    machine.did();
    machine.receive(encode_keepalive());
    if (reading) machine.fsm.send_progressed(machine.now);
    machine.run_to_deadline();
  }
  CHECK(machine.did() == (reading ? "send4" : "close0800 down"));
  CHECK((reading || machine.now == Time(Seconds(480))));
}

TEST_CASE("a neighbor that keeps our routes is not confirmed while our outgoing connection is unanswered") {
  FsmSettings settings = Machine::completed({});
  settings.local.router_id = 5;
  settings.local.capabilities.graceful_restart.emplace().families.ipv4 = true;
  Open theirs{65001, GENERATE(as<std::uint16_t>{}, 0, 3, 90), 9, {}};
  theirs.capabilities.graceful_restart.emplace();
  Machine machine;
  machine.fsm.set_settings(settings, machine.now);
  REQUIRE(machine.did() == "connect");
  const ConnectionId our_call = machine.id;
  machine.fsm.tcp_cr_acked(our_call, machine.now);
  const auto take_their_call = [&] {
    machine.id = machine.fsm.tcp_connection_confirmed(machine.now).value();
    machine.receive(encode(theirs));
    machine.receive(encode_keepalive());
    return machine.did();
  };

  SECTION("ours loses the collision") {
    CHECK(take_their_call() == "send1 send1");
    machine.fsm.bytes_received(our_call, encode(theirs), machine.now);
    CHECK(machine.run_to_deadline() == 0);
    CHECK(machine.did() == "close0607 send4 up");
  }
  SECTION("ours wins the collision") {
    theirs.router_id = 2;
    CHECK(take_their_call() == "send1 send1");
    machine.id = our_call;
    machine.receive(encode(theirs));
    machine.receive(encode_keepalive());
    CHECK(machine.did() == "close0607 send4 up");
  }
  SECTION("ours fails") {
    CHECK(take_their_call() == "send1 send1");
    machine.fsm.tcp_connection_fails(our_call, "reset", machine.now);
    CHECK(machine.run_to_deadline() == 0);
    CHECK(machine.did() == "close failed send4 up");
  }
  SECTION("ours is never answered") {
    CHECK(take_their_call() == "send1 send1");
    CHECK(machine.run_to_deadline() == (theirs.hold_time == 3 ? 1 : 2));
    CHECK(machine.did() == "send4 up");
  }
  SECTION("a neighbor without graceful restart has nothing to lose") {
    theirs.capabilities.graceful_restart.reset();
    CHECK(take_their_call() == "send1 send1 send4 up");
  }
  CHECK(machine.fsm.next_deadline() > machine.now);
}

TEST_CASE("sessions that keep failing are held down ever longer") {
  Machine machine(passive());
  for (const double seconds : {0, 1, 2, 4, 8, 16, 32, 60, 60}) {
    machine.establish(90);
    machine.receive(Buffer(19));
    CHECK(machine.did() == "close0101 down");
    CHECK((machine.fsm.state() == State::idle ? machine.run_to_deadline() : 0) == seconds);
  }
}

}  // namespace pathseal::test
