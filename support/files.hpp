// Whole files, plain or compressed. Failures throw std::runtime_error with the cause alone.
#pragma once

#include <cstddef>
#include <filesystem>
#include <string>

namespace pathseal::support {

/// Refuses anything but a regular file, since a pipe could block for ever.
std::string read_file(const std::filesystem::path& file, std::size_t max_size);

/// Unpacks gzip or bzip2, known by their first octets. Other data comes back as it is.
std::string decompress(std::string data, std::size_t max_size);

}  // namespace pathseal::support
