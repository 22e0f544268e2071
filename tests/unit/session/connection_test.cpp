#include "bgpd/session/connection.hpp"

#include <sys/socket.h>

#include "tests/unit/test.hpp"

namespace pathseal::test {
namespace {

TEST_CASE(
    "a closing connection finishes the message that it is writing, and then sends only the NOTIFICATION") {
  std::array<int, 2> ends{};
  REQUIRE(::socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, ends.data()) == 0);
  const daemon::Fd theirs(ends[1]);
  const Buffer one = encode(RouteRefresh{Family::ipv4});
  const Buffer notification = encode(Notification{});
  Buffer messages;
  while (messages.size() < 8U << 20U) messages.insert(messages.end(), one.begin(), one.end());

  daemon::EventLoop loop;
  Buffer received;
  daemon::Watch reader(loop, theirs.get(),
                       [&] {
                         std::array<std::uint8_t, 4096> part{};
                         const ssize_t count = ::recv(theirs.get(), part.data(), part.size(), 0);
                         if (count == 0) loop.stop();
                         if (count > 0) received.insert(received.end(), part.begin(), part.begin() + count);
                       },
                       {});
  std::size_t written = 0;
  std::optional<daemon::Connection> ours;
  ours.emplace(loop, daemon::Fd(ends[0]), false,
               daemon::Connection::Events{{},
                                          {},
                                          [&](std::size_t count) {
                                            written = count;
                                            ours->begin_closing(notification, [] {});
                                            reader.want_read(true);
                                          },
                                          {}});
  ours->send({daemon::Slice::of(messages), daemon::Slice::of(one)});
  loop.run();

  REQUIRE(written < messages.size());
  messages.resize((written + one.size() - 1) / one.size() * one.size());
  messages.insert(messages.end(), notification.begin(), notification.end());
  CHECK((received == messages));
}

}  // namespace
}  // namespace pathseal::test
