#include "support/compression.hpp"

#include <bzlib.h>
#include <lzma.h>
#include <zlib.h>
#include <zstd.h>

#include <algorithm>
#include <memory>
#include <stdexcept>
#include <utility>

#include "support/files.hpp"

namespace pathseal::support {
namespace {

using namespace std::string_view_literals;

constexpr unsigned kChunk = 1U << 16U;
// xz -9 needs 65 MiB. zstd has a limit of 128 MiB built in.
constexpr std::uint64_t kMaxXzMemory = 256U << 20U;

using Take = std::function<void(std::string_view)>;

enum class Step : std::uint8_t { more, end, corrupt };

// Unpacks the stream at the front of `input`. zlib, bzip2 and xz give their fields the same names.
template <typename Stream, typename Advance>
void unpack(Stream& stream, Advance advance, std::string_view& input, const Take& take) {
  std::string output(kChunk, '\0');
  for (Step step = Step::more; step != Step::end;) {
    const auto offered = static_cast<unsigned>(std::min<std::size_t>(input.size(), kChunk));

    // NOLINTNEXTLINE(cppcoreguidelines-pro-type-const-cast): no library writes to its input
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

void unpack_xz(std::string_view& input, const Take& take) {
  lzma_stream stream{};
  if (lzma_stream_decoder(&stream, kMaxXzMemory, 0) != LZMA_OK) throw std::bad_alloc();
  const std::unique_ptr<lzma_stream, decltype(&lzma_end)> cleanup(&stream, lzma_end);
  const auto advance = [&] {
    const lzma_ret result = lzma_code(&stream, LZMA_RUN);
    if (result == LZMA_MEMLIMIT_ERROR)
      throw std::runtime_error("xz would need more than 256 MiB to unpack it");
    if (result == LZMA_STREAM_END) return Step::end;
    return result == LZMA_OK || result == LZMA_BUF_ERROR ? Step::more : Step::corrupt;
  };
  unpack(stream, advance, input, take);
  input.remove_prefix(std::min(input.find_first_not_of('\0'), input.size()));  // The format allows padding.
}

void unpack_zstd(std::string_view& input, const Take& take) {
  const std::unique_ptr<ZSTD_DCtx, decltype(&ZSTD_freeDCtx)> context(ZSTD_createDCtx(), ZSTD_freeDCtx);
  if (!context) throw std::bad_alloc();
  std::string output(kChunk, '\0');
  for (std::size_t result = 1; result != 0;) {
    ZSTD_inBuffer in{input.data(), std::min<std::size_t>(input.size(), kChunk), 0};
    ZSTD_outBuffer out{output.data(), output.size(), 0};
    result = ZSTD_decompressStream(context.get(), &out, &in);
    input.remove_prefix(in.pos);
    take(std::string_view(output).substr(0, out.pos));
    if (ZSTD_isError(result) != 0)
      throw std::runtime_error(std::string("zstd cannot unpack it: ") + ZSTD_getErrorName(result));
    if (result != 0 && in.size == 0 && out.pos == 0)
      throw std::runtime_error("its compressed data is cut short");
  }
}

// Null for data that is not compressed.
auto* unpacker_for(std::string_view data) {
  decltype(&unpack_gzip) none = nullptr;
  if (data.starts_with("\x1f\x8b")) return unpack_gzip;
  if (data.starts_with("BZh")) return unpack_bzip2;
  if (data.starts_with("\xfd"
                       "7zXZ\0"sv))
    return unpack_xz;
  // pzstd starts with a frame that is to be skipped.
  return data.starts_with("\x28\xb5\x2f\xfd") || data.starts_with("P*M\x18\x04\0\0\0"sv) ? unpack_zstd : none;
}

}  // namespace

void decompress_in_pieces(std::string_view data,
                          const std::function<void(std::string_view, std::size_t)>& take) {
  std::string_view input = data;
  const Take pass_on = [&](std::string_view piece) { take(piece, data.size() - input.size()); };
  // Parallel compressors write several streams in a row.
  for (auto* unpacker = unpacker_for(data); unpacker != nullptr && !input.empty();) unpacker(input, pass_on);
  while (!input.empty())
    pass_on(
        std::exchange(input, input.substr(std::min<std::size_t>(input.size(), kChunk))).substr(0, kChunk));
}

std::string decompress(std::string data, std::size_t max_size) {
  if (unpacker_for(data) == nullptr) return data;
  std::string output;
  decompress_in_pieces(data, [&](std::string_view piece, std::size_t) {
    output += piece;
    check_size(output.size(), max_size);
  });
  return output;
}

}  // namespace pathseal::support
