#include "cli/web/server.hpp"

#include <fmt/format.h>

#include <boost/beast/http/empty_body.hpp>
#include <boost/beast/http/parser.hpp>
#include <boost/beast/http/status.hpp>

namespace pathseal::cli::web {
namespace {

namespace http = boost::beast::http;
using Clock = std::chrono::steady_clock;
using std::chrono::seconds;

constexpr std::size_t kMaxConnections = 256;
constexpr std::size_t kMaxRequestSize = 8192;
constexpr std::size_t kMaxJobsInLane = 32;
constexpr seconds kTimeForRequest{10};
/// From the request to the end of a page, and between the pieces of a long answer.
constexpr seconds kTimeForAnswer{30};
constexpr seconds kTimeForLongAnswer{900};
/// Closing with input unread would reset the connection, and the client might lose the answer.
constexpr seconds kTimeToLinger{1};

std::string head_of(const Response& response, bool is_chunked) {
  const std::string_view reason = http::obsolete_reason(http::int_to_status(response.status));
  std::string head = fmt::format(
      "HTTP/1.1 {} {}\r\nContent-Type: {}\r\nConnection: close\r\nCache-Control: no-store\r\n"
      "X-Content-Type-Options: nosniff\r\nReferrer-Policy: no-referrer\r\n"
      "Content-Security-Policy: default-src 'self'; base-uri 'none'; form-action 'self'; frame-ancestors "
      "'none'\r\n",
      response.status, reason, response.content_type);
  if (response.status == 405) head += "Allow: GET, HEAD\r\n";
  if (response.status == 429 || response.status == 503) head += "Retry-After: 1\r\n";
  if (is_chunked) head += "Transfer-Encoding: chunked\r\n";
  if (!response.more) head += fmt::format("Content-Length: {}\r\n", response.body.size());
  return head + "\r\n";
}

}  // namespace

/// One request, and its answer.
class Server::Connection : public std::enable_shared_from_this<Connection> {
 public:
  Connection(Server& server, daemon::Fd socket, const bgp::Prefix& client)
      : server_(&server),
        client_(client),
        socket_(std::move(socket)),
        watch_(
            *server.loop_, socket_.get(), [this] { receive(); }, [this] { send(); }),
        timer_(*server.loop_, [this] { Clock::now() >= deadline_ ? end() : timer_.fire_by(deadline_); }) {
    parser_.header_limit(kMaxRequestSize);
    watch_.want_read(true);
    allow(kTimeForRequest);
  }

  [[nodiscard]] const bgp::Prefix& client() const { return client_; }
  [[nodiscard]] bool is_busy() const { return stage_ == Stage::answering; }

 private:
  enum class Stage : std::uint8_t { reading, answering, lingering };

  void allow(seconds time) {
    deadline_ = std::min(Clock::now() + time, last_moment_);
    timer_.fire_by(deadline_);
  }

  void end() {
    std::erase_if(server_->connections_, [this](const auto& connection) { return connection.get() == this; });
  }

  void receive() {
    std::array<char, kMaxRequestSize> buffer{};
    const ssize_t count = ::recv(socket_.get(), buffer.data(), buffer.size(), 0);
    if (count < 0 && errno == EAGAIN) return;
    if (count <= 0) return end();
    if (stage_ == Stage::lingering) return;
    input_.append(buffer.data(), count);
    received_ += count;
    boost::beast::error_code error;
    input_.erase(0, parser_.put(boost::asio::buffer(input_), error));
    if (error == http::error::need_more && received_ < kMaxRequestSize) return;
    stage_ = Stage::answering;
    watch_.want_read(false);
    allow(kTimeForAnswer);
    try {
      if (error == http::error::header_limit || error == http::error::need_more)
        throw HttpError(431, "the request is longer than 8 KiB");
      if (error && error != http::error::body_limit) throw HttpError(400, "this is not an HTTP request");
      take_request();
    } catch (const HttpError& refusal) {
      start_answer({refusal.status(), "text/plain; charset=utf-8", refusal.what() + std::string("\n")});
    }
  }

  void take_request() {
    const auto& message = parser_.get();
    wants_body_ = message.method() != http::verb::head;
    knows_chunks_ = message.version() >= 11;
    if (!server_->rate_.allows(client_, Clock::now()))
      throw HttpError(429, "too many requests; wait a moment");
    if (wants_body_ && message.method() != http::verb::get)
      throw HttpError(405, "this looking glass is read-only");
    if (!parser_.is_done()) throw HttpError(413, "a request cannot have a body");
    const Request request = Request::parse(message.target());
    lane_ = &server_->lanes_.at(static_cast<std::size_t>(server_->site_.lane_of(request)));
    if (lane_->jobs >= kMaxJobsInLane)
      throw HttpError(503, "too many requests are waiting; try again in a moment");
    work<Response>([site = &server_->site_, request] { return site->answer(request); },
                   &Connection::start_answer);
  }

  // A job whose client has gone meanwhile is skipped.
  template <typename Result>
  void work(std::function<Result()> job, void (Connection::*take)(Result)) {
    ++lane_->jobs;
    lane_->pool.submit(
        [job = std::move(job), take, lane = lane_, loop = server_->loop_, weak = weak_from_this()] {
          const auto result = std::make_shared<std::optional<Result>>();
          try {
            if (!weak.expired()) result->emplace(job());
          } catch (const std::exception& error) {
            fmt::print(stderr, "pathseal: an answer is cut short: {}\n", error.what());
          }
          loop->post([result, take, lane, weak] {
            --lane->jobs;
            if (const auto connection = weak.lock())
              *result ? ((*connection).*take)(std::move(**result)) : connection->end();
          });
        });
  }

  void start_answer(Response response) {
    is_chunked_ = response.more && knows_chunks_;
    output_ = head_of(response, is_chunked_);
    if (!wants_body_) return watch_.want_write(true);
    more_ = std::move(response.more);
    add_piece(std::move(response.body));
  }

  // An answer that fails halfway lacks the last chunk, so that it cannot pass for whole.
  void add_piece(std::optional<std::string> piece) {
    if (!piece) more_ = nullptr;
    if (!is_chunked_) {
      output_ += std::move(piece).value_or("");
    } else if (!piece || !piece->empty()) {
      output_ += piece ? fmt::format("{:x}\r\n{}\r\n", piece->size(), *piece) : "0\r\n\r\n";
    }
    allow(kTimeForAnswer);
    watch_.want_write(true);
  }

  void send() {
    const ssize_t count = ::send(socket_.get(), output_.data() + sent_, output_.size() - sent_, MSG_NOSIGNAL);
    if (count < 0) return errno == EAGAIN ? void() : end();
    sent_ += count;
    if (sent_ < output_.size()) return;
    output_ = std::string();
    sent_ = 0;
    watch_.want_write(false);
    if (more_) return work(more_, &Connection::add_piece);
    ::shutdown(socket_.get(), SHUT_WR);
    stage_ = Stage::lingering;
    watch_.want_read(true);
    allow(kTimeToLinger);
  }

  Server* server_;
  bgp::Prefix client_;
  daemon::Fd socket_;
  daemon::Watch watch_;
  daemon::Timer timer_;
  Clock::time_point deadline_;
  Clock::time_point last_moment_ = Clock::now() + kTimeForLongAnswer;
  Stage stage_ = Stage::reading;
  http::request_parser<http::empty_body> parser_;
  std::string input_;
  std::size_t received_ = 0;
  bool wants_body_ = true;
  bool knows_chunks_ = false;
  bool is_chunked_ = false;
  Workers* lane_ = nullptr;
  std::function<std::optional<std::string>()> more_;
  std::string output_;
  std::size_t sent_ = 0;
};

Server::Server(daemon::EventLoop& loop, const daemon::ScopedAddress& address, std::uint16_t port,
               unsigned rate, Site site)
    : loop_(&loop),
      site_(std::move(site)),
      rate_(rate),
      listeners_(loop, [this](daemon::Fd socket, const daemon::SocketAddress& remote) {
        admit(std::move(socket), remote);
      }) {
  const auto failure = [port](const daemon::ScopedAddress& where) {
    return fmt::format("cannot listen on {} port {}", where.to_string(), port);
  };
  // An address that the host lacks is a typing error here, and [::] is for both families, as with the API.
  const auto configure = [](const daemon::Fd& socket, bgp::Family family) {
    daemon::set_option(socket, IPPROTO_IP, IP_FREEBIND, 0, "IP_FREEBIND");
    if (family == bgp::Family::ipv6) daemon::set_option(socket, IPPROTO_IPV6, IPV6_V6ONLY, 0, "IPV6_V6ONLY");
  };
  listeners_.prepare({{address}, port, failure, configure});
  listeners_.commit();
  if (this->port() == 0)
    throw std::runtime_error(failure(address) + ": there is no such interface or family");
}

Server::~Server() { connections_.clear(); }

std::uint16_t Server::port() const {
  daemon::SocketAddress local;
  std::uint16_t found = 0;
  for (const bgp::Family family : bgp::kFamilies) {
    listeners_.for_each_socket(family, [&](const daemon::Fd& socket) {
      if (::getsockname(socket.get(), local.get(), &local.size) == 0) found = local.port();
    });
  }
  return found;
}

// When it is full, the client with the most connections gives one up: an idle one first, and else its oldest.
void Server::admit(daemon::Fd socket, const daemon::SocketAddress& remote) {
  if (connections_.size() == kMaxConnections) {
    std::map<bgp::Prefix, std::size_t> held;
    for (const auto& connection : connections_) ++held[connection->client()];
    connections_.erase(std::ranges::max_element(connections_, {}, [&](const auto& connection) {
      return std::pair(held.at(connection->client()), !connection->is_busy());
    }));
  }
  try {
    connections_.push_back(std::make_shared<Connection>(*this, std::move(socket),
                                                        client_of(remote.scoped().address.unmapped())));
  } catch (const std::runtime_error& error) {
    fmt::print(stderr, "pathseal: cannot serve a client: {}\n", error.what());
  }
}

}  // namespace pathseal::cli::web
