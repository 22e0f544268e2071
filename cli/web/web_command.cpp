#include <fmt/core.h>

#include <csignal>
#include <thread>

#include "cli/commands/commands.hpp"
#include "cli/web/site.hpp"
#include "support/text.hpp"

namespace pathseal::cli {
namespace {

std::pair<daemon::ScopedAddress, std::uint16_t> parse_endpoint(const std::string& text) {
  const std::size_t colon = std::min(text.rfind(':'), text.size());
  std::string host = text.substr(0, colon);
  const bool is_bracketed = host.starts_with('[') && host.ends_with(']');
  if (is_bracketed) host = host.substr(1, host.size() - 2);
  const auto address = daemon::ScopedAddress::parse(host == "localhost" ? "127.0.0.1" : host);
  const auto port = support::parse_number<std::uint16_t>(text.substr(std::min(colon + 1, text.size())));
  if (!address || !port || is_bracketed != (address->address.family() == bgp::Family::ipv6))
    throw UsageError(support::quoted(text) +
                     " is not an address and a port, such as 127.0.0.1:8179 or [::1]:8179");
  return {*address, *port};
}

}  // namespace

void serve_web(Call& call) {
  constexpr std::uint32_t kHighestRate = 1'000'000;
  const auto [address, port] = parse_endpoint(call.take_option("--listen").value_or("127.0.0.1:8179"));
  const std::uint32_t rate = parse_count(call.take_option("--rate").value_or("50"));
  if (rate == 0 || rate > kHighestRate) throw UsageError("--rate is between 1 and 1000000");
  call.finish();
  // Before any thread starts, so that all of them inherit the mask.
  sigset_t signals;
  sigemptyset(&signals);
  for (const int number : {SIGINT, SIGTERM}) sigaddset(&signals, number);
  pthread_sigmask(SIG_BLOCK, &signals, nullptr);
  static_cast<void>(std::signal(SIGPIPE, SIG_IGN));

  daemon::EventLoop loop;
  const web::Server server(loop, address, port, rate, web::make_site(call.target));
  const bool is_ipv6 = address.address.family() == bgp::Family::ipv6;
  const std::string url = fmt::format(
      "http://{}:{}/", is_ipv6 ? "[" + address.to_string() + "]" : address.to_string(), server.port());
  call.json ? print_json({{"url", url}}) : fmt::print("The looking glass is at {}\n", url);
  flush_output();
  const std::jthread thread([&] { loop.run(); });
  int number = 0;
  sigwait(&signals, &number);
  interrupted = true;
  loop.stop();
}

}  // namespace pathseal::cli
