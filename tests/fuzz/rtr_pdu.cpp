#include "pathseal/rtr/pdu.hpp"
#include "tests/fuzz/fuzz.hpp"

void pathseal::bgp::fuzz(Reader input) {
  const auto framed = rtr::decode_pdu(input.rest());
  if (!framed) return require(input.rest().size() < rtr::kMaxPduSize);
  require(!framed->wire.empty() && framed->wire.size() <= input.rest().size());
  std::visit(
      [&]<typename Pdu>(const Pdu& pdu) {
        if constexpr (requires { pdu.record; }) {
          const Buffer again = encode(framed->version, pdu);
          require(std::get<Pdu>(rtr::decode_pdu(again).value().pdu).record == pdu.record);
        }
      },
      framed->pdu);
}
