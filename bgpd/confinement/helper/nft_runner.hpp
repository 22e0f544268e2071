// Reaches nftables, through libnftables. Only one thread at a time may call this. Failures throw
// std::runtime_error.
#pragma once

#include <string>

namespace pathseal::daemon {

/// In one transaction. Returns the output.
std::string run_nft(const std::string& commands);
/// The comment of the last rule of our base chain; empty if there is none.
std::string read_nft_mark();

}  // namespace pathseal::daemon
