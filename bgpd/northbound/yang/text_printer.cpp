// The text form. A statement is the path of a node in words: names, and the keys of list entries. It ends in
// a value, in several for a leaf-list, or in a block of further statements.
#include <fmt/core.h>

#include <algorithm>

#include "bgpd/northbound/yang/formats.hpp"
#include "support/text.hpp"
#include "support/words.hpp"

namespace pathseal::daemon {
namespace {

using support::Token;
using Kind = SchemaNode::Kind;

constexpr std::size_t kLineWidth = 100;

class TextReader {
 public:
  TextReader(std::string_view text, std::string_view file)
      : tokens_(text), file_(file), token_(tokens_.next()) {}

  // Nesting is bounded by the schema's depth, since each block belongs to a node.
  void read_block(DocumentNode& parent, const std::string& path) {
    while (true) {
      while (token_.is(';') || token_.is('\n')) advance();
      if (token_.kind == Token::Kind::end || token_.is('}')) break;
      read_statement(parent, path);
      if (!at_statement_end())
        fail(path,
             "a statement ends here; a value with spaces needs quotes, and two statements need a ; between");
    }
    if (parent.schema->is_root() == token_.is('}')) {
      fail(path, token_.is('}')
                     ? "this } closes nothing"
                     : fmt::format("the {{ of line {} is not closed; is the file cut short?", parent.line));
    }
    advance();
  }

 private:
  [[noreturn]] void fail(const std::string& path, std::string_view cause) const {
    throw ConfigError(file_, token_.line, path, cause);
  }
  void advance() { token_ = tokens_.next(); }
  [[nodiscard]] bool at_statement_end() const {
    return token_.kind == Token::Kind::end || token_.is(';') || token_.is('\n') || token_.is('}');
  }

  DocumentNode& add(const SchemaNode& schema, DocumentNode& parent) {
    if (++values_ > kMaxConfigValues)
      fail("", fmt::format("there are more than {} values", kMaxConfigValues));
    return parent.children.emplace_back(DocumentNode{&schema, "", token_.line});
  }

  void read_value(const SchemaNode& schema, DocumentNode& parent, const std::string& path) {
    if (token_.kind != Token::Kind::word) fail(path, "a value is missing");
    try {
      add(schema, parent).value = schema.canonical(token_.text);
    } catch (const std::invalid_argument& error) {
      fail(path, error.what());
    }
    if (schema.secret) secret_line_ = token_.line;
    advance();
  }

  void read_values(const SchemaNode& schema, DocumentNode& parent, const std::string& path) {
    if (schema.type == SchemaNode::Type::boolean && at_statement_end()) {
      add(schema, parent).value = "true";
    } else if (schema.kind == Kind::leaf_list && token_.is('[')) {
      for (advance(); !token_.is(']');) token_.is('\n') ? advance() : read_value(schema, parent, path);
      if (parent.children.empty() || parent.children.back().schema != &schema)
        fail(path, "the list is empty");
      advance();
    } else {
      read_value(schema, parent, path);
      while (schema.kind == Kind::leaf_list && token_.kind == Token::Kind::word) {
        read_value(schema, parent, path);
        parent.children.back().unbracketed = schema.expression;
      }
    }
  }

  const SchemaNode& read_name(const SchemaNode& parent, const std::string& path) {
    if (token_.kind != Token::Kind::word)
      fail(path, fmt::format("a name should come before this {}", token_.text));
    try {
      return parent.child(token_.text);
    } catch (const std::invalid_argument& error) {
      fail(path, token_.line == secret_line_
                     ? "an unknown node follows a secret; a secret with signs needs quotes"
                     : error.what());
    }
  }

  void read_statement(DocumentNode& parent, const std::string& above) {
    const SchemaNode& schema = read_name(*parent.schema, above);
    const std::string path = fmt::format("{}/{}{}", above, above.empty() ? kModulePrefix : "", schema.name);
    advance();
    if (schema.has_value()) return read_values(schema, parent, path);
    DocumentNode& node = add(schema, parent);
    for (const SchemaNode& key : std::span(schema.children).first(schema.keys))
      read_value(key, node, path + "/" + key.name);
    while (token_.is('\n') && tokens_.next_is('{')) advance();
    if (token_.is('{')) {
      advance();
      read_block(node, node.path_below(above));
    } else if (!at_statement_end()) {
      read_statement(node, node.path_below(above));
    }
  }

  support::Tokenizer tokens_;
  std::string_view file_;
  Token token_;
  std::size_t values_ = 0;
  std::uint32_t secret_line_ = 0;
};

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

void read_text(std::string_view text, Document& document) {
  TextReader(text, document.file).read_block(document.root, "");
}

std::string print_text(const DocumentNode& root) {
  std::string out;
  print_children(root, 0, out);
  return out;
}

}  // namespace pathseal::daemon
