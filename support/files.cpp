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

namespace pathseal::support {
namespace {

constexpr unsigned kChunk = 1U << 16U;

[[noreturn]] void too_large(std::size_t max_size) {
  throw std::runtime_error(fmt::format("it is larger than the limit of {} MiB", max_size >> 20U));
}

enum class Step : std::uint8_t { more, end, corrupt };

// Unpacks the stream at the front of `input`. zlib and bzip2 give their fields the same names.
template <typename Stream, typename Advance>
void unpack(Stream& stream, Advance advance, std::string_view& input, std::string& output,
            std::size_t max_size) {
  for (Step step = Step::more; step != Step::end;) {
    const auto offered = static_cast<unsigned>(std::min<std::size_t>(input.size(), kChunk));
    const std::size_t filled = output.size();
    output.resize(filled + kChunk);
    // NOLINTNEXTLINE(cppcoreguidelines-pro-type-const-cast): neither library writes to its input
    stream.next_in = reinterpret_cast<decltype(stream.next_in)>(const_cast<char*>(input.data()));
    stream.avail_in = offered;
    stream.next_out = reinterpret_cast<decltype(stream.next_out)>(&output[filled]);
    stream.avail_out = kChunk;
    step = advance();
    input.remove_prefix(offered - stream.avail_in);
    output.resize(output.size() - stream.avail_out);
    if (step == Step::corrupt) throw std::runtime_error("its compressed data is corrupt");
    if (output.size() > max_size) too_large(max_size);
    if (step == Step::more && offered == 0 && output.size() == filled) {
      throw std::runtime_error("its compressed data is cut short");
    }
  }
}

void unpack_gzip(std::string_view& input, std::string& output, std::size_t max_size) {
  z_stream stream{};
  if (inflateInit2(&stream, MAX_WBITS + 16) != Z_OK) throw std::bad_alloc();
  const std::unique_ptr<z_stream, decltype(&inflateEnd)> cleanup(&stream, inflateEnd);
  const auto advance = [&] {
    const int result = inflate(&stream, Z_NO_FLUSH);
    if (result == Z_STREAM_END) return Step::end;
    return result == Z_OK || result == Z_BUF_ERROR ? Step::more : Step::corrupt;
  };
  unpack(stream, advance, input, output, max_size);
}

void unpack_bzip2(std::string_view& input, std::string& output, std::size_t max_size) {
  bz_stream stream{};
  if (BZ2_bzDecompressInit(&stream, 0, 0) != BZ_OK) throw std::bad_alloc();
  const std::unique_ptr<bz_stream, decltype(&BZ2_bzDecompressEnd)> cleanup(&stream, BZ2_bzDecompressEnd);
  const auto advance = [&] {
    const int result = BZ2_bzDecompress(&stream);
    if (result == BZ_STREAM_END) return Step::end;
    return result == BZ_OK ? Step::more : Step::corrupt;
  };
  unpack(stream, advance, input, output, max_size);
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

std::string decompress(std::string data, std::size_t max_size) {
  const bool gzip = data.starts_with("\x1f\x8b");
  if (!gzip && !data.starts_with("BZh")) return data;
  std::string output;
  // Parallel compressors write several streams in a row.
  for (std::string_view input = data; !input.empty();)
    (gzip ? unpack_gzip : unpack_bzip2)(input, output, max_size);
  return output;
}

}  // namespace pathseal::support
