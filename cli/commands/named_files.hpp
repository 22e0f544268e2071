// The files that a command line names. Each may be a pipe, or "-" for standard input or output.
#pragma once

#include <functional>
#include <string>

#include "support/files.hpp"

namespace pathseal::cli {

using support::is_piped;

bool is_standard_output(const std::string& name);
/// From now on "-" cannot be read, since `user` has it. Throws std::runtime_error if another has.
void claim_standard_input(const char* user);

/// Throws std::runtime_error with the cause alone.
std::string read_named_file(const std::string& name, std::size_t max_size);
/// As support::write_file.
void write_named_file(const std::string& name, const std::function<void(std::ostream&)>& produce);
/// For what is not text, or is secret.
void refuse_terminal(const std::string& name, std::string_view what);

}  // namespace pathseal::cli
