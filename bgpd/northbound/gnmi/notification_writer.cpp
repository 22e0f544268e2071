#include "bgpd/northbound/gnmi/notification_writer.hpp"

#include <fmt/core.h>

#include "support/text.hpp"

namespace pathseal::daemon::api {
namespace {

constexpr unsigned kVarintType = 0;
constexpr unsigned kLengthType = 2;
constexpr unsigned kMoreBit = 0x80;
// Of an entry of any map.
constexpr int kMapKeyField = 1;
constexpr int kMapValueField = 2;

std::uint64_t tag_of(int field, unsigned type) { return static_cast<unsigned>(field) << 3U | type; }

}  // namespace

void NotificationWriter::put_varint(std::uint64_t value) {
  for (; value >= kMoreBit; value >>= 7U) bytes_ += static_cast<char>(value | kMoreBit);
  bytes_ += static_cast<char>(value);
}

void NotificationWriter::put_number(int field, std::uint64_t value) {
  put_varint(tag_of(field, kVarintType));
  put_varint(value);
}

void NotificationWriter::put_text(int field, std::string_view text) {
  put_varint(tag_of(field, kLengthType));
  put_varint(text.size());
  bytes_ += text;
}

// Most lengths fit into the one octet that is left for them.
template <typename Fill>
void NotificationWriter::put_nested(int field, Fill fill) {
  put_varint(tag_of(field, kLengthType));
  bytes_ += '\0';
  const std::size_t start = bytes_.size();
  fill();
  const std::size_t length = bytes_.size() - start;
  bytes_[start - 1] = static_cast<char>(length < kMoreBit ? length : length | kMoreBit);
  if (length < kMoreBit) return;
  put_varint(length >> 7U);
  const auto content = bytes_.begin() + static_cast<std::ptrdiff_t>(start);
  std::rotate(content, content + static_cast<std::ptrdiff_t>(length), bytes_.end());
}

void NotificationWriter::put_elements(Trail trail, std::size_t start) {
  for (std::size_t depth = start; depth < trail.size(); ++depth) {
    const SchemaNode& schema = *trail[depth]->schema;
    put_nested(gnmi::Path::kElemFieldNumber, [&] {
      depth == 0 && origin_->is_qualified
          ? put_text(gnmi::PathElem::kNameFieldNumber, fmt::format("{}:{}", origin_->module(), schema.name))
          : put_text(gnmi::PathElem::kNameFieldNumber, schema.name);
      for (const DocumentNode& key : std::span(trail[depth]->children).first(schema.keys)) {
        put_nested(gnmi::PathElem::kKeyFieldNumber, [&] {
          put_text(kMapKeyField, key.schema->name);
          put_text(kMapValueField, key.value);
        });
      }
    });
  }
}

void NotificationWriter::put_scalar(const DocumentNode& node) {
  using Value = gnmi::TypedValue;
  if (node.schema->is_string(node.value)) return put_text(Value::kStringValFieldNumber, node.value);
  if (node.schema->type == SchemaNode::Type::boolean)
    return put_number(Value::kBoolValFieldNumber, node.value == "true" ? 1 : 0);
  put_number(Value::kUintValFieldNumber, support::parse_number<std::uint64_t>(node.value).value());
}

void NotificationWriter::put_value(Instances nodes) {
  using Value = gnmi::TypedValue;
  if (encoding_ == gnmi::JSON)
    return put_nested(Value::kJsonValFieldNumber, [&] { write_json("", nodes, bytes_); });
  if (encoding_ == gnmi::JSON_IETF || !nodes[0].schema->has_value())
    return put_nested(Value::kJsonIetfValFieldNumber, [&] { write_json(origin_->module(), nodes, bytes_); });
  if (nodes[0].schema->kind == SchemaNode::Kind::leaf) return put_scalar(nodes[0]);
  put_nested(Value::kLeaflistValFieldNumber, [&] {
    for (const DocumentNode& node : nodes)
      put_nested(gnmi::ScalarArray::kElementFieldNumber, [&] { put_scalar(node); });
  });
}

void NotificationWriter::begin(const Origin& origin, std::int64_t timestamp, Trail prefix) {
  origin_ = &origin;
  prefix_length_ = prefix.size();
  put_number(gnmi::Notification::kTimestampFieldNumber, timestamp);
  if (origin.name.empty() && target_.empty() && prefix.empty()) return;
  put_nested(gnmi::Notification::kPrefixFieldNumber, [&] {
    put_text(gnmi::Path::kOriginFieldNumber, origin.name);
    put_elements(prefix, 0);
    put_text(gnmi::Path::kTargetFieldNumber, target_);
  });
}

void NotificationWriter::add_update(Trail trail, Instances nodes) {
  put_nested(gnmi::Notification::kUpdateFieldNumber, [&] {
    put_nested(gnmi::Update::kPathFieldNumber, [&] { put_elements(trail, prefix_length_); });
    put_nested(gnmi::Update::kValFieldNumber, [&] { put_value(nodes); });
  });
}

void NotificationWriter::add_delete(Trail trail) {
  put_nested(gnmi::Notification::kDeleteFieldNumber, [&] { put_elements(trail, prefix_length_); });
}

void NotificationWriter::add_to(google::protobuf::Message& message, int field) {
  message.GetReflection()->MutableUnknownFields(&message)->AddLengthDelimited(field, bytes_);
  bytes_.clear();
}

}  // namespace pathseal::daemon::api
