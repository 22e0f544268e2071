// What needs a clock that the test moves. tests/interop/test_rtr.py has the rest.
#include "pathseal/rtr/client.hpp"
#include "tests/unit/test.hpp"

namespace pathseal::test {
namespace {

using rtr::Seconds;

struct Session {
  explicit Session(const rtr::ClientSettings& settings = {}) : client(settings) {
    client.start(now);
    settle();
  }

  // Connects at once, and keeps the last query and error code as "VERSION/TYPE" and a number.
  void settle() {
    for (auto actions = client.take_actions(); !actions.empty(); actions = client.take_actions()) {
      for (const rtr::Action& action : actions) {
        if (std::holds_alternative<rtr::action::Connect>(action)) client.connected(now);
        if (const auto* publish = std::get_if<rtr::action::Publish>(&action))
          vrps = publish->data ? static_cast<int>(publish->data->vrps->size()) : -1;
        if (const auto* publish = std::get_if<rtr::action::Publish>(&action);
            publish != nullptr && publish->data)
          aspas = publish->data->aspas->size();
        if (const auto* news = std::get_if<rtr::action::Problem>(&action)) problem = news->text;
        const auto* sent = std::get_if<rtr::action::Send>(&action);
        if (sent == nullptr) continue;
        if (sent->pdu[1] == 10) {
          error = sent->pdu[3];
        } else {
          query = std::to_string(sent->pdu[0]) + (sent->pdu[1] == 1 ? " serial" : " reset");
          ++queries;
        }
      }
    }
  }

  Seconds run_to_deadline() {
    const rtr::Time before = std::exchange(now, std::max(now, client.next_deadline()));
    client.run_timers(now);
    settle();
    return std::chrono::duration_cast<Seconds>(now - before);
  }

  void receive(const Buffer& bytes) {
    client.bytes_received(bytes, now);
    settle();
  }

  void receive(std::uint8_t type, std::uint16_t field, std::initializer_list<std::uint32_t> words = {}) {
    Buffer pdu;
    Writer(pdu).u8(version).u8(type).u16(field).u32(8 + 4 * words.size());
    for (const std::uint32_t word : words) Writer(pdu).u32(word);
    receive(pdu);
  }

  // A positive number announces a VRP of that AS, and a negative one withdraws it.
  void answer(std::uint32_t serial, std::initializer_list<int> changes = {}) {
    receive(3, 7);
    for (const int change : changes) {
      receive(encode(
          version,
          rtr::Change<rtr::Vrp>{change > 0, {prefix("10.0.0.0/8"), 8, static_cast<Asn>(std::abs(change))}}));
    }
    receive(7, 7, {serial, 100, 20, 600});
  }

  void hang_up() {
    client.disconnected("closed", now);
    run_to_deadline();
  }

  rtr::Time now;
  rtr::Client client;
  std::uint8_t version = 2;
  std::string query;
  unsigned queries = 0;
  int error = -1;
  int vrps = -1;
  std::size_t aspas = 0;
  std::string problem;
};

}  // namespace

TEST_CASE("the cache's intervals take over: refresh, retry and expiry") {
  Session session;
  session.answer(1, {1});
  CHECK(session.run_to_deadline() == Seconds(100));
  CHECK(session.query == "2 serial");
  session.receive(10, 2, {0, 0});
  CHECK(session.client.state() == rtr::ClientState::no_data);
  CHECK(session.run_to_deadline() == Seconds(20));
  CHECK(session.query == "2 reset");
  while (session.vrps == 1) session.run_to_deadline();
  CHECK(session.now == rtr::Time(Seconds(600)));
}

TEST_CASE("a serial number may wrap, but not go back") {
  Session session;
  session.answer(0xffffffff, {1});
  session.receive(0, 7, {0});
  session.answer(0, {2});
  CHECK(session.vrps == 2);
  session.run_to_deadline();
  session.answer(0xfffffff0, {3});
  CHECK(session.error == 0);
  CHECK(session.vrps == 2);
}

TEST_CASE("the changes of a transfer count in their order") {
  const auto [first, second, error] =
      GENERATE(table<int, int, int>({{2, -2, -1}, {-1, 1, -1}, {-2, 2, 6}, {1, -1, 7}}));
  Session session;
  session.answer(1, {1});
  session.run_to_deadline();
  session.answer(2, {first, second});
  CHECK(session.error == error);
  CHECK(session.vrps == 1);
}

TEST_CASE("after a fatal error the data is flushed unless a new copy comes soon") {
  const auto code = GENERATE(as<std::uint16_t>(), 0, 1, 3, 5, 6, 7, 8, 9, 10, 11, 999);
  Session session;
  session.answer(1, {1});
  session.receive(10, code, {0, 0});
  CHECK(session.run_to_deadline() == Seconds(0));
  CHECK(session.query == "2 reset");
  CHECK(session.vrps == 1);
  CHECK(session.run_to_deadline() == Seconds(10));
  CHECK(session.vrps == -1);
  CHECK(session.error == -1);
}

TEST_CASE("Cache Restart keeps the data, and Cache Shutdown flushes it") {
  const auto [code, vrps] = GENERATE(table<std::uint16_t, int>({{12, 1}, {13, -1}}));
  Session session;
  session.answer(1, {1});
  session.receive(10, code, {0, 0});
  CHECK(session.client.state() == rtr::ClientState::disconnected);
  CHECK(session.vrps == vrps);
}

TEST_CASE("a cache that hangs up on our session ID gets a Reset Query in the same version") {
  Session session;
  session.answer(1, {1});
  for (const char* expected : {"2 serial", "2 serial", "2 serial", "2 reset"}) {
    session.hang_up();
    CHECK(session.query == expected);
  }
  CHECK(session.vrps == 1);
}

TEST_CASE("a version that has worked survives a bad connection, and a lower one is not for ever") {
  Session session;
  session.answer(1, {1});
  session.receive(10, 0, {0, 0});
  session.run_to_deadline();
  session.hang_up();
  CHECK(session.query == "2 reset");

  Session older;
  older.hang_up();
  CHECK(older.query == "1 reset");
  older.version = 1;
  older.answer(1, {1});
  older.hang_up();
  CHECK(older.query == "2 reset");
  older.hang_up();
  CHECK(older.query == "1 serial");
}

TEST_CASE("an error in version 0 makes us try version 1 first") {
  Session session;
  session.version = 0;
  for (const char* expected : {"1 reset", "0 reset"}) {
    session.receive(10, 4, {0, 0});
    session.run_to_deadline();
    CHECK(session.query == expected);
  }
}

TEST_CASE("a change of version within a session is an error") {
  Session session;
  session.answer(1, {1});
  session.version = 1;
  session.receive(0, 7, {2});
  CHECK(session.error == 8);
}

TEST_CASE("a transfer that stalls or never ends is given up") {
  const bool trickling = GENERATE(true, false);
  Session session;
  session.receive(3, 7);
  for (Asn asn = 1; trickling && session.now + Seconds(30) < session.client.next_deadline(); ++asn) {
    session.now += Seconds(30);
    session.receive(encode(2, rtr::Change<rtr::Vrp>{true, {prefix("10.0.0.0/8"), 8, asn}}));
  }
  session.run_to_deadline();
  CHECK(session.error == 10);
  CHECK(session.now == rtr::Time(Seconds(trickling ? 900 : 60)));
}

TEST_CASE("a cache cannot make us query without pause") {
  Session session;
  for (std::uint32_t serial = 1; session.client.state() == rtr::ClientState::synchronizing; ++serial) {
    REQUIRE(serial < 30);
    session.answer(serial);
    session.receive(0, 7, {serial + 1});
  }
  const unsigned before = session.queries;
  CHECK(session.run_to_deadline() == Seconds(1));
  CHECK(session.queries == before + 1);
}

TEST_CASE("a faulty ASPA or router key costs no VRP, and no other record") {
  const auto [pdu, words, aspas] = GENERATE(table<const char*, const char*, std::size_t>({
      {"02 0b 0100 00000014 00000001 00000000 00000005", "AS1 has AS 0 among other providers", 1},
      {"02 0b 0100 00000014 00000001 00000006 00000005", "not in increasing order", 1},
      {"02 0b 0100 0000000c 00000001", "has no providers", 1},
      {"02 0b 0100 00000010 00000003 00000004  02 0b 0100 00000014 00000003 00000000 00000005",
       "AS3 has AS 0", 2},
      {"02 0b 0100 00000014 00000003 00000000 00000005  02 0b 0100 00000010 00000003 00000004",
       "AS3 has AS 0", 2},
      {"02 0b 0000 0000000c 00000003", "AS3 is withdrawn but was not announced", 2},
      {"02 0b 0100 00000010 00000001 00000005  02 0b 0100 00000010 00000001 00000006", "announced twice", 2},
      {"02 09 0100 00000008", "has length 8", 2},
      {"02 09 0000 00000021 0000000000000000000000000000000000000000 00000001 30", "was not announced", 2},
  }));
  CAPTURE(pdu);
  Session session;
  session.receive(3, 7);
  for (const std::uint32_t customer : {1, 2}) session.receive(11, 0x100, {customer, 9});
  session.receive(7, 7, {1, 100, 20, 600});
  session.run_to_deadline();
  session.receive(3, 7);
  session.receive(hex(pdu));
  session.receive(encode(2, rtr::Change<rtr::Vrp>{true, {prefix("10.0.0.0/8"), 8, 1}}));
  session.receive(7, 7, {2, 100, 20, 600});
  CHECK(std::tuple(session.error, session.vrps, session.aspas) == std::tuple(-1, 1, aspas));
  CHECK_THAT(session.problem, Contains(words));
}

TEST_CASE("ASPAs that are too many, or cannot be framed, make us step down and keep the VRPs") {
  rtr::ClientSettings settings;
  settings.limits.aspas = 1;
  Session session(settings);
  session.answer(1, {1});
  session.run_to_deadline();
  session.receive(3, 7);
  session.receive(hex(GENERATE("02 0b 0100 00000010 00000001 00000005  02 0b 0100 00000010 00000002 00000005",
                               "02 0b 0100 00000004")));
  session.run_to_deadline();
  CHECK(session.query == "1 reset");
  CHECK(session.client.expires() == rtr::Time(Seconds(600)));
  CHECK(session.vrps == 1);
}

TEST_CASE("malformed records get their error codes") {
  const auto [pdu, code] = GENERATE(table<const char*, int>({
      {"02 04 0000 00000014 01 18 10 00 0a000000 00000001", 0},
      {"02 04 0000 00000014 01 21 21 00 0a000000 00000001", 0},
      {"02 06 0000 00000014 01 08 08 00 0a000000 00000001", 0},
      {"02 05 0000 00000008", 5},
  }));
  Session session;
  session.receive(3, 7);
  session.receive(hex(pdu));
  CHECK(session.error == code);
}

}  // namespace pathseal::test
