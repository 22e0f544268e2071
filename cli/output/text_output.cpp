#include <fmt/chrono.h>
#include <fmt/format.h>
#include <fmt/ranges.h>
#include <google/protobuf/text_format.h>

#include "cli/output/output.hpp"
#include "cli/output/terminal.hpp"

namespace pathseal::cli {
namespace {

using google::protobuf::FieldDescriptor;

constexpr int kValueColumn = 30;

// An index of -1 stands for a field that is not repeated.
std::string format_value(const Message& message, const FieldDescriptor* field, int index) {
  const auto& from = *message.GetReflection();
  if (field->cpp_type() == FieldDescriptor::CPPTYPE_STRING) {
    return index < 0 ? from.GetString(message, field) : from.GetRepeatedString(message, field, index);
  }
  if (field->cpp_type() == FieldDescriptor::CPPTYPE_ENUM) {
    const auto* value =
        index < 0 ? from.GetEnum(message, field) : from.GetRepeatedEnum(message, field, index);
    return value->number() == 0 ? "" : word_of(*value);
  }
  if (field->name() == "last_error_time") return format_time(from.GetUInt64(message, field));
  std::string text;
  google::protobuf::TextFormat::PrintFieldValueToString(message, field, index, &text);
  return text;
}

void print_field(const Message& message, const FieldDescriptor* field, int indent) {
  const auto& from = *message.GetReflection();
  if (field->has_presence() && !from.HasField(message, field)) return;
  std::vector<std::string> values;
  for (int index = field->is_repeated() ? 0 : -1;
       index < (field->is_repeated() ? from.FieldSize(message, field) : 0); ++index) {
    if (field->cpp_type() == FieldDescriptor::CPPTYPE_MESSAGE) {
      fmt::print("{:{}}{}\n", "", indent, word_of(*field));
      print_fields(
          index < 0 ? from.GetMessage(message, field) : from.GetRepeatedMessage(message, field, index),
          indent + 2);
    } else if (std::string value = format_value(message, field, index); !value.empty()) {
      values.push_back(std::move(value));
    }
  }
  if (values.empty()) return;
  const bool sentences = values[0].find(' ') != std::string::npos;
  fmt::print("{:{}}{:{}} {}\n", "", indent, word_of(*field), kValueColumn - indent,
             fmt::join(values, sentences ? "; " : " "));
}

}  // namespace

void print_fields(const Message& message, int indent) {
  const auto& type = *message.GetDescriptor();
  for (int i = 0; i < type.field_count(); ++i) print_field(message, type.field(i), indent);
}

void flush_output() {
  if (std::fflush(stdout) != 0)
    throw std::system_error(errno, std::generic_category(), "cannot write the output");
}

std::string paint(const std::string& text, Tone tone) {
  static const bool in_colour =
      is_on_terminal() && environment_variable("NO_COLOR").empty() && environment_variable("TERM") != "dumb";
  return in_colour ? fmt::format("\x1b[{}m{}\x1b[0m", static_cast<int>(tone), text) : text;
}

std::string paint_state(const std::string& word) {
  static const std::map<std::string_view, Tone> tones{
      {"valid", Tone::good},        {"best", Tone::good},        {"established", Tone::good},
      {"synchronized", Tone::good}, {"invalid", Tone::bad},      {"not-valid", Tone::bad},
      {"rejected", Tone::bad},      {"disconnected", Tone::bad}, {"idle", Tone::warning},
      {"active", Tone::warning},    {"connect", Tone::warning},  {"pending", Tone::warning},
      {"up", Tone::good},           {"down", Tone::bad},         {"over-limit", Tone::bad},
      {"shut-down", Tone::warning}};
  const auto found = tones.find(word);
  return found == tones.end() ? word : paint(word, found->second);
}

std::string format_time(std::uint64_t unix_seconds) {
  return fmt::format("{:%Y-%m-%dT%H:%M:%S}Z", fmt::gmtime(static_cast<std::time_t>(unix_seconds)));
}

std::string format_duration(std::uint64_t seconds) {
  const std::uint64_t minutes = seconds / 60;
  const std::uint64_t hours = minutes / 60;
  if (hours >= 24) return fmt::format("{}d{:02}h", hours / 24, hours % 24);
  if (hours > 0) return fmt::format("{}h{:02}m", hours, minutes % 60);
  return minutes > 0 ? fmt::format("{}m{:02}s", minutes, seconds % 60) : fmt::format("{}s", seconds);
}

std::string counted(std::uint64_t count, std::string_view noun) {
  return fmt::format("{} {}{}", count, noun, count == 1 ? "" : noun.ends_with('x') ? "es" : "s");
}

}  // namespace pathseal::cli
