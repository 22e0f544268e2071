// Whole files, plain or compressed. Failures throw std::runtime_error with the cause alone.
#pragma once

#include <cstddef>
#include <filesystem>
#include <functional>
#include <string>

namespace pathseal::support {

/// Refuses anything but a regular file, since a pipe could block for ever.
std::string read_file(const std::filesystem::path& file, std::size_t max_size);

/// Unpacks gzip or bzip2, known by their first octets. Other data comes back as it is.
std::string decompress(std::string data, std::size_t max_size);
/// The same in pieces, each with how much of `data` has been used. A fault is thrown after all that came
/// before it.
void decompress_in_pieces(std::string_view data,
                          const std::function<void(std::string_view piece, std::size_t used)>& take);

/// Replaces the file only when `produce` has returned. Failures name the file.
void write_file(const std::filesystem::path& file, const std::function<void(std::ostream&)>& produce);

}  // namespace pathseal::support
