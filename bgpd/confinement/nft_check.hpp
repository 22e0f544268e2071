// Which nftables commands the helper runs: those that filter packets in our own table.
//
// Each line must begin as one of a few commands on that table. The rest of it may have only the words that
// Flowspec rules need, and nothing that could end the command and start another.
#pragma once

#include <optional>
#include <string_view>

namespace pathseal::daemon {

/// Nothing if all lines may be run.
std::optional<std::string_view> first_foreign_nft_line(std::string_view commands);

}  // namespace pathseal::daemon
