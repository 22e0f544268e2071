#include "bgpd/base/event_loop.hpp"

#include <thread>

#include "tests/unit/test.hpp"

namespace pathseal::test {
namespace {

TEST_CASE("a timer keeps its earliest deadline, and may destroy itself and others when it fires") {
  daemon::EventLoop loop;
  const auto now = std::chrono::steady_clock::now();
  std::string fired;
  auto other = std::make_unique<daemon::Timer>(loop, [&] { fired += "other "; });
  daemon::Timer last(loop, [&] {
    fired += "last";
    loop.stop();
  });
  std::unique_ptr<daemon::Timer> first;
  first = std::make_unique<daemon::Timer>(loop, [&] {
    fired += "first ";
    other.reset();
    first.reset();
  });
  first->fire_by(now - std::chrono::seconds(3));
  first->fire_by(now + std::chrono::seconds(3600));
  other->fire_by(now - std::chrono::seconds(2));
  last.fire_by(now - std::chrono::seconds(1));
  loop.run();
  CHECK(fired == "first last");
}

TEST_CASE("a call runs on the loop's thread, and what it throws reaches the caller") {
  daemon::EventLoop loop;
  const std::jthread thread([&] { loop.run(); });
  std::thread::id ran_on;
  CHECK_THROWS_WITH(loop.call([] { throw std::runtime_error("no port"); }), "no port");
  loop.call([&] { ran_on = std::this_thread::get_id(); });
  CHECK(ran_on == thread.get_id());
  loop.stop();
}

}  // namespace
}  // namespace pathseal::test
