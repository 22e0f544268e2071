// Prints the routes in recorded BGP, for comparison with other decoders: "A|PREFIX|PATH" or "W|PREFIX",
// and "!|CAUSE" for a fault. It reads an MRT file, or else TCP streams in hexadecimal, one to a line.
#include <iostream>

#include "pathseal/bgp/mrt.hpp"
#include "pathseal/bgp/open.hpp"
#include "support/compression.hpp"
#include "support/files.hpp"

namespace pathseal::bgp {
namespace {

// Recordings do not always say what the session had agreed, so other options are tried too.
Update decode_somehow(Bytes body, DecodeOptions options) {
  Update update;
  for (const unsigned flips : {0U, 1U, 2U, 3U, 0U}) {
    DecodeOptions tried = options;
    tried.four_octet_as = options.four_octet_as != ((flips & 1U) != 0);
    if ((flips & 2U) != 0) tried.add_path = {!options.add_path.ipv4, !options.add_path.ipv6};
    decode_update(body, tried, update);
    if (update.outcome <= Outcome::attribute_discard) break;
  }
  return update;
}

void print(const Message& message, const DecodeOptions& options) {
  if (message.type == MessageType::open) {
    const auto open = decode_open(message.body());
    if (const auto* fault = std::get_if<Notification>(&open)) std::cout << "!|" << fault->to_string() << '\n';
  }
  if (message.type == MessageType::notification)
    std::cout << "N|" << decode_notification(message.body()).to_string() << '\n';
  if (message.type == MessageType::route_refresh && decode_route_refresh(message, true).index() != 0)
    std::cout << "!|bad refresh\n";
  if (message.type != MessageType::update) return;

  const Update update = decode_somehow(message.body(), options);
  if (update.outcome > Outcome::attribute_discard) std::cout << "!|" << update.cause << '\n';
  for (const Nlri& route : update.withdrawn) std::cout << "W|" << route.prefix.to_string() << '\n';
  for (const Announcement* part : {&update.classic, &update.multiprotocol}) {
    for (const Nlri& route : part->routes)
      std::cout << "A|" << route.prefix.to_string() << '|' << update.attributes.as_path().to_string() << '\n';
  }
}

void print_mrt(const char* file) {
  constexpr std::size_t kLimit = 1U << 30U;
  const std::string data = support::decompress(support::read_file(file, kLimit), kLimit);
  Bytes rest = as_bytes(data);
  while (const auto record = take_mrt_record(rest)) {
    if (const auto found = decode_mrt_message(*record)) print(found->message, found->decoding);
  }
}

void print_streams() {
  const DecodeOptions options{.bgpsec = {true, true},
                              .extended_next_hop = true,
                              .internal = true,
                              .allow_as_set = true,
                              .allow_confederations = true};
  for (std::string line; std::getline(std::cin, line);) {
    const Buffer stream = from_hex(line).value();
    for (Bytes rest = stream; !rest.empty();) {
      const auto framed = frame_message(rest, kMaxExtendedMessageSize);
      if (const auto* fault = std::get_if<Notification>(&framed))
        std::cout << "!|" << fault->to_string() << '\n';
      const auto* message = std::get_if<Message>(&framed);
      if (message == nullptr) break;
      std::cout << "M|" << static_cast<unsigned>(message->type) << '\n';
      print(*message, options);
      rest = rest.subspan(message->wire.size());
    }
  }
}

}  // namespace
}  // namespace pathseal::bgp

int main(int argc, char** argv) {
  try {
    std::ios::sync_with_stdio(false);
    argc > 1 ? pathseal::bgp::print_mrt(argv[1]) : pathseal::bgp::print_streams();
    return 0;
  } catch (const std::exception& error) {
    std::cerr << error.what() << '\n';
    return 1;
  }
}
