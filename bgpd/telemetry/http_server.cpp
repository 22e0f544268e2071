#include "bgpd/telemetry/http_server.hpp"

#include <boost/beast/http/empty_body.hpp>
#include <boost/beast/http/parser.hpp>
#include <boost/beast/http/string_body.hpp>
#include <boost/beast/http/write.hpp>
#include <sstream>

namespace pathseal::daemon {
namespace {

namespace http = boost::beast::http;

constexpr std::size_t kMaxHttpClients = 32;
constexpr std::size_t kMaxHttpRequestSize = 8192;
constexpr Seconds kHttpClientTime{30};

std::string answer(const HttpServer::Page& page, const http::request<http::empty_body>* request) {
  http::response<http::string_body> response(http::status::bad_request, 11);
  if (request != nullptr) {
    const std::string_view target = request->target();
    const std::string_view path = target.substr(0, target.find('?'));
    const bool found =
        request->method() == http::verb::get && (path == page.path || path.starts_with(page.path + "/"));
    response.result(found ? http::status::ok : http::status::not_found);
    if (found) response.body() = page.make();
  }
  response.set(http::field::content_type, page.content_type);
  response.keep_alive(false);
  response.prepare_payload();
  std::ostringstream text;
  text << response;
  return std::move(text).str();
}

}  // namespace

/// One request, and its answer.
class HttpServer::Client {
 public:
  Client(HttpServer& server, Fd socket)
      : server_(&server),
        socket_(std::move(socket)),
        watch_(
            server.loop_, socket_.get(), [this] { receive(); }, [this] { send(); }),
        time_out_(server.loop_, [this] { end(); }) {
    parser_.header_limit(kMaxHttpRequestSize);
    watch_.want_read(true);
    time_out_.fire_by(std::chrono::steady_clock::now() + kHttpClientTime);
  }

 private:
  void end() {
    std::erase_if(server_->clients_, [this](const auto& client) { return client.get() == this; });
  }

  void receive() {
    std::array<char, kMaxHttpRequestSize> buffer{};
    const ssize_t count = ::recv(socket_.get(), buffer.data(), buffer.size(), 0);
    if (count < 0 && errno == EAGAIN) return;
    if (count <= 0) return end();
    input_.append(buffer.data(), count);
    boost::beast::error_code error;
    input_.erase(0, parser_.put(boost::asio::buffer(input_), error));
    if (error == http::error::need_more) return;
    output_ = answer(server_->page_, error ? nullptr : &parser_.get());
    watch_.want_read(false);
    watch_.want_write(true);
  }

  void send() {
    const ssize_t count = ::send(socket_.get(), &output_[sent_], output_.size() - sent_, MSG_NOSIGNAL);
    if (count < 0 && errno == EAGAIN) return;
    if (count > 0) sent_ += count;
    if (count <= 0 || sent_ == output_.size()) end();
  }

  HttpServer* server_;
  Fd socket_;
  Watch watch_;
  Timer time_out_;
  http::request_parser<http::empty_body> parser_;
  std::string input_;
  std::string output_;
  std::size_t sent_ = 0;
};

HttpServer::HttpServer(Page page)
    : page_(std::move(page)),
      listeners_(loop_, [this](Fd socket, const SocketAddress&) { admit(std::move(socket)); }),
      thread_([this] {
        name_this_thread("http");
        loop_.run();
      }) {}

HttpServer::~HttpServer() {
  loop_.stop();
  thread_.join();
}

void HttpServer::prepare(const ListenPlan& plan) {
  loop_.call([&] { listeners_.prepare(plan); });
}

void HttpServer::commit() {
  loop_.call([this] { listeners_.commit(); });
}

void HttpServer::abort() {
  loop_.call([this] { listeners_.abort(); });
}

// The oldest makes way, so that clients which say nothing cannot keep others out.
void HttpServer::admit(Fd socket) {
  if (clients_.size() == kMaxHttpClients) clients_.pop_front();
  try {
    clients_.push_back(std::make_unique<Client>(*this, std::move(socket)));
  } catch (const std::runtime_error& error) {
    log::debug("cannot serve an HTTP client: {}", error.what());
  }
}

}  // namespace pathseal::daemon
