// gzip, bzip2, xz and zstd, known by their first octets. Failures throw std::runtime_error with the cause
// alone.
#pragma once

#include <functional>
#include <string>

namespace pathseal::support {

/// Data that is not compressed comes back as it is.
std::string decompress(std::string data, std::size_t max_size);
/// The same in pieces, each with how much of `data` has been used. A fault is thrown after all that came
/// before it.
void decompress_in_pieces(std::string_view data,
                          const std::function<void(std::string_view piece, std::size_t used)>& take);

}  // namespace pathseal::support
