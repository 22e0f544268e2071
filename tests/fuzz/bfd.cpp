// Any packets to a BFD session: what it sends is well formed, it never spins, and a key keeps strangers out.
#include "bgpd/session/bfd/machine.hpp"
#include "tests/fuzz/fuzz.hpp"

void pathseal::bgp::fuzz(Reader input) {
  namespace bfd = daemon::bfd;
  const std::uint8_t options = input.u8();
  bfd::Settings settings;
  if ((options & 1U) != 0) settings.key = {1, "unguessable", (options & 2U) != 0};
  const bool knows_key = (options & 4U) != 0;
  bfd::Machine machine(settings, 1, 1);
  Time now;
  while (!input.empty()) {
    const std::uint8_t event = input.u8();
    if (event % 4 == 0) {
      auto decoded = bfd::decode(input.take(input.u8()));
      Buffer keyed;
      if (const auto* plain = std::get_if<bfd::Received>(&decoded); plain != nullptr && knows_key) {
        keyed = encode(plain->packet, settings.key, event / 4);
        decoded = bfd::decode(keyed);
      }
      if (const auto* received = std::get_if<bfd::Received>(&decoded)) machine.receive(*received, now);
    }
    if (event % 4 == 1) machine.run_timers(now += std::chrono::milliseconds(event * event));
    if (event % 4 == 2) machine.set_enabled((event & 4U) != 0);
    if (event % 4 == 3) {
      settings.interval = std::chrono::milliseconds(10 + event);
      machine.set_settings(settings);
    }
    for (unsigned count = 0; const auto sent = machine.take_packet(now); ++count) {
      const bfd::Packet packet = std::get<bfd::Received>(bfd::decode(*sent)).packet;
      require(count < 2 && !(packet.poll && packet.final));
    }
    if (settings.key && !knows_key) require(machine.state() <= bfd::State::down);
  }
}
