// Each target defines `fuzz`, and aborts when a property fails.
#pragma once

#include <cstdlib>
#include <sstream>
#include <stdexcept>
#include <string>

#include "pathseal/bgp/message.hpp"

namespace pathseal::bgp {

void fuzz(Reader input);

inline void require(bool holds) {
  if (!holds) std::abort();
}

/// A file reader may refuse its input, but only with a message that starts with the file's name, "f".
template <typename Read>
void fuzz_reader(Reader input, Read read) {
  try {
    read(std::string(as_text(input.rest())));
  } catch (const std::runtime_error& error) {
    // A configuration has a line for each of its faults.
    std::istringstream lines(error.what());
    require(lines.view().starts_with("f:"));
    for (std::string line; std::getline(lines, line);) require(printable(as_bytes(line)) == line);
  }
}

inline Buffer with_header(MessageType type, Bytes body) {
  Buffer message;
  const std::size_t begun = begin_message(message, type);
  Writer(message).bytes(body.first(std::min(body.size(), kMaxExtendedMessageSize - kHeaderSize)));
  end_message(message, begun);
  return message;
}

}  // namespace pathseal::bgp

// NOLINTNEXTLINE(misc-definitions-in-headers): each target is one file
extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  pathseal::bgp::fuzz(pathseal::bgp::Reader({data, size}));
  return 0;
}
