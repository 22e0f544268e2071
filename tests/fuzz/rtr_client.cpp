// Whatever the cache does, the client stays within its limits and always has a next step.
#include "pathseal/rtr/client.hpp"
#include "tests/fuzz/fuzz.hpp"

void pathseal::bgp::fuzz(Reader input) {
  rtr::ClientSettings settings;
  settings.limits = {4, 4, 8, 4};
  rtr::Client client(settings);
  rtr::Time now;
  client.start(now);
  while (!input.empty()) {
    const std::uint8_t event = input.u8();
    switch (event & 7U) {
      case 0: client.connected(now); break;
      case 1: client.disconnected("broken", now); break;
      case 2: client.run_timers(now += rtr::Seconds(input.u8() << (event >> 5U))); break;
      case 3: client.bytes_received(input.take(input.u8()), now); break;
      default: {  // A PDU with a true length, which chance would seldom produce.
        Buffer pdu;
        const std::size_t size = std::size_t{4} * (event >> 3U);
        Writer(pdu).bytes(input.take(4)).u32(8 + size).bytes(input.take(size));
        client.bytes_received(pdu, now);
      }
    }
    for (const rtr::Action& action : client.take_actions()) {
      const auto* publish = std::get_if<rtr::action::Publish>(&action);
      if (publish != nullptr && publish->data)
        require(publish->data->vrps->size() <= 4 && publish->data->aspas->size() <= 4);
    }
    require(client.state() == rtr::ClientState::connecting || client.next_deadline() != rtr::Time::max());
  }
}
