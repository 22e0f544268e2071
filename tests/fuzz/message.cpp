// The header, and the decoders of OPEN, NOTIFICATION and ROUTE-REFRESH.
#include "pathseal/bgp/negotiation.hpp"
#include "tests/fuzz/fuzz.hpp"

void pathseal::bgp::fuzz(Reader input) {
  const Bytes bytes = input.rest();
  static_cast<void>(frame_message(bytes, kMaxMessageSize));
  const std::string words = decode_notification(bytes).to_string();
  require(printable(as_bytes(words)) == words);

  const Buffer refresh = with_header(MessageType::route_refresh, bytes);
  for (const bool enhanced : {false, true})
    static_cast<void>(decode_route_refresh({MessageType::route_refresh, refresh}, enhanced));

  const auto decoded = decode_open(bytes);
  const Open* open = std::get_if<Open>(&decoded);
  if (open == nullptr) return;
  Open local = *open;
  local.asn = local.router_id = 1;
  const auto agreed = negotiate(local, *open, {.peer_as = open->asn, .role = false, .bgpsec = true});
  if (const auto* session = std::get_if<Negotiated>(&agreed)) static_cast<void>(feature_names(*session));
  const Buffer encoded = encode(local);
  // The short form has one octet for its length.
  require(encode_capabilities(local.capabilities, local.asn).size() <= 253);
  require(std::holds_alternative<Open>(decode_open(Bytes(encoded).subspan(kHeaderSize))));
}
