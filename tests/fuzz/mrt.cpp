#include "pathseal/bgp/mrt.hpp"

#include "tests/fuzz/fuzz.hpp"

void pathseal::bgp::fuzz(Reader input) {
  Bytes rest = input.rest();
  Update update;
  while (const auto record = take_mrt_record(rest)) {
    if (const auto found = decode_mrt_message(*record))
      decode_update(found->message.body(), found->decoding, update);
  }
}
