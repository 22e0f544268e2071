#include "cli/commands/named_files.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <unistd.h>

#include <atomic>
#include <iostream>
#include <vector>

#include "bgpd/base/system.hpp"
#include "cli/output/terminal.hpp"
#include "support/files.hpp"

namespace pathseal::cli {
namespace {

std::string read_to_end(int descriptor, std::size_t max_size) {
  std::string data;
  std::vector<char> buffer(1U << 16U);
  while (true) {
    const ssize_t count = ::read(descriptor, buffer.data(), buffer.size());
    if (count < 0) throw std::runtime_error(std::generic_category().message(errno));
    if (count == 0) return data;
    data.append(buffer.data(), static_cast<std::size_t>(count));
    support::check_size(data.size(), max_size);
  }
}

}  // namespace

bool is_piped(const std::string& name) {
  std::error_code unknown;
  return name == "-" || name == "/dev/stdin" || std::filesystem::is_fifo(name, unknown);
}

bool is_standard_output(const std::string& name) { return name == "-" || name == "/dev/stdout"; }

void claim_standard_input(const char* user) {
  static std::atomic<const char*> holder = nullptr;
  const char* other = nullptr;
  if (!holder.compare_exchange_strong(other, user))
    throw std::runtime_error(fmt::format("standard input is in use for {}", other));
}

std::string read_named_file(const std::string& name, std::size_t max_size) {
  if (name == "-" || name == "/dev/stdin") {
    claim_standard_input("another file");
    return read_to_end(STDIN_FILENO, max_size);
  }
  if (!is_piped(name)) return support::read_file(name, max_size);
  const int descriptor = ::open(name.c_str(), O_RDONLY | O_CLOEXEC);
  if (descriptor < 0) throw std::runtime_error(std::generic_category().message(errno));
  return read_to_end(daemon::Fd(descriptor).get(), max_size);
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
