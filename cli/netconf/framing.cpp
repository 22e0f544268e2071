#include "cli/netconf/framing.hpp"

#include <fmt/core.h>

#include <utility>

#include "support/text.hpp"

namespace pathseal::cli::netconf {
namespace {

constexpr std::string_view kDelimiter = "]]>]]>";
constexpr std::string_view kBlanks = " \t\r\n";
constexpr std::string_view kChunkStart = "\n#";
constexpr std::size_t kMaxSizeDigits = 10;

}  // namespace

std::string frame(std::string_view message, Framing framing) {
  if (framing == Framing::end_of_message) return fmt::format("{}{}", message, kDelimiter);
  return fmt::format("\n#{}\n{}\n##\n", message.size(), message);
}

void MessageReader::feed(std::string_view bytes) {
  input_.erase(0, std::exchange(position_, 0));
  input_ += bytes;
}

bool MessageReader::is_within_message() const {
  return left_in_chunk_ != 0 || message_.find_first_not_of(kBlanks) != std::string::npos ||
         unread().find_first_not_of(kBlanks) != std::string::npos;
}

std::optional<std::string> MessageReader::next(Framing framing) {
  return framing == Framing::chunked ? next_chunked() : next_delimited();
}

void MessageReader::check_size(std::size_t size) const {
  if (size > max_size_)
    throw MessageTooBig(fmt::format("a message can have at most {} MiB", max_size_ >> 20U));
}

// The last few octets stay unread, since they may be the start of the delimiter.
std::optional<std::string> MessageReader::next_delimited() {
  const std::string_view text = unread();
  const std::size_t end = text.find(kDelimiter);
  const std::size_t taken =
      end != std::string_view::npos ? end : text.size() - std::min(text.size(), kDelimiter.size() - 1);
  check_size(message_.size() + taken);
  message_ += text.substr(0, taken);
  position_ += taken;
  if (end == std::string_view::npos) return std::nullopt;
  position_ += kDelimiter.size();
  return std::exchange(message_, {});
}

std::optional<std::string> MessageReader::next_chunked() {
  while (true) {
    const std::string_view data = unread().substr(0, left_in_chunk_);
    message_ += data;
    position_ += data.size();
    left_in_chunk_ -= data.size();
    const auto size = left_in_chunk_ == 0 ? take_chunk_header() : std::nullopt;
    if (!size) return std::nullopt;
    if (*size == 0) return std::exchange(message_, {});
    check_size(message_.size() + *size);
    left_in_chunk_ = *size;
  }
}

std::optional<std::size_t> MessageReader::take_chunk_header() {
  // Clients put line ends between messages, above all after their hello.
  while (message_.empty() && unread().size() >= kChunkStart.size() && !unread().starts_with(kChunkStart) &&
         kBlanks.find(unread()[0]) != std::string_view::npos)
    ++position_;
  if (unread().size() < kChunkStart.size()) return std::nullopt;
  if (!unread().starts_with(kChunkStart)) throw FramingError("a chunk must start with a line feed and #");
  const std::string_view rest = unread().substr(kChunkStart.size(), kMaxSizeDigits + 1);
  const std::size_t end = rest.find('\n');
  if (end == std::string_view::npos && rest.size() <= kMaxSizeDigits) return std::nullopt;
  const std::string_view word = rest.substr(0, end);
  position_ += kChunkStart.size() + word.size() + 1;
  if (word == "#" && !message_.empty()) return 0;
  const auto size = support::parse_number<std::uint32_t>(word);
  if (!size || word.starts_with('0')) {
    position_ = input_.size();
    throw FramingError(support::quoted(word) + " is not the size of a chunk");
  }
  return size;
}

}  // namespace pathseal::cli::netconf
