#include "support/files.hpp"

#include <bzlib.h>
#include <fmt/core.h>
#include <zlib.h>

#include <algorithm>
#include <cerrno>
#include <fstream>
#include <memory>
#include <stdexcept>
#include <string_view>
#include <system_error>
#include <utility>

namespace pathseal::support {
namespace {

constexpr unsigned kChunk = 1U << 16U;

[[noreturn]] void too_large(std::size_t max_size) {
  throw std::runtime_error(fmt::format("it is larger than the limit of {} MiB", max_size >> 20U));
}

using Take = std::function<void(std::string_view)>;

bool is_compressed(std::string_view data) { return data.starts_with("\x1f\x8b") || data.starts_with("BZh"); }

enum class Step : std::uint8_t { more, end, corrupt };

// Unpacks the stream at the front of `input`. zlib and bzip2 give their fields the same names.
template <typename Stream, typename Advance>
void unpack(Stream& stream, Advance advance, std::string_view& input, const Take& take) {
  std::string output(kChunk, '\0');
  for (Step step = Step::more; step != Step::end;) {
    const auto offered = static_cast<unsigned>(std::min<std::size_t>(input.size(), kChunk));

    // NOLINTNEXTLINE(cppcoreguidelines-pro-type-const-cast): neither library writes to its input
    stream.next_in = reinterpret_cast<decltype(stream.next_in)>(const_cast<char*>(input.data()));
    stream.avail_in = offered;
    stream.next_out = reinterpret_cast<decltype(stream.next_out)>(output.data());
    stream.avail_out = kChunk;
    step = advance();
    input.remove_prefix(offered - stream.avail_in);
    take(std::string_view(output).substr(0, kChunk - stream.avail_out));
    if (step == Step::corrupt) throw std::runtime_error("its compressed data is corrupt");

    if (step == Step::more && offered == 0 && stream.avail_out == kChunk) {
      throw std::runtime_error("its compressed data is cut short");
    }
  }
}

void unpack_gzip(std::string_view& input, const Take& take) {
  z_stream stream{};
  if (inflateInit2(&stream, MAX_WBITS + 16) != Z_OK) throw std::bad_alloc();
  const std::unique_ptr<z_stream, decltype(&inflateEnd)> cleanup(&stream, inflateEnd);
  const auto advance = [&] {
    const int result = inflate(&stream, Z_NO_FLUSH);
    if (result == Z_STREAM_END) return Step::end;
    return result == Z_OK || result == Z_BUF_ERROR ? Step::more : Step::corrupt;
  };
  unpack(stream, advance, input, take);
}

void unpack_bzip2(std::string_view& input, const Take& take) {
  bz_stream stream{};
  if (BZ2_bzDecompressInit(&stream, 0, 0) != BZ_OK) throw std::bad_alloc();
  const std::unique_ptr<bz_stream, decltype(&BZ2_bzDecompressEnd)> cleanup(&stream, BZ2_bzDecompressEnd);
  const auto advance = [&] {
    const int result = BZ2_bzDecompress(&stream);
    if (result == BZ_STREAM_END) return Step::end;
    return result == BZ_OK ? Step::more : Step::corrupt;
  };
  unpack(stream, advance, input, take);
}

}  // namespace

std::string read_file(const std::filesystem::path& file, std::size_t max_size) {
  std::error_code error;
  const auto status = std::filesystem::status(file, error);
  if (error) throw std::runtime_error(error.message());
  if (!std::filesystem::is_regular_file(status)) throw std::runtime_error("it is not a regular file");
  const std::size_t size = std::filesystem::file_size(file, error);
  if (error) throw std::runtime_error(error.message());
  if (size > max_size) too_large(max_size);

  std::ifstream stream(file, std::ios::binary);
  if (!stream) throw std::runtime_error(std::generic_category().message(errno));
  std::string data(size, '\0');
  stream.read(data.data(), static_cast<std::streamsize>(size));
  if (stream.bad()) throw std::runtime_error(std::generic_category().message(errno));
  data.resize(static_cast<std::size_t>(stream.gcount()));
  return data;
}

void decompress_in_pieces(std::string_view data,
                          const std::function<void(std::string_view, std::size_t)>& take) {
  std::string_view input = data;
  const Take pass_on = [&](std::string_view piece) { take(piece, data.size() - input.size()); };
  // Parallel compressors write several streams in a row.
  while (!input.empty() && is_compressed(data))
    (data.starts_with("BZh") ? unpack_bzip2 : unpack_gzip)(input, pass_on);
  while (!input.empty())
    pass_on(
        std::exchange(input, input.substr(std::min<std::size_t>(input.size(), kChunk))).substr(0, kChunk));
}

std::string decompress(std::string data, std::size_t max_size) {
  if (!is_compressed(data)) return data;
  std::string output;
  decompress_in_pieces(data, [&](std::string_view piece, std::size_t) {
    output += piece;
    if (output.size() > max_size) too_large(max_size);
  });
  return output;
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
