#include "bgpd/northbound/config/set_files.hpp"

#include <fmt/core.h>

#include "bgpd/northbound/yang/typed_values.hpp"
#include "support/compression.hpp"
#include "support/files.hpp"
#include "support/json.hpp"
#include "support/text.hpp"
#include "support/words.hpp"

namespace pathseal::daemon {
namespace {

using support::Json;

constexpr std::size_t kMaxSetFileSize = std::size_t{512} << 20U;

using TakeWords = std::function<void(std::span<const std::string> words)>;

// One member to a line, or several with commas between. An empty file is more likely a failed download.
void for_each_plain_member(std::string_view text, const TakeWords& take) {
  if (support::trim(text).empty())
    throw support::TextError(1, "the file is empty; a list that is meant to be so needs a comment");
  for (std::size_t number = 1; !text.empty(); ++number) {
    std::string_view line = support::take_line(text);
    line = support::trim(line.substr(0, line.find_first_of("#;")));
    try {
      std::vector<std::string> words;
      support::Tokenizer tokens(line);
      for (support::Token token = tokens.next(); token.kind != support::Token::Kind::end;
           token = tokens.next())
        add_to_list(words, token.text);
      take(words);
    } catch (const support::TextError& error) {
      throw support::TextError(number, error.what());
    } catch (const std::invalid_argument& error) {
      throw support::TextError(number, error.what());
    }
  }
}

// In JSON the file is one object, each of whose members is a list of that name.
void for_each_item(std::string data, const std::string& file, const std::function<void(const Json&)>& take,
                   const TakeWords& take_plain) {
  try {
    const std::string text = support::normalize_text(support::decompress(std::move(data), kMaxSetFileSize));
    const std::string_view start = support::trim(text);
    if (!start.starts_with('{') && !start.starts_with('[')) return for_each_plain_member(text, take_plain);
    const Json lists = support::parse_json(text, [&](std::string_view, std::size_t depth, const Json& item) {
      try {
        if (depth == 2) take(item);
      } catch (const std::invalid_argument& error) {
        item.fail(error.what());
      }
      return depth == 2;
    });
    if (lists.members().empty()) lists.fail("there is no list in it");
    for (const Json& list : lists.members()) static_cast<void>(list.elements());
  } catch (const support::TextError& error) {
    throw std::runtime_error(fmt::format("{}:{}: {}", file, error.line(), error.what()));
  } catch (const std::runtime_error& error) {
    throw std::runtime_error(fmt::format("{}: {}", file, error.what()));
  }
}

unsigned read_length(const Json& item, std::string_view name, unsigned absent) {
  const Json* value = item.find(name);
  if (value == nullptr) return absent;
  const auto length = support::parse_number<unsigned>(value->scalar());
  if (!length) value->fail(fmt::format("\"{}\" must be a prefix length", name));
  return *length;
}

}  // namespace

std::string read_set_file(const std::filesystem::path& file) {
  try {
    return support::read_file(file, kMaxSetFileSize);
  } catch (const std::runtime_error& error) {
    throw std::runtime_error(fmt::format("{}: {}", file.string(), error.what()));
  }
}

std::vector<bgp::PrefixRange> parse_prefix_ranges(std::string data, const std::string& file) {
  std::vector<bgp::PrefixRange> ranges;
  for_each_item(
      std::move(data), file,
      [&](const Json& item) {
        for (const Json& member : item.members()) {
          if (member.key != "prefix" && member.key != "exact" && member.key != "greater-equal" &&
              member.key != "less-equal")
            member.fail(support::quoted(member.key) + " is not a key that bgpq4 writes");
        }
        const auto prefix = bgp::Prefix::from_string(item.member("prefix").scalar());
        const Json* exact = item.find("exact");
        if (exact != nullptr && exact->kind != Json::Kind::boolean)
          exact->fail("\"exact\" must be true or false");
        const bool is_range =
            (exact != nullptr && exact->text == "false") || item.find("greater-equal") != nullptr;
        ranges.push_back(bgp::PrefixRange::checked(
            prefix, read_length(item, "greater-equal", prefix.length()),
            read_length(item, "less-equal", is_range ? address_bits(prefix.family()) : prefix.length())));
      },
      [&](std::span<const std::string> words) {
        for (const std::string& member : join_prefix_lengths(words))
          ranges.push_back(bgp::PrefixRange::from_string(member));
      });
  return ranges;
}

bgp::NumberRange parse_as_range(const std::string& text) {
  const std::size_t dash = text.find('-');
  const auto low = bgp::parse_typed_asn(text.substr(0, dash));
  const auto high = dash == std::string::npos ? low : bgp::parse_typed_asn(text.substr(dash + 1));
  return low && high && *low <= *high ? bgp::NumberRange{*low, *high} : bgp::NumberRange::from_string(text);
}

std::vector<bgp::NumberRange> parse_as_numbers(std::string data, const std::string& file) {
  std::vector<bgp::NumberRange> numbers;
  for_each_item(
      std::move(data), file,
      [&](const Json& item) {
        const auto asn = item.kind == Json::Kind::object ? std::nullopt : bgp::parse_asn(item.scalar());
        if (!asn) item.fail("this is not an AS number; bgpq4 writes those with -j -t");
        numbers.push_back({*asn, *asn});
      },
      [&](std::span<const std::string> words) {
        for (const std::string& word : words) numbers.push_back(parse_as_range(word));
      });
  return numbers;
}

}  // namespace pathseal::daemon
