#include "support/json.hpp"

#include <fmt/core.h>

#include <boost/json/basic_parser_impl.hpp>
#include <boost/json/serialize.hpp>

#include "support/text.hpp"

namespace pathseal::support {
namespace {

using boost::system::error_code;
using Text = boost::json::string_view;
using Kind = Json::Kind;

// The handler that Boost.JSON calls; it dictates these names.
class TreeBuilder {
 public:
  static constexpr std::size_t max_object_size = SIZE_MAX;
  static constexpr std::size_t max_array_size = SIZE_MAX;
  static constexpr std::size_t max_key_size = SIZE_MAX;
  static constexpr std::size_t max_string_size = SIZE_MAX;

  explicit TreeBuilder(const ElementSink* sink) : sink_(sink) {}

  static bool on_document_begin(error_code& /*error*/) { return true; }
  static bool on_document_end(error_code& /*error*/) { return true; }
  static bool on_comment_part(Text /*part*/, error_code& /*error*/) { return true; }
  static bool on_comment(Text /*part*/, error_code& /*error*/) { return true; }
  bool on_object_begin(error_code& /*error*/) { return open(Kind::object); }
  bool on_array_begin(error_code& /*error*/) { return open(Kind::array); }
  bool on_object_end(std::size_t /*size*/, error_code& /*error*/) { return close(); }
  bool on_array_end(std::size_t /*size*/, error_code& /*error*/) { return close(); }
  bool on_key_part(Text part, std::size_t /*size*/, error_code& /*error*/) { return append(key_, part); }
  bool on_key(Text part, std::size_t /*size*/, error_code& /*error*/) { return append(key_, part); }
  bool on_string_part(Text part, std::size_t /*size*/, error_code& /*error*/) { return append(text_, part); }
  bool on_string(Text part, std::size_t /*size*/, error_code& /*error*/) {
    return scalar(Kind::string, part);
  }
  bool on_number_part(Text part, error_code& /*error*/) { return append(text_, part); }
  bool on_int64(std::int64_t /*value*/, Text part, error_code& /*error*/) {
    return scalar(Kind::number, part);
  }
  bool on_uint64(std::uint64_t /*value*/, Text part, error_code& /*error*/) {
    return scalar(Kind::number, part);
  }
  bool on_double(double /*value*/, Text part, error_code& /*error*/) { return scalar(Kind::number, part); }
  bool on_bool(bool value, error_code& /*error*/) { return scalar(Kind::boolean, value ? "true" : "false"); }
  bool on_null(error_code& /*error*/) { return scalar(Kind::null, ""); }

  void next_line() { ++line_; }
  [[nodiscard]] std::uint32_t line() const { return line_; }
  Json take_root() { return std::move(root_); }

 private:
  struct Open {
    Json value;
    std::size_t held_before;
  };

  static bool append(std::string& to, Text part) {
    to.append(part.data(), part.size());
    return true;
  }

  bool open(Kind kind) {
    if (held_ >= kMaxJsonValues)
      throw TextError(line_, fmt::format("there are more than {} values", kMaxJsonValues));
    open_.push_back({{kind, line_, std::exchange(key_, {}), std::exchange(text_, {}), {}}, held_++});
    return true;
  }

  bool scalar(Kind kind, Text part) { return append(text_, part) && open(kind) && close(); }

  bool close() {
    Open finished = std::move(open_.back());
    open_.pop_back();
    if (open_.empty()) {
      root_ = std::move(finished.value);
      return true;
    }
    Json& parent = open_.back().value;
    if (parent.kind == Kind::array && *sink_ && (*sink_)(parent.key, open_.size(), finished.value)) {
      held_ = finished.held_before;
    } else {
      parent.children.push_back(std::move(finished.value));
    }
    return true;
  }

  const ElementSink* sink_;
  std::uint32_t line_ = 0;
  std::size_t held_ = 0;
  std::vector<Open> open_;
  std::string key_;
  std::string text_;
  Json root_;
};

std::string name_of(const Json& value) {
  return value.key.empty() ? "this value" : support::quoted(value.key);
}

std::string describe(const error_code& error, std::string_view line, std::size_t column) {
  if (error == boost::json::error::too_deep)
    return fmt::format("it is nested more than {} deep", kMaxJsonDepth);
  if (error == boost::json::error::incomplete) return "the JSON ends too early; is the file cut short?";
  const std::string_view rest = trim(line.substr(std::min(column, line.size())));
  std::string_view hint;
  if (rest.starts_with('}') || rest.starts_with(']')) hint = "; is there a comma too many before it?";
  if (rest.starts_with('"') || rest.starts_with('{')) hint = "; is a comma or colon missing before it?";
  if (rest.starts_with('/') || rest.starts_with('#')) hint = "; JSON has no comments";
  if (rest.starts_with('\'') || rest.starts_with("\xe2\x80")) hint = "; JSON needs straight double quotes";
  // One character only: the rest of the line may be a password.
  return fmt::format("JSON syntax error in column {}, at {}{}", column + 1,
                     rest.empty() ? "the end of the line" : support::quoted(rest.substr(0, 1)), hint);
}

}  // namespace

void Json::fail(const std::string& cause) const { throw TextError(line, cause); }

const std::vector<Json>& Json::elements() const {
  if (kind != Kind::array) fail(name_of(*this) + " must be an array");
  return children;
}

const std::vector<Json>& Json::members() const {
  if (kind != Kind::object) fail(name_of(*this) + " must be an object");
  return children;
}

const std::string& Json::scalar() const {
  if (kind != Kind::string && kind != Kind::number) fail(name_of(*this) + " must be a string or a number");
  return text;
}

const Json* Json::find(std::string_view name) const {
  const Json* found = nullptr;
  for (const Json& child : members()) {
    if (child.key != name) continue;
    if (found != nullptr) child.fail(support::quoted(name) + " is given twice");
    found = &child;
  }
  return found;
}

const Json& Json::member(std::string_view name) const {
  const Json* found = find(name);
  if (found == nullptr) fail(support::quoted(name) + " is missing");
  return *found;
}

std::string json_string(std::string_view text) { return boost::json::serialize(Text(text)); }

Json parse_json(std::string_view text, const ElementSink& sink) {
  if (trim(text).empty()) throw TextError(1, "the file is empty");
  boost::json::parse_options options;
  options.max_depth = kMaxJsonDepth;
  options.allow_invalid_utf8 = true;
  boost::json::basic_parser<TreeBuilder> parser(options, &sink);
  // The parser reports no positions, so it gets a line at a time.
  while (!text.empty()) {
    const std::string_view line = take_line(text);
    parser.handler().next_line();
    error_code error;
    const std::size_t used =
        parser.done() ? 0 : parser.write_some(!text.empty(), line.data(), line.size(), error);
    if (error) throw TextError(parser.handler().line(), describe(error, line, used));
    if (!trim(line.substr(used)).empty())
      throw TextError(parser.handler().line(), "there is text after the end of the JSON");
  }
  return parser.handler().take_root();
}

}  // namespace pathseal::support
