// Beast does the protocol. It is used asynchronously only so that a read can meet its deadline and go on
// later: the Transport does all the waiting.
#include "bgpd/base/client/websocket.hpp"

#include <fmt/core.h>

#include <boost/asio/io_context.hpp>
#include <boost/asio/post.hpp>
#include <boost/beast/core/flat_buffer.hpp>
#include <boost/beast/websocket/stream.hpp>

namespace pathseal::daemon {
namespace {

namespace asio = boost::asio;
namespace beast = boost::beast;
using boost::system::error_code;
using Clock = std::chrono::steady_clock;

// What Beast takes for a socket.
class TransportStream {
 public:
  using executor_type = asio::io_context::executor_type;

  TransportStream(asio::io_context& io, Transport& transport) : io_(&io), transport_(&transport) {}

  executor_type get_executor() { return io_->get_executor(); }

  template <typename Buffers, typename Handler>
  void async_read_some(const Buffers& buffers, Handler&& handler) {
    reader_ = [this, buffers,
               done = std::make_shared<std::decay_t<Handler>>(std::forward<Handler>(handler))] {
      const std::size_t count = asio::buffer_copy(buffers, received_);
      received_ += count;
      allowance_ -= std::min(allowance_, count);
      (*done)(error_code(), count);
    };
  }

  template <typename Buffers, typename Handler>
  void async_write_some(const Buffers& buffers, Handler&& handler) {
    bgp::Buffer bytes(asio::buffer_size(buffers));
    asio::buffer_copy(asio::buffer(bytes), buffers);
    transport_->write(bytes, kTransportTimeout);
    asio::post(*io_, beast::bind_front_handler(std::forward<Handler>(handler), error_code(), bytes.size()));
  }

  /// Completes the read that Beast has begun, if something arrives by the deadline.
  void receive(Time deadline) {
    if (!reader_) return;
    if (allowance_ == 0)
      throw std::runtime_error("the server's answer to the WebSocket handshake is too long");
    if (received_.size() == 0) {
      const bgp::Bytes bytes = transport_->read(deadline);
      received_ = {bytes.data(), bytes.size()};
    }
    if (received_.size() != 0) asio::post(*io_, std::exchange(reader_, {}));
  }

  void end_handshake() { allowance_ = std::numeric_limits<std::size_t>::max(); }

  // The Transport closes the connection when it goes.
  template <typename Handler>
  friend void async_teardown(beast::role_type /*role*/, TransportStream& stream, Handler&& handler) {
    asio::post(*stream.io_, beast::bind_front_handler(std::forward<Handler>(handler), error_code()));
  }
  friend void beast_close_socket(TransportStream& /*stream*/) {}

 private:
  asio::io_context* io_;
  Transport* transport_;
  asio::const_buffer received_;
  std::function<void()> reader_;
  /// Beast does not bound the trailers of an HTTP response.
  std::size_t allowance_ = std::size_t{64} << 10U;
};

}  // namespace

class WebSocket::Connection {
 public:
  Connection(std::unique_ptr<Transport> transport, const Request& request, std::stop_token stop)
      : transport_(std::move(transport)), stop_(std::move(stop)), socket_(io_, *transport_) {
    socket_.read_message_max(request.max_message_size);
    socket_.set_option(beast::websocket::stream_base::decorator(
        [agent = request.user_agent](beast::websocket::request_type& upgrade) {
          upgrade.set(beast::http::field::user_agent, agent);
        }));
    socket_.async_handshake(response_, request.host, request.target,
                            [this](error_code error) { writing_ = error; });
    finish_writing("the WebSocket handshake");
    socket_.next_layer().end_handshake();
  }

  std::optional<std::string_view> read(Time deadline) {
    if (!std::exchange(is_reading_, true)) {
      message_.clear();
      socket_.async_read(message_, [this](error_code error, std::size_t) { reading_ = error; });
    }
    const auto error = wait(reading_, deadline);
    if (!error) return std::nullopt;
    is_reading_ = false;
    if (*error == beast::websocket::error::closed) {
      const auto& [code, words] = socket_.reason();
      throw std::runtime_error(fmt::format("the server closed the connection, with code {} {}", code,
                                           bgp::printable(bgp::as_bytes({words.data(), words.size()}))));
    }
    if (*error == beast::websocket::error::message_too_big)
      throw std::runtime_error(fmt::format("a message is larger than {} bytes", socket_.read_message_max()));
    if (*error) throw std::runtime_error("the server breaks the WebSocket protocol: " + error->message());
    return std::string_view(static_cast<const char*>(message_.cdata().data()), message_.size());
  }

  void write(std::string_view text) {
    socket_.async_write(asio::buffer(text), [this](error_code error, std::size_t) { writing_ = error; });
    finish_writing("sending");
  }

 private:
  /// Empty while the operation is under way.
  using Outcome = std::optional<error_code>;

  Outcome wait(Outcome& outcome, Time deadline) {
    for (bool is_late = false;; is_late = Clock::now() >= deadline) {
      io_.restart();
      io_.poll();
      if (outcome || is_late || stop_.stop_requested()) return std::exchange(outcome, {});
      socket_.next_layer().receive(deadline);
    }
  }

  void finish_writing(std::string_view step) {
    const auto error = wait(writing_, Clock::now() + kTransportTimeout);
    if (!error) throw std::runtime_error(fmt::format("{} timed out", step));
    if (*error == beast::websocket::error::upgrade_declined)
      throw std::runtime_error(fmt::format("the server answers with HTTP status {}, not with a WebSocket",
                                           response_.result_int()));
    if (*error) throw std::runtime_error(fmt::format("{} failed: {}", step, error->message()));
  }

  std::unique_ptr<Transport> transport_;
  std::stop_token stop_;
  beast::websocket::response_type response_;
  beast::flat_buffer message_;
  Outcome reading_;
  Outcome writing_;
  bool is_reading_ = false;
  asio::io_context io_{1};
  beast::websocket::stream<TransportStream, false> socket_;
};

WebSocket::WebSocket(std::unique_ptr<Transport> transport, const Request& request,
                     const std::stop_token& stop)
    : connection_(std::make_unique<Connection>(std::move(transport), request, stop)) {}
WebSocket::~WebSocket() = default;

std::optional<std::string_view> WebSocket::read(Time deadline) { return connection_->read(deadline); }
void WebSocket::write(std::string_view text) { connection_->write(text); }

}  // namespace pathseal::daemon
