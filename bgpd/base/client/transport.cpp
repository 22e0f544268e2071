// TCP and TLS, through Asio. Each connection has an io_context of its own, which runs only while its thread
// waits for that connection.
#include "bgpd/base/client/transport.hpp"

#include <fmt/core.h>

#include <boost/asio/executor_work_guard.hpp>
#include <boost/asio/io_context.hpp>
#include <boost/asio/ip/tcp.hpp>
#include <boost/asio/post.hpp>
#include <boost/asio/ssl/stream.hpp>
#include <condition_variable>
#include <thread>

#include "bgpd/base/client/tls_context.hpp"
#include "bgpd/base/socket_address.hpp"

namespace pathseal::daemon {
namespace {

namespace asio = boost::asio;
using asio::ip::tcp;
using boost::system::error_code;
using Clock = std::chrono::steady_clock;

// A lookup cannot be interrupted, so it gets a thread that nobody has to wait for.
std::vector<tcp::endpoint> resolve(const Destination& destination, const std::stop_token& stop) {
  error_code not_numeric;
  if (const auto address = asio::ip::make_address(destination.host, not_numeric); !not_numeric)
    return {{address, destination.port}};
  struct Lookup {
    asio::io_context io;
    tcp::resolver resolver{io};
    std::mutex mutex;
    std::condition_variable_any done;
    std::optional<error_code> error;
    std::vector<tcp::endpoint> found;
  };
  const auto lookup = std::make_shared<Lookup>();
  std::thread([lookup, destination] {
    error_code error;
    const auto entries = lookup->resolver.resolve(destination.host, std::to_string(destination.port),
                                                  tcp::resolver::numeric_service, error);
    const std::lock_guard lock(lookup->mutex);
    lookup->found.assign(entries.begin(), entries.end());
    lookup->error = error;
    lookup->done.notify_one();
  }).detach();
  std::unique_lock lock(lookup->mutex);
  lookup->done.wait(lock, stop, [&] { return lookup->error.has_value(); });
  if (!lookup->found.empty()) return lookup->found;
  throw std::runtime_error(fmt::format("cannot resolve {}: {}", destination.host,
                                       lookup->error.value_or(asio::error::timed_out).message()));
}

// A connected socket, and the way to wait for it.
class TcpLink {
 public:
  /// The outcome of one operation.
  struct Result {
    bool done = false;
    error_code error;
    std::size_t count = 0;

    auto handler() {
      *this = {};
      return [this](const error_code& failure, std::size_t transferred = 0) {
        *this = {true, failure, transferred};
      };
    }
  };

  TcpLink(const Destination& destination, const std::stop_token& stop)
      : stop_(stop), on_stop_(stop, [this] { asio::post(io_, [] {}); }) {
    std::string failure = "cannot connect: no address is of the source address's family";
    for (const tcp::endpoint& endpoint : resolve(destination, stop)) {
      if (destination.source && endpoint.address().is_v4() != (destination.source->family() == Family::ipv4))
        continue;
      try {
        connect(endpoint, destination.source);
        return;
      } catch (const std::runtime_error& error) {
        failure = error.what();
      }
      socket_ = tcp::socket(io_);
      io_.poll();
    }
    throw std::runtime_error(failure);
  }

  /// Returns whether the operation is done.
  bool wait(const Result& result, Time deadline) {
    io_.poll();
    while (!result.done && !stop_.stop_requested() && Clock::now() < deadline)
      io_.run_one_until(std::min(deadline, Clock::now() + std::chrono::hours(1)));
    return result.done;
  }
  void require(const Result& result, Seconds patience, std::string_view step) {
    if (!wait(result, Clock::now() + patience)) throw std::runtime_error(fmt::format("{} timed out", step));
  }
  tcp::socket& socket() { return socket_; }

 private:
  void connect(const tcp::endpoint& endpoint, const std::optional<Address>& source) {
    Fd descriptor = open_tcp_socket(endpoint.protocol().family());
    keep_alive(descriptor);
    if (source) {
      const auto local = SocketAddress::of({*source}, 0);
      checked(::bind(descriptor.get(), local.get(), local.size), "cannot use the source address");
    }
    socket_.assign(endpoint.protocol(), descriptor.get());
    descriptor.release();
    socket_.async_connect(endpoint, connecting_.handler());
    require(connecting_, kTransportTimeout, "connecting");
    if (connecting_.error) throw std::runtime_error("cannot connect: " + connecting_.error.message());
  }

  asio::io_context io_;
  asio::executor_work_guard<asio::io_context::executor_type> keep_running_{io_.get_executor()};
  tcp::socket socket_{io_};
  Result connecting_;
  std::stop_token stop_;
  std::stop_callback<std::function<void()>> on_stop_;
};

class AsioTransport : public Transport {
 public:
  AsioTransport(const Destination& destination, const std::stop_token& stop)
      : role_(destination.role), link_(destination, stop) {}
  AsioTransport(const AsioTransport&) = delete;
  AsioTransport& operator=(const AsioTransport&) = delete;
  // Starting the shutdown sends TLS's close_notify, and nobody waits for the answer.
  ~AsioTransport() override {
    if (!tls_ || failed_) return;
    try {
      link_.socket().cancel();
      link_.wait(reading_, Time());
      tls_->async_shutdown([](const error_code&) {});
    } catch (const std::exception&) {
      return;
    }
  }

  void start_tls(const TlsConfig& config) {
    asio::ssl::context context(make_tls_context(config).release());
    tls_.emplace(link_.socket(), context);
    expect_server_name(tls_->native_handle(), config.server_name);
    tls_->async_handshake(asio::ssl::stream_base::client, writing_.handler());
    finish_writing(kTransportTimeout, "the TLS handshake");
  }

  // A read that meets its deadline stays pending, so that no octet is lost.
  bgp::Bytes read(Time deadline) override {
    if (!std::exchange(is_reading_, true)) {
      const auto room = asio::buffer(buffer_);
      tls_ ? tls_->async_read_some(room, reading_.handler())
           : link_.socket().async_read_some(room, reading_.handler());
    }
    if (!link_.wait(reading_, deadline)) return {};
    is_reading_ = false;
    check(reading_.error, "TLS");
    return bgp::Bytes(buffer_).first(reading_.count);
  }

  void write(bgp::Bytes bytes, Seconds patience) override {
    for (; !bytes.empty(); bytes = bytes.subspan(writing_.count)) {
      const auto rest = asio::buffer(bytes.data(), bytes.size());
      tls_ ? tls_->async_write_some(rest, writing_.handler())
           : link_.socket().async_write_some(rest, writing_.handler());
      finish_writing(patience, "sending");
    }
  }

 private:
  void finish_writing(Seconds patience, std::string_view step) {
    failed_ = true;
    link_.require(writing_, patience, step);
    check(writing_.error, step);
    failed_ = false;
  }

  void check(const error_code& error, std::string_view step) {
    if (!error) return;
    failed_ = true;
    const bool closed = error == asio::error::eof || error == asio::ssl::error::stream_truncated;
    const std::string cause = closed ? role_ + " closed the connection" : error.message();
    if (!tls_) throw std::runtime_error(closed ? cause : "the connection broke: " + cause);
    if (const long verdict = SSL_get_verify_result(tls_->native_handle()); verdict != X509_V_OK)
      throw std::runtime_error(
          fmt::format("{}'s certificate is refused: {}", role_, X509_verify_cert_error_string(verdict)));
    throw std::runtime_error(fmt::format("{} failed: {}", step, cause));
  }

  std::string role_;
  bgp::Buffer buffer_ = bgp::Buffer(std::size_t{1} << 16U);
  TcpLink::Result reading_;
  TcpLink::Result writing_;
  bool is_reading_ = false;
  bool failed_ = false;
  TcpLink link_;
  std::optional<asio::ssl::stream<tcp::socket&>> tls_;
};

}  // namespace

Fd open_tcp_connection(const Destination& destination, const std::stop_token& stop) {
  return Fd(TcpLink(destination, stop).socket().release());
}

std::unique_ptr<Transport> connect_tcp(const Destination& destination, const std::stop_token& stop) {
  return std::make_unique<AsioTransport>(destination, stop);
}

std::unique_ptr<Transport> connect_tls(const Destination& destination, const TlsConfig& config,
                                       const std::stop_token& stop) {
  auto transport = std::make_unique<AsioTransport>(destination, stop);
  transport->start_tls(config);
  return transport;
}

}  // namespace pathseal::daemon
