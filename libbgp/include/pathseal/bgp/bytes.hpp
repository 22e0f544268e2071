// Big-endian reading and writing. All wire parsing goes through Reader.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

namespace pathseal::bgp {

using Bytes = std::span<const std::uint8_t>;
using Buffer = std::vector<std::uint8_t>;

/// A bounded cursor. Reading past the end yields zeros and leaves the reader failed and empty, so a
/// decoder may read a whole structure and check once.
class Reader {
 public:
  explicit Reader(Bytes bytes) : rest_(bytes) {}

  Bytes take(std::size_t count) {
    if (count > rest_.size()) {
      failed_ = true;
      rest_ = {};
      return {};
    }
    const Bytes taken = rest_.first(count);
    rest_ = rest_.subspan(count);
    return taken;
  }
  Bytes take_rest() { return take(rest_.size()); }
  std::uint8_t u8() { return static_cast<std::uint8_t>(number<1>()); }
  std::uint16_t u16() { return static_cast<std::uint16_t>(number<2>()); }
  std::uint32_t u32() { return number<4>(); }

  [[nodiscard]] Bytes rest() const { return rest_; }
  [[nodiscard]] bool empty() const { return rest_.empty(); }
  [[nodiscard]] bool failed() const { return failed_; }
  /// Everything was read, and nothing more.
  [[nodiscard]] bool finished() const { return !failed_ && rest_.empty(); }

 private:
  template <std::size_t Size>
  std::uint32_t number() {
    const Bytes bytes = take(Size);
    if (bytes.size() != Size) return 0;
    std::uint32_t value = 0;
    for (std::size_t i = 0; i < Size; ++i) value = value << 8U | bytes[i];
    return value;
  }

  Bytes rest_;
  bool failed_ = false;
};

/// Appends to a buffer. Length fields are reserved first and filled in from what follows them.
class Writer {
 public:
  explicit Writer(Buffer& out) : out_(&out) {}

  Writer& u8(std::size_t value) {
    out_->push_back(static_cast<std::uint8_t>(value));
    return *this;
  }
  Writer& u16(std::size_t value) { return u8(value >> 8U).u8(value); }
  Writer& u32(std::size_t value) { return u16(value >> 16U).u16(value); }
  Writer& bytes(Bytes value) {
    out_->insert(out_->end(), value.begin(), value.end());
    return *this;
  }

  /// Reserves a two-octet length field, and returns its position for `end_length`.
  std::size_t begin_length() {
    u16(0);
    return out_->size() - 2;
  }
  /// Fills the field with the number of octets after it, plus `extra`.
  void end_length(std::size_t field, std::size_t extra = 0) {
    const std::size_t length = out_->size() - field - 2 + extra;
    (*out_)[field] = static_cast<std::uint8_t>(length >> 8U);
    (*out_)[field + 1] = static_cast<std::uint8_t>(length);
  }

 private:
  Buffer* out_;
};

inline Buffer to_buffer(Bytes bytes) { return {bytes.begin(), bytes.end()}; }
Bytes as_bytes(std::string_view text);
std::string_view as_text(Bytes bytes);

/// Upper-case hexadecimal.
std::string to_hex(Bytes bytes);
/// Reads hexadecimal of either case; spaces and colons between octets are allowed.
std::optional<Buffer> from_hex(std::string_view text);

/// Makes text from the network safe for terminals and logs: control characters, direction overrides
/// and invalid UTF-8 become \xNN.
std::string printable(Bytes text);

}  // namespace pathseal::bgp
