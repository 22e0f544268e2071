#include "bgpd/session/connection.hpp"

#include <linux/sockios.h>
#include <sys/ioctl.h>

#include "bgpd/base/socket_address.hpp"

namespace pathseal::daemon {
namespace {

constexpr std::size_t kReadSize = 64U << 10U;
constexpr std::size_t kSlicesPerWrite = 64;
constexpr Seconds kClosingTime{3};
// With more closing connections, the oldest is closed at once, and its NOTIFICATION may be lost.
constexpr std::size_t kMaxClosing = 256;

std::size_t queued_in_kernel(const Fd& socket, unsigned long which) {
  int count = 0;
  return ::ioctl(socket.get(), which, &count) < 0 ? 0 : count;
}

// The first message boundary at or after `offset`.
std::size_t end_of_message(bgp::Bytes messages, std::size_t offset) {
  std::size_t end = 0;
  while (end < offset) {
    end += std::get<bgp::Message>(bgp::frame_message(messages.subspan(end), bgp::kMaxExtendedMessageSize))
               .wire.size();
  }
  return end;
}

}  // namespace

Connection::Connection(EventLoop& loop, Fd socket, bool connecting, Events events)
    : socket_(std::move(socket)),
      watch_(
          loop, socket_.get(), [this] { on_readable(); }, [this] { on_writable(); }),
      events_(std::make_shared<const Events>(std::move(events))),
      connecting_(connecting) {
  watch_.want_write(connecting);
  watch_.want_read(!connecting);
}

void Connection::send(std::vector<Slice> slices) {
  for (Slice& slice : slices) {
    if (!slice.bytes.empty()) queue_.push_back({std::move(slice), true});
  }
  watch_.want_write(true);
}

bool Connection::send_own(bgp::Buffer message) {
  // An OPEN and a KEEPALIVE may wait together; more means that the neighbor is not reading.
  if (queue_.size() >= 2 || (!queue_.empty() && queue_.back().counted)) return false;
  queue_.push_back({Slice::of(std::move(message)), false});
  watch_.want_write(true);
  return true;
}

void Connection::set_reading(bool reading) {
  reading_ = reading;
  watch_.want_read(reading && !connecting_);
}

bool Connection::made_progress() {
  const std::uint64_t acknowledged =
      written_ - std::min<std::uint64_t>(written_, queued_in_kernel(socket_, SIOCOUTQ));
  return std::exchange(acknowledged_, acknowledged) != acknowledged || acknowledged == written_;
}

bool Connection::has_input() const { return queued_in_kernel(socket_, SIOCINQ) != 0; }

void Connection::on_readable() {
  std::array<std::uint8_t, kReadSize> buffer;  // recv fills what is used
  const ssize_t count = ::recv(socket_.get(), buffer.data(), buffer.size(), 0);
  if (count == 0) return fail("the neighbor closed the connection");
  if (count < 0) return errno == EAGAIN || errno == EINTR ? void() : fail(error_text(errno));
  const auto events = events_;
  if (!closing_) events->received(bgp::Bytes(buffer).first(count));
}

void Connection::on_writable() {
  const auto events = events_;
  if (std::exchange(connecting_, false)) {
    if (const int error = pending_error(socket_)) return fail("cannot connect: " + error_text(error));
    set_reading(reading_);
    return events->connected();
  }
  std::size_t counted = 0;
  if (const int error = write_some(counted)) {
    // The neighbor may have said why before it closed, and reading ends with the failure anyway.
    if (!has_input()) return fail(error_text(error));
    queue_.clear();
    front_written_ = 0;
  }
  watch_.want_write(!queue_.empty());
  if (closing_ && queue_.empty()) ::shutdown(socket_.get(), SHUT_WR);
  if (!closing_ && counted != 0) events->sent(counted);
}

int Connection::write_some(std::size_t& counted) {
  std::array<iovec, kSlicesPerWrite> parts{};
  msghdr message{};
  message.msg_iov = parts.data();
  for (; message.msg_iovlen < std::min(parts.size(), queue_.size()); ++message.msg_iovlen) {
    const bgp::Bytes bytes =
        queue_[message.msg_iovlen].slice.bytes.subspan(message.msg_iovlen == 0 ? front_written_ : 0);
    // NOLINTNEXTLINE(cppcoreguidelines-pro-type-const-cast): sendmsg only reads
    parts.at(message.msg_iovlen) = {const_cast<std::uint8_t*>(bytes.data()), bytes.size()};
  }
  const ssize_t result = queue_.empty() ? 0 : ::sendmsg(socket_.get(), &message, MSG_NOSIGNAL);
  if (result < 0) return errno == EAGAIN || errno == EINTR ? 0 : errno;
  written_ += result;
  for (std::size_t left = result; left != 0;) {
    const Queued& front = queue_.front();
    const std::size_t taken = std::min(left, front.slice.bytes.size() - front_written_);
    left -= taken;
    front_written_ += taken;
    if (front.counted) counted += taken;
    if (front_written_ < front.slice.bytes.size()) break;
    queue_.pop_front();
    front_written_ = 0;
  }
  return 0;
}

void Connection::fail(const std::string& reason) {
  watch_.want_read(false);
  watch_.want_write(false);
  const auto events = events_;
  events->failed(reason);
}

void Connection::begin_closing(bgp::Buffer notification, std::function<void()> closed) {
  closing_ = true;
  events_ = std::make_shared<const Events>(
      Events{{}, {}, {}, [closed = std::move(closed)](const std::string&) { closed(); }});
  while (!queue_.empty() && queue_.back().counted && (queue_.size() > 1 || front_written_ == 0))
    queue_.pop_back();
  if (front_written_ != 0) {
    bgp::Bytes& bytes = queue_.front().slice.bytes;
    bytes = bytes.subspan(front_written_, end_of_message(bytes, front_written_) - front_written_);
    front_written_ = 0;
    if (bytes.empty()) queue_.pop_front();
  }
  if (!notification.empty()) queue_.push_back({Slice::of(std::move(notification)), false});
  // Sent at once, since there may be no later chance when many connections close together.
  std::size_t counted = 0;
  write_some(counted);
  watch_.want_write(true);
  watch_.want_read(true);
}

void Connection::abandon() const {
  if (queued_in_kernel(socket_, SIOCOUTQNSD) == 0) return;
  const linger reset{.l_onoff = 1, .l_linger = 0};
  ::setsockopt(socket_.get(), SOL_SOCKET, SO_LINGER, &reset, sizeof reset);
}

ClosingConnections::ClosingConnections(EventLoop& loop) : timer_(loop, [this] { expire(); }) {}

void ClosingConnections::add(std::unique_ptr<Connection> connection, bgp::Buffer notification) {
  const auto entry = entries_.insert(
      entries_.end(), {std::move(connection), std::chrono::steady_clock::now() + kClosingTime});
  entry->connection->begin_closing(std::move(notification), [this, entry] {
    entries_.erase(entry);
    expire();
  });
  expire();
}

void ClosingConnections::when_empty(std::function<void()> done) {
  done_ = std::move(done);
  expire();
}

void ClosingConnections::expire() {
  const Time now = std::chrono::steady_clock::now();
  while (!entries_.empty() && (entries_.front().deadline <= now || entries_.size() > kMaxClosing)) {
    entries_.front().connection->abandon();
    entries_.pop_front();
  }
  if (!entries_.empty()) {
    timer_.fire_by(entries_.front().deadline);
  } else if (done_) {
    std::exchange(done_, {})();
  }
}

}  // namespace pathseal::daemon
