// libyang's own JSON parser words faults in its own terms, and keeps no lines.
#include <fmt/core.h>

#include <set>

#include "bgpd/northbound/yang/formats.hpp"
#include "support/json.hpp"

namespace pathseal::daemon {
namespace {

using support::Json;
using Kind = SchemaNode::Kind;
using Type = SchemaNode::Type;

std::string_view local_name(std::string_view key) {
  return key.starts_with(kModulePrefix) ? key.substr(kModulePrefix.size()) : key;
}

class JsonReader {
 public:
  explicit JsonReader(Document& document) : file_(document.file), faults_(&document.faults) {}

  void add_members(const Json& object, DocumentNode& parent, const std::string& path) const {
    if (object.kind != Json::Kind::object) fail(object, path, "this must be an object, in { }");
    std::set<const SchemaNode*> seen;
    for (const Json& member : object.children)
      faults_->attempt([&] { add_member(member, parent, path, seen); });
  }

 private:
  [[noreturn]] void fail(const Json& value, std::string_view path, std::string_view cause) const {
    throw ConfigError(file_, value.line, path, cause);
  }

  template <typename Read>
  std::invoke_result_t<Read> checked(const Json& value, const std::string& path, Read read) const {
    try {
      return read();
    } catch (const std::invalid_argument& error) {
      fail(value, path, error.what());
    }
  }

  void add_member(const Json& member, DocumentNode& parent, const std::string& path,
                  std::set<const SchemaNode*>& seen) const {
    const SchemaNode& type = *parent.schema;
    const SchemaNode& schema = *checked(member, path, [&] {
      return type.is_root() ? &type.child(member.key, kModulePrefix) : &type.child(local_name(member.key));
    });
    const std::string here = path + "/" + member.key;
    if (!seen.insert(&schema).second) fail(member, here, "this is given twice");
    if (&schema < type.children.data() + type.keys) return;
    if (schema.kind == Kind::container || schema.kind == Kind::leaf) {
      add_or_note(member, schema, parent, path);
      return;
    }
    if (member.kind != Json::Kind::array) fail(member, here, "this must be an array, in [ ]");
    if (member.children.empty() && (type.name == "match" || type.name == "unless"))
      fail(member, here,
           "the list is empty, and would hold for every route; name an empty set to match none");
    for (const Json& entry : member.children) add_or_note(entry, schema, parent, path);
  }

  void add_or_note(const Json& value, const SchemaNode& schema, DocumentNode& parent,
                   const std::string& above) const {
    if (!faults_->attempt([&] { add(value, schema, parent, above); })) parent.children.pop_back();
  }

  void add(const Json& value, const SchemaNode& schema, DocumentNode& parent,
           const std::string& above) const {
    DocumentNode& node = parent.children.emplace_back(DocumentNode{&schema, "", value.line});
    const std::string path = fmt::format("{}/{}{}", above, above.empty() ? kModulePrefix : "", schema.name);
    if (schema.has_value()) {
      check_kind(value, schema, path);
      node.value = checked(value, path, [&] { return schema.canonical(value.text); });
      return;
    }
    for (const SchemaNode& key :
         std::span(schema.children).first(value.kind == Json::Kind::object ? schema.keys : 0)) {
      const auto found = std::ranges::find(value.children, key.name,
                                           [](const Json& child) { return local_name(child.key); });
      if (found == value.children.end()) fail(value, path, fmt::format("\"{}\" is missing", key.name));
      add(*found, key, node, path);
    }
    add_members(value, node, node.path_below(above));
  }

  void check_kind(const Json& value, const SchemaNode& schema, const std::string& path) const {
    if (schema.type == Type::boolean && value.kind != Json::Kind::boolean)
      fail(value, path, "this must be true or false, without quotes");
    const bool is_string = schema.is_string(value.text);
    if (schema.type != Type::boolean && !is_string && value.kind != Json::Kind::number)
      fail(value, path, "this must be a number, without quotes");
    if (is_string && value.kind != Json::Kind::string) fail(value, path, "this must be a string, in quotes");
  }

  std::string_view file_;
  ConfigFaults* faults_;
};

// Boost.JSON writes the strings. It cannot indent, so the layout is ours.
void print_node(const DocumentNode& node, std::size_t indent, std::string& out) {
  if (node.schema->has_value()) {
    out += node.schema->is_string(node.value) ? support::json_string(node.value) : node.value;
    return;
  }
  const auto new_line = [&](std::string_view before, std::size_t depth) {
    out.append(before).append("\n").append(depth, ' ');
  };
  std::string_view opening = "{";
  for (const SchemaNode& schema : node.schema->children) {
    const auto entries = node.instances(schema);
    if (entries.empty()) continue;
    new_line(std::exchange(opening, ","), indent + 2);
    out +=
        support::json_string(std::string(node.schema->is_root() ? kModulePrefix : "") + schema.name) + ": ";
    if (schema.kind == Kind::container || schema.kind == Kind::leaf) {
      print_node(entries[0], indent + 2, out);
      continue;
    }
    for (const DocumentNode& entry : entries) {
      new_line(&entry == entries.data() ? "[" : ",", indent + 4);
      print_node(entry, indent + 4, out);
    }
    new_line("", indent + 2);
    out += ']';
  }
  node.children.empty() ? static_cast<void>(out += '{') : new_line("", indent);
  out += '}';
}

}  // namespace

Document read_document(const Json& json, std::string file) {
  Document document{std::move(file)};
  JsonReader(document).add_members(json, document.root, "");
  document.tidy(false);
  document.faults.raise();
  return document;
}

void read_json(std::string_view text, Document& document) {
  JsonReader(document).add_members(support::parse_json(text), document.root, "");
  document.tidy(false);
}

std::string print_json(const DocumentNode& root) {
  std::string out;
  print_node(root, 0, out);
  return out + '\n';
}

}  // namespace pathseal::daemon
