#include "support/files.hpp"

#include <fmt/core.h>
#include <unistd.h>

#include <cerrno>
#include <fstream>
#include <memory>
#include <stdexcept>
#include <system_error>

#include "support/file_access.hpp"

namespace pathseal::support {

void check_size(std::size_t size, std::size_t max_size) {
  if (size > max_size)
    throw std::runtime_error(fmt::format("it is larger than the limit of {} MiB", max_size >> 20U));
}

std::string read_file(const std::filesystem::path& file, std::size_t max_size) {
  const auto check = [](bool sound) {
    if (!sound) throw std::runtime_error(std::generic_category().message(errno));
  };
  struct stat status{};
  check(file_status(file, status) == 0);
  if (!S_ISREG(status.st_mode)) throw std::runtime_error("it is not a regular file");

  const int descriptor = open_file(file, Opening::read);
  check(descriptor >= 0);
  const std::unique_ptr<const int, void (*)(const int*)> closer(&descriptor,
                                                                [](const int* open) { ::close(*open); });
  // Another file may have taken the name meanwhile.
  check(::fstat(descriptor, &status) == 0);
  check_size(status.st_size, max_size);
  std::string data(status.st_size, '\0');
  for (std::size_t size = 0; size < data.size();) {
    const ssize_t count = ::read(descriptor, &data[size], data.size() - size);
    check(count >= 0);
    size += count;
    if (count == 0) data.resize(size);
  }
  return data;
}

bool is_piped(const std::string& name) {
  std::error_code unknown;
  return name == "-" || name == "/dev/stdin" || std::filesystem::is_fifo(name, unknown);
}

std::string read_file_or_pipe(const std::string& name, std::size_t max_size) {
  if (!is_piped(name)) return read_file(name, max_size);
  const bool is_input = name == "-" || name == "/dev/stdin";
  const std::unique_ptr<std::FILE, int (*)(std::FILE*)> opened(
      is_input ? nullptr : std::fopen(name.c_str(), "re"), std::fclose);
  std::FILE* pipe = is_input ? stdin : opened.get();
  std::string data;
  std::string piece(1U << 16U, '\0');
  while (pipe != nullptr && std::ferror(pipe) == 0) {
    if (std::feof(pipe) != 0) return data;
    data.append(piece, 0, std::fread(piece.data(), 1, piece.size(), pipe));
    check_size(data.size(), max_size);
  }
  throw std::runtime_error(std::generic_category().message(errno));
}

void write_file(const std::filesystem::path& file, const std::function<void(std::ostream&)>& produce) {
  // A device or a pipe cannot be replaced.
  std::error_code ignored;
  const bool in_place =
      std::filesystem::is_other(file, ignored) || std::filesystem::is_symlink(file, ignored);
  const std::string draft = file.string() + (in_place ? "" : ".new");
  const auto check = [&](bool sound) {
    if (!sound) throw std::system_error(errno, std::generic_category(), "cannot write " + file.string());
  };
  try {
    std::ofstream stream(draft, std::ios::binary);
    check(stream.good());
    produce(stream);
    stream.close();
    check(stream.good() && (in_place || std::rename(draft.c_str(), file.c_str()) == 0));
  } catch (const std::exception&) {
    if (!in_place) std::filesystem::remove(draft, ignored);
    throw;
  }
}

}  // namespace pathseal::support
