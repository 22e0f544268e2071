#include "cli/commands/commands.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>
#include <poll.h>
#include <unistd.h>

#include "support/text.hpp"

namespace pathseal::cli {

std::optional<std::string> Call::take_optional() {
  if (arguments.empty()) return std::nullopt;
  std::string first = std::move(arguments.front());
  arguments.erase(arguments.begin());
  return first;
}

std::string Call::take(std::string_view name) {
  auto value = take_optional();
  if (!value) throw UsageError(fmt::format("{} is missing", name));
  return *value;
}

bool Call::take_flag(std::string_view word) { return std::erase(arguments, word) != 0; }

std::optional<std::string> Call::take_option(std::string_view word) {
  const auto found = std::ranges::find(arguments, word);
  if (found == arguments.end()) return std::nullopt;
  if (found + 1 == arguments.end()) throw UsageError(fmt::format("\"{}\" needs a value", word));
  std::string value = std::move(found[1]);
  arguments.erase(found, found + 2);
  return value;
}

void Call::finish() const {
  if (!arguments.empty()) throw UnknownWord(arguments.front());
}

void Call::print(const Message& message) const {
  if (!json) return print_fields(message);
  fmt::print("{}\n", to_json(message));
}

void check_printable(const std::vector<std::string>& words) {
  for (const std::string& word : words) {
    const std::string safe = bgp::printable(bgp::as_bytes(word));
    if (safe != word)
      throw std::runtime_error(fmt::format("\"{}\" has a control character, or is not UTF-8", safe));
  }
}

bool read_standard_input(const std::function<bool(std::string_view)>& take,
                         const std::function<void()>& check) {
  constexpr int kCheckMilliseconds = 200;
  std::vector<char> buffer(64U << 10U);
  while (true) {
    check();
    pollfd input{STDIN_FILENO, POLLIN, 0};
    if (::poll(&input, 1, kCheckMilliseconds) <= 0) continue;
    const ssize_t count = ::read(STDIN_FILENO, buffer.data(), buffer.size());
    if (count < 0 && (errno == EINTR || errno == EAGAIN)) continue;
    if (count < 0) throw std::system_error(errno, std::generic_category(), "cannot read the input");
    if (count == 0 || !take({buffer.data(), static_cast<std::size_t>(count)})) return count == 0;
  }
}

std::uint32_t parse_count(const std::string& text) {
  const auto number = support::parse_number<std::uint32_t>(text);
  if (!number) throw UsageError(fmt::format("\"{}\" is not a whole number", text));
  return *number;
}

int take_choice(Call& call, std::string_view option, const google::protobuf::EnumDescriptor& type) {
  const auto given = call.take_option(option);
  if (!given) return 0;
  std::vector<std::string> words;
  for (int i = 1; i < type.value_count(); ++i) {
    words.push_back(word_of(*type.value(i)));
    if (words.back() == *given) return type.value(i)->number();
  }
  throw UsageError(fmt::format("\"{}\" is not one of {}", *given, fmt::join(words, ", ")));
}

bgp::Asn parse_as(const std::string& text) {
  const auto asn = bgp::parse_typed_asn(text);
  if (!asn) throw UsageError(fmt::format("\"{}\" is not an AS number", text));
  return *asn;
}

}  // namespace pathseal::cli
