// Prints the text form, which text_reader.cpp describes.
#include <fmt/core.h>

#include <algorithm>

#include "bgpd/northbound/yang/formats.hpp"
#include "support/words.hpp"

namespace pathseal::daemon {
namespace {

constexpr std::size_t kLineWidth = 100;

void print_children(const DocumentNode& node, std::size_t indent, std::string& out);

// The entries of one leaf-list, or else a single node.
void print_statement(std::span<const DocumentNode> nodes, std::size_t indent, std::string& out) {
  const DocumentNode& node = nodes[0];
  const SchemaNode& schema = *node.schema;
  out += schema.name;
  if (schema.has_value()) {
    std::size_t width = indent + schema.name.size();
    for (const DocumentNode& entry : nodes) width += entry.value.size() + 1;
    // Expressions that came without brackets leave so, or their warning would be lost with the next start.
    const bool may_bracket = nodes.size() > 1 && std::ranges::none_of(nodes, &DocumentNode::unbracketed);
    const bool tall = may_bracket && (width > kLineWidth || schema.expression);
    if (tall) out += " [";
    const std::string separator = tall ? "\n" + std::string(indent + 2, ' ') : " ";
    for (const DocumentNode& entry : nodes) {
      if (schema.type == SchemaNode::Type::boolean && entry.value == "true") continue;
      out += separator;
      support::append_word(out, entry.value);
    }
    out += tall ? fmt::format("\n{:{}}]\n", "", indent) : "\n";
    return;
  }
  for (const std::string& key : node.identity()) out += " " + as_word(key);
  const auto rest = std::span(node.children).subspan(schema.keys);
  if (rest.empty()) {
    out += '\n';
  } else if (indent != 0 && rest[0].schema == rest.back().schema && rest[0].schema->has_value()) {
    out += ' ';
    print_statement(rest, indent, out);
  } else {
    out += " {\n";
    print_children(node, indent + 2, out);
    out.append(indent, ' ').append("}\n");
  }
}

void print_children(const DocumentNode& node, std::size_t indent, std::string& out) {
  for (auto rest = std::span(node.children).subspan(node.schema->keys); !rest.empty();) {
    const std::size_t count = rest[0].schema->has_value() ? node.instances(*rest[0].schema).size() : 1;
    out.append(indent, ' ');
    print_statement(rest.first(count), indent, out);
    rest = rest.subspan(count);
  }
}

}  // namespace

std::string as_word(const std::string& value) { return support::as_word(value); }

std::string print_text(const DocumentNode& root) {
  std::string out;
  print_children(root, 0, out);
  return out;
}

}  // namespace pathseal::daemon
