// Messages as JSON, and as text for people. Both take their words from the API's own names:
// the field peer_as is "peer-as", and SESSION_STATE_OPEN_SENT is "open-sent".
#pragma once

#include <google/protobuf/message.h>

#include <boost/json/object.hpp>
#include <string>
#include <vector>

#include "cli/output/table.hpp"

namespace pathseal::cli {

using google::protobuf::Message;

std::string word_of(const google::protobuf::FieldDescriptor& field);
std::string word_of(const google::protobuf::EnumValueDescriptor& value);

/// "-" for the unspecified value.
template <typename Enum>
std::string word_of(Enum value) {
  const auto* known = google::protobuf::GetEnumDescriptor<Enum>()->FindValueByNumber(value);
  return value == 0 || known == nullptr ? "-" : word_of(*known);
}

/// On one line, with every key; an absent value is null.
std::string to_json(const Message& message);

/// On one line, for an answer that does not come from the API.
void print_json(const boost::json::object& object);

/// Prints an array as its elements come. It stays unclosed after an error, so that it cannot pass for whole.
class JsonArray {
 public:
  void add(const Message& element);
  void close() const;

 private:
  bool empty_ = true;
};

template <typename Messages>
void print_array(const Messages& messages) {
  JsonArray array;
  for (const Message& message : messages) array.add(message);
  array.close();
}

/// Throws std::system_error if the output could not be written.
void flush_output();

enum class Tone : std::uint8_t { bad = 31, good = 32, warning = 33 };
/// In colour only on a terminal, and not if NO_COLOR is set.
std::string paint(const std::string& text, Tone tone);
/// Colours the words for states, such as "valid" and "rejected".
std::string paint_state(const std::string& word);

/// In UTC.
std::string format_time(std::uint64_t unix_seconds);

/// A line for each field that has a value.
void print_fields(const Message& message, int indent = 0);

/// As in "1 route" and "2 prefixes".
std::string counted(std::uint64_t count, std::string_view noun);

/// For example "3d04h" or "12m05s".
std::string format_duration(std::uint64_t seconds);

}  // namespace pathseal::cli
