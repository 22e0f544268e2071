#include "pathseal/bgp/mrt.hpp"

#include "tests/fuzz/fuzz.hpp"

void pathseal::bgp::fuzz(Reader input) {
  MrtReader reader;
  const auto announced = [](const MrtPeer&, std::span<const Nlri> routes, const AttributesView& attributes) {
    require(!routes.empty() && attributes.next_hop());
  };
  Bytes file = input.rest();
  while (const auto record = take_mrt_record(file))
    reader.read(*record, {announced, [](const MrtPeer&, std::span<const Nlri>) {}, [](const MrtPeer&) {},
                          [](Family) {}});
  Bytes rest = input.rest();
  Update update;
  while (const auto record = take_mrt_record(rest)) {
    if (const auto found = decode_mrt_message(*record))
      decode_update(found->message.body(), found->decoding, update);
  }
}
