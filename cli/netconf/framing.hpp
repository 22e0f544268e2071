// The two ways in which NETCONF over SSH marks the end of a message (RFC 6242 section 4).
#pragma once

#include <cstdint>
#include <optional>
#include <stdexcept>
#include <string>

namespace pathseal::cli::netconf {

constexpr std::size_t kMaxMessageSize = 32U << 20U;

enum class Framing : std::uint8_t { end_of_message, chunked };

/// The next message cannot be found after either of these, so the session must end.
class FramingError : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};
class MessageTooBig : public FramingError {
 public:
  using FramingError::FramingError;
};

/// The message must not be empty.
std::string frame(std::string_view message, Framing framing);

class MessageReader {
 public:
  explicit MessageReader(std::size_t max_size = kMaxMessageSize) : max_size_(max_size) {}

  void feed(std::string_view bytes);
  /// Nothing until a whole message has been fed. The framing may change between messages.
  std::optional<std::string> next(Framing framing);
  [[nodiscard]] bool is_within_message() const;

 private:
  std::optional<std::string> next_delimited();
  std::optional<std::string> next_chunked();
  /// The size of the chunk, or 0 for the end of the message. Nothing while the header is incomplete.
  std::optional<std::size_t> take_chunk_header();
  void check_size(std::size_t size) const;
  [[nodiscard]] std::string_view unread() const { return std::string_view(input_).substr(position_); }

  std::size_t max_size_;
  std::string input_;
  std::size_t position_ = 0;
  std::string message_;
  std::size_t left_in_chunk_ = 0;
};

}  // namespace pathseal::cli::netconf
