// JSON whose values know their line, so that errors can name it.
#pragma once

#include <cstdint>
#include <functional>
#include <string>
#include <string_view>
#include <vector>

namespace pathseal::support {

/// The accessors throw TextError when the value is not what they expect.
struct Json {
  enum class Kind : std::uint8_t { null, boolean, number, string, array, object };

  Kind kind = Kind::null;
  std::uint32_t line = 1;
  /// Empty unless this is a member of an object.
  std::string key;
  /// Of a string, number or boolean.
  std::string text;
  std::vector<Json> children;

  /// Null for an absent member. A member that is given twice is an error.
  [[nodiscard]] const Json* find(std::string_view name) const;
  [[nodiscard]] const Json& member(std::string_view name) const;
  [[nodiscard]] const std::vector<Json>& elements() const;
  [[nodiscard]] const std::vector<Json>& members() const;
  /// The text of a string or number.
  [[nodiscard]] const std::string& scalar() const;
  [[noreturn]] void fail(const std::string& cause) const;
};

/// Sees each finished element of an array, with the key of that array and the number of containers
/// around the element. Returning true drops the element, so that a long list is never held whole.
using ElementSink = std::function<bool(std::string_view array, std::size_t depth, const Json& element)>;

constexpr std::size_t kMaxJsonDepth = 32;
/// How many values a document may hold, not counting dropped ones.
constexpr std::size_t kMaxJsonValues = 4'000'000;

/// In quotes, and escaped.
std::string json_string(std::string_view text);

/// Throws TextError.
Json parse_json(std::string_view text, const ElementSink& sink = {});

}  // namespace pathseal::support
