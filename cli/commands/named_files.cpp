#include "cli/commands/named_files.hpp"

#include <fmt/core.h>

#include <atomic>
#include <iostream>

#include "cli/output/terminal.hpp"
#include "support/files.hpp"

namespace pathseal::cli {
bool is_standard_output(const std::string& name) { return name == "-" || name == "/dev/stdout"; }

void claim_standard_input(const char* user) {
  static std::atomic<const char*> holder = nullptr;
  const char* other = nullptr;
  if (!holder.compare_exchange_strong(other, user))
    throw std::runtime_error(fmt::format("standard input is in use for {}", other));
}

std::string read_named_file(const std::string& name, std::size_t max_size) {
  if (name == "-" || name == "/dev/stdin") claim_standard_input("another file");
  return support::read_file_or_pipe(name, max_size);
}

void write_named_file(const std::string& name, const std::function<void(std::ostream&)>& produce) {
  if (!is_standard_output(name)) return support::write_file(name, produce);
  produce(std::cout);
  if (!std::cout.flush()) throw std::runtime_error("cannot write the output");
}

void refuse_terminal(const std::string& name, std::string_view what) {
  if (is_standard_output(name) && is_on_terminal())
    throw std::runtime_error(
        fmt::format("{} is not written to a terminal; name a file, or use a pipe", what));
}

}  // namespace pathseal::cli
