// Real routes with every hop signed, as files of UPDATE messages.
#pragma once

#include <filesystem>

#include "pathseal/bgp/address.hpp"

namespace pathseal::bgp {

constexpr Asn kOurAs = 64496;
constexpr std::size_t kFileLimit = std::size_t{2} << 30U;

/// Both print the number of keys, and then a line for each feed: its AS, its routes and its signatures.
void sign_table(const std::filesystem::path& updates, const std::filesystem::path& folder);
void sign_rib(const std::filesystem::path& dump, const std::filesystem::path& folder);

}  // namespace pathseal::bgp
