#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <boost/json/monotonic_resource.hpp>
#include <boost/json/serialize.hpp>
#include <boost/json/value.hpp>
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

namespace json = boost::json;

json::value json_of(const Message& message, const json::storage_ptr& storage);

// An index of -1 stands for a field that is not repeated.
json::value json_of(const Message& message, const FieldDescriptor* field, int index,
                    const json::storage_ptr& storage) {
  const auto& from = *message.GetReflection();
  const bool one = index < 0;
  const auto stored = [&](auto value) { return json::value(value, storage); };
  switch (field->cpp_type()) {
    case FieldDescriptor::CPPTYPE_MESSAGE:
      return json_of(one ? from.GetMessage(message, field) : from.GetRepeatedMessage(message, field, index),
                     storage);
    case FieldDescriptor::CPPTYPE_STRING:
      return stored(json::string_view(one ? from.GetString(message, field)
                                          : from.GetRepeatedString(message, field, index)));
    case FieldDescriptor::CPPTYPE_ENUM: {
      const auto* value = one ? from.GetEnum(message, field) : from.GetRepeatedEnum(message, field, index);
      return value->number() == 0 ? stored(nullptr) : stored(json::string_view(word_of(*value)));
    }
    case FieldDescriptor::CPPTYPE_BOOL:
      return stored(one ? from.GetBool(message, field) : from.GetRepeatedBool(message, field, index));
    case FieldDescriptor::CPPTYPE_UINT32:
      return stored(one ? from.GetUInt32(message, field) : from.GetRepeatedUInt32(message, field, index));
    case FieldDescriptor::CPPTYPE_UINT64:
      return stored(one ? from.GetUInt64(message, field) : from.GetRepeatedUInt64(message, field, index));
    default: throw std::logic_error("no JSON form for the type of " + field->full_name());
  }
}

json::value json_of(const Message& message, const json::storage_ptr& storage) {
  static std::unordered_map<const FieldDescriptor*, std::string> keys;
  const auto& type = *message.GetDescriptor();
  const auto& from = *message.GetReflection();
  json::object object(type.field_count(), storage);
  for (int i = 0; i < type.field_count(); ++i) {
    const FieldDescriptor* field = type.field(i);
    std::string& key = keys[field];
    if (key.empty()) key = word_of(*field);
    json::value& member = object[key];
    if (field->is_repeated()) {
      json::array& elements = member.emplace_array();
      for (int index = 0; index < from.FieldSize(message, field); ++index)
        elements.push_back(json_of(message, field, index, storage));
    } else if (!field->has_presence() || from.HasField(message, field)) {
      member = json_of(message, field, -1, storage);
    }
  }
  return object;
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
  // A listing has a million of these, and most fit here without the heap.
  std::array<unsigned char, 8192> room;
  json::monotonic_resource storage(room.data(), room.size());
  return json::serialize(json_of(message, &storage));
}

void print_json(const boost::json::object& object) { fmt::print("{}\n", boost::json::serialize(object)); }

void JsonArray::add(const Message& element) {
  fmt::print("{}\n{}", std::exchange(empty_, false) ? '[' : ',', to_json(element));
}

void JsonArray::close() const { fmt::print("{}]\n", empty_ ? '[' : '\n'); }

}  // namespace pathseal::cli
