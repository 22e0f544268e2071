// Whole files. Failures throw std::runtime_error with the cause alone.
#pragma once

#include <cstddef>
#include <filesystem>
#include <functional>
#include <string>

namespace pathseal::support {

void check_size(std::size_t size, std::size_t max_size);

/// Refuses anything but a regular file, since a pipe could block for ever.
std::string read_file(const std::filesystem::path& file, std::size_t max_size);

/// Whether it is "-" for standard input, or any other pipe.
bool is_piped(const std::string& name);
/// Not for the running daemon.
std::string read_file_or_pipe(const std::string& name, std::size_t max_size);

/// Replaces the file only when `produce` has returned. Failures name the file.
void write_file(const std::filesystem::path& file, const std::function<void(std::ostream&)>& produce);

}  // namespace pathseal::support
