#include "bgpd/config/load.hpp"
#include "tests/fuzz/fuzz.hpp"

void pathseal::bgp::fuzz(Reader input) {
  // A configuration names files, and a fuzzer must not go reading the machine's.
  const std::string_view whole = as_text(input.rest());
  for (const char* leaf : {"file", "key", "certificate", "\\u", "\0"}) {
    if (whole.find(std::string_view(leaf, std::max<std::size_t>(1, std::strlen(leaf)))) !=
        std::string_view::npos)
      return;
  }
  fuzz_reader(input, [](std::string text) { daemon::parse_config(std::move(text), "f"); });
}
