#include <fmt/core.h>

#include <algorithm>
#include <boost/json/serialize.hpp>
#include <unordered_map>

#include "cli/output/output.hpp"

namespace pathseal::cli {
namespace {

using google::protobuf::FieldDescriptor;

std::string hyphenated(std::string name) {
  std::ranges::transform(name, name.begin(), [](unsigned char letter) {
    return letter == '_' ? '-' : static_cast<char>(std::tolower(letter));
  });
  return name;
}

void append_string(std::string& out, std::string_view text) {
  const bool plain = std::ranges::none_of(
      text, [](unsigned char letter) { return letter < ' ' || letter == '"' || letter == '\\'; });
  if (plain) {
    out.append(1, '"').append(text).append(1, '"');
  } else {
    out += boost::json::serialize(boost::json::string_view(text));
  }
}

void append_object(std::string& out, const Message& message);

// An index of -1 stands for a field that is not repeated.
void append_value(std::string& out, const Message& message, const FieldDescriptor* field, int index) {
  const auto& from = *message.GetReflection();
  const bool one = index < 0;
  switch (field->cpp_type()) {
    case FieldDescriptor::CPPTYPE_MESSAGE:
      return append_object(
          out, one ? from.GetMessage(message, field) : from.GetRepeatedMessage(message, field, index));
    case FieldDescriptor::CPPTYPE_STRING:
      return append_string(
          out, one ? from.GetString(message, field) : from.GetRepeatedString(message, field, index));
    case FieldDescriptor::CPPTYPE_ENUM: {
      const auto* value = one ? from.GetEnum(message, field) : from.GetRepeatedEnum(message, field, index);
      if (value->number() != 0) return append_string(out, word_of(*value));
      out += "null";
      return;
    }
    case FieldDescriptor::CPPTYPE_BOOL:
      out += (one ? from.GetBool(message, field) : from.GetRepeatedBool(message, field, index)) ? "true"
                                                                                                : "false";
      return;
    case FieldDescriptor::CPPTYPE_UINT32:
      out += std::to_string(one ? from.GetUInt32(message, field)
                                : from.GetRepeatedUInt32(message, field, index));
      return;
    case FieldDescriptor::CPPTYPE_UINT64:
      out += std::to_string(one ? from.GetUInt64(message, field)
                                : from.GetRepeatedUInt64(message, field, index));
      return;
    default: throw std::logic_error("no JSON form for the type of " + field->full_name());
  }
}

void append_object(std::string& out, const Message& message) {
  static std::unordered_map<const FieldDescriptor*, std::string> keys;
  const auto& type = *message.GetDescriptor();
  const auto& from = *message.GetReflection();
  out += '{';
  for (int i = 0; i < type.field_count(); ++i) {
    const FieldDescriptor* field = type.field(i);
    std::string& key = keys[field];
    if (key.empty()) key = fmt::format("{}\"{}\":", i == 0 ? "" : ",", word_of(*field));
    out += key;
    if (field->is_repeated()) {
      out += '[';
      for (int index = 0; index < from.FieldSize(message, field); ++index) {
        if (index != 0) out += ',';
        append_value(out, message, field, index);
      }
      out += ']';
    } else if (field->has_presence() && !from.HasField(message, field)) {
      out += "null";
    } else {
      append_value(out, message, field, -1);
    }
  }
  out += '}';
}

}  // namespace

std::string word_of(const FieldDescriptor& field) { return hyphenated(field.name()); }

std::string word_of(const google::protobuf::EnumValueDescriptor& value) {
  // Every enum starts with PREFIX_UNSPECIFIED.
  const std::size_t prefix = value.type()->value(0)->name().rfind('_') + 1;
  return value.name().starts_with(value.type()->value(0)->name().substr(0, prefix))
             ? hyphenated(value.name().substr(prefix))
             : std::to_string(value.number());
}

std::string to_json(const Message& message) {
  std::string out;
  append_object(out, message);
  return out;
}

void print_json(const boost::json::object& object) { fmt::print("{}\n", boost::json::serialize(object)); }

void JsonArray::add(const Message& element) {
  fmt::print("{}\n{}", std::exchange(empty_, false) ? '[' : ',', to_json(element));
}

void JsonArray::close() const { fmt::print("{}]\n", empty_ ? '[' : '\n'); }

}  // namespace pathseal::cli
