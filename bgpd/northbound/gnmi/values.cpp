#include "bgpd/northbound/gnmi/values.hpp"

#include <fmt/core.h>

#include "support/text.hpp"

namespace pathseal::daemon::api {
namespace {

using support::Json;

// Names and numbers need no escapes.
class JsonWriter {
 public:
  JsonWriter(std::string_view module, std::string& out) : module_(module), out_(&out) {}

  void write_one(const DocumentNode& node, bool is_top) {
    if (node.schema->has_value()) return write_leaf(node);
    *out_ += '{';
    for (Instances rest = node.children; !rest.empty();) {
      const Instances nodes = take_instances(rest);
      *out_ += '"';
      if (is_top && !module_.empty()) out_->append(module_).append(":");
      out_->append(nodes[0].schema->name).append("\":");
      write_all(nodes);
      if (!rest.empty()) *out_ += ',';
    }
    *out_ += '}';
  }

  void write_all(Instances nodes) {
    const SchemaNode::Kind kind = nodes[0].schema->kind;
    if (kind == SchemaNode::Kind::leaf || kind == SchemaNode::Kind::container)
      return write_one(nodes[0], false);
    for (const DocumentNode& node : nodes) {
      *out_ += &node == nodes.data() ? '[' : ',';
      write_one(node, false);
    }
    *out_ += ']';
  }

 private:
  void write_leaf(const DocumentNode& node) {
    const SchemaNode& schema = *node.schema;
    if (!module_.empty() && !schema.identities.empty()) {
      *out_ += support::json_string(schema.identities + ":" + node.value);
    } else if (schema.is_string(node.value) ||
               (!module_.empty() && schema.type == SchemaNode::Type::wide_number)) {
      *out_ += support::json_string(node.value);
    } else {
      *out_ += node.value;
    }
  }

  std::string_view module_;
  std::string* out_;
};

Json json_of(Json::Kind kind, std::string text = "") { return {kind, 0, "", std::move(text), {}}; }

Json read_scalar(const gnmi::TypedValue& value) {
  using Value = gnmi::TypedValue;
  switch (value.value_case()) {
    case Value::kStringVal: return json_of(Json::Kind::string, value.string_val());
    case Value::kIntVal: return json_of(Json::Kind::number, std::to_string(value.int_val()));
    case Value::kUintVal: return json_of(Json::Kind::number, std::to_string(value.uint_val()));
    case Value::kBoolVal: return json_of(Json::Kind::boolean, value.bool_val() ? "true" : "false");
    case Value::kAsciiVal:
    case Value::kAnyVal:
    case Value::kBytesVal:
    case Value::kProtoBytes:
      throw Unsupported("this encoding is unsupported; send JSON, JSON_IETF or a scalar");
    default: throw std::invalid_argument("the value must be a string, a whole number or a boolean");
  }
}

}  // namespace

Instances take_instances(Instances& nodes) {
  const auto end =
      std::ranges::find_if(nodes, [&](const DocumentNode& node) { return node.schema != nodes[0].schema; });
  const Instances first(nodes.begin(), end);
  nodes = nodes.subspan(first.size());
  return first;
}

void check_encoding(gnmi::Encoding encoding) {
  if (encoding != gnmi::JSON && encoding != gnmi::JSON_IETF && encoding != gnmi::PROTO)
    throw Unsupported("this encoding is unsupported; there are JSON, JSON_IETF and PROTO");
}

void write_json(std::string_view module, Instances nodes, std::string& out) {
  JsonWriter writer(module, out);
  nodes[0].schema->has_value() ? writer.write_all(nodes) : writer.write_one(nodes[0], true);
}

Json read_value(const gnmi::TypedValue& value) {
  if (value.has_leaflist_val()) {
    Json array = json_of(Json::Kind::array);
    for (const gnmi::TypedValue& element : value.leaflist_val().element())
      array.children.push_back(read_scalar(element));
    return array;
  }
  if (!value.has_json_val() && !value.has_json_ietf_val()) return read_scalar(value);
  const std::string& text = value.has_json_val() ? value.json_val() : value.json_ietf_val();
  if (support::trim(text).empty()) throw std::invalid_argument("the JSON is empty");
  try {
    return support::parse_json(text);
  } catch (const support::TextError& error) {
    throw std::invalid_argument(fmt::format("line {} of the JSON: {}", error.line(), error.what()));
  }
}

}  // namespace pathseal::daemon::api
