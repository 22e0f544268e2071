// The text form. A statement is the path of a node in words: names, and the keys of list entries. It ends in
// a value, in several for a leaf-list, or in a block of further statements.
#include <fmt/core.h>

#include "bgpd/northbound/yang/formats.hpp"
#include "bgpd/northbound/yang/typed_values.hpp"
#include "support/text.hpp"
#include "support/words.hpp"

namespace pathseal::daemon {
namespace {

using support::Token;
using Kind = SchemaNode::Kind;

// It skips a statement that has a fault, and goes on. After an open quote or block nothing can be trusted, so
// those are thrown as TextError.
class TextReader {
 public:
  TextReader(std::string_view text, Document& document) : tokens_(text, true), document_(&document) {
    advance();
  }

  // Nesting is bounded by the schema's depth, since each block belongs to a node.
  void read_block(DocumentNode& parent, const std::string& path) {
    while (true) {
      while (token_.is(';') || token_.is('\n')) advance();
      if (token_.kind == Token::Kind::end || (token_.is('}') && !parent.schema->is_root())) break;
      if (!document_->faults.attempt([&] { read_whole_statement(parent, path); })) skip_statement(parent);
    }
    if (token_.kind == Token::Kind::end && !parent.schema->is_root())
      throw support::TextError(
          token_.line, fmt::format("the {{ of line {} is not closed; is the file cut short?", parent.line));
    advance();
  }

 private:
  void note(std::size_t line, const std::string& path, std::string_view cause) {
    document_->faults.add(ConfigError(document_->file, line, path, cause));
  }
  [[noreturn]] void fail(const std::string& path, std::string_view cause) const {
    throw ConfigError(document_->file, token_.line, path, cause);
  }

  void refuse_curly_quotes(const std::string& path) const {
    if (!token_.quoted && support::starts_with_curly_quote(token_.text))
      fail(path, "quotes must be straight ones, not curly");
  }

  void advance() { token_ = tokens_.next(); }
  [[nodiscard]] bool at_statement_end() const {
    return token_.kind == Token::Kind::end || token_.is(';') || token_.is('\n') || token_.is('}');
  }
  void advance_to_block() {
    if (!token_.is('\n') || !tokens_.next_is('{')) return;
    while (token_.is('\n')) advance();
  }

  // With its block or list. After a secret it takes the line, since the rest may be a part of the secret.
  void skip_statement(const DocumentNode& parent) {
    if (token_.is('}') && parent.schema->is_root()) return advance();
    bool in_list = false;
    for (std::size_t depth = 0; token_.kind != Token::Kind::end; advance()) {
      in_list = token_.is('[') || (in_list && (token_.kind == Token::Kind::word || token_.is('\n')));
      if (in_list) continue;
      if (depth == 0) advance_to_block();
      if (depth == 0 && at_statement_end() && (!token_.is(';') || token_.line != secret_line_)) return;
      if (token_.is('{')) ++depth;
      if (token_.is('}')) --depth;
    }
  }

  DocumentNode& add(DocumentNode node, DocumentNode& parent) {
    if (++values_ > kMaxConfigValues)
      throw support::TextError(token_.line, fmt::format("there are more than {} values", kMaxConfigValues));
    return parent.children.emplace_back(std::move(node));
  }

  DocumentNode read_value(const SchemaNode& schema, const std::string& path) {
    if (schema.secret) secret_line_ = token_.line + (token_.is('\n') ? 1 : 0);
    if (token_.kind != Token::Kind::word) fail(path, "a value is missing");
    // Around a secret they may be meant, and draw a warning.
    if (!schema.secret) refuse_curly_quotes(path);
    DocumentNode node{&schema, "", token_.line};
    try {
      node.value = canonical_from_typed(schema, token_.text);
    } catch (const std::invalid_argument& error) {
      fail(path, error.what());
    }
    advance();
    return node;
  }

  // The words up to the next sign, which are on one line. Returns how many there were.
  std::size_t read_list_words(const SchemaNode& schema, DocumentNode& parent, const std::string& path,
                              bool bracketed) {
    const std::uint32_t line = token_.line;
    std::vector<std::string> words;
    const auto checked = [&](const auto& read) {
      try {
        read();
      } catch (const std::invalid_argument& error) {
        note(line, path, error.what());
      }
    };
    std::size_t count = 0;
    bool has_lengths = false;
    while (token_.kind == Token::Kind::word && words.size() <= kMaxConfigValues) {
      refuse_curly_quotes(path);
      Token word = std::exchange(token_, tokens_.next());
      has_lengths = has_lengths || (!word.quoted && is_length_keyword(word.text));
      if (word.text.find_first_not_of(',') != std::string::npos || word.quoted || schema.expression) ++count;
      checked([&] {
        word.quoted ? words.push_back(std::move(word.text))
                    : add_to_list(words, word.text, schema, token_.kind != Token::Kind::word);
      });
    }
    if (has_lengths && !schema.file_name && !schema.expression)
      checked([&] { words = join_prefix_lengths(std::exchange(words, {})); });
    for (const std::string& word : words) {
      checked([&] {
        add({&schema, canonical_from_typed(schema, word), line}, parent).unbracketed =
            schema.expression && !bracketed && &word != words.data();
      });
    }
    return count;
  }

  void read_list(const SchemaNode& schema, DocumentNode& parent, const std::string& path) {
    if (!token_.is('[')) {
      if (read_list_words(schema, parent, path, false) == 0) fail(path, "a value is missing");
      return;
    }
    const std::uint32_t line = token_.line;
    const std::size_t before = parent.children.size();
    std::size_t count = 0;
    for (advance(); !token_.is(']');) {
      if (token_.kind != Token::Kind::word && !token_.is('\n')) {
        // The statements after it have been taken for values.
        parent.children.resize(before);
        throw ConfigError(document_->file, line, path, "the closing ] is missing");
      }
      token_.is('\n') ? advance() : static_cast<void>(count += read_list_words(schema, parent, path, true));
    }
    if (count == 0) fail(path, "the list is empty");
    advance();
  }

  const SchemaNode& read_name(const SchemaNode& parent, const std::string& path) {
    if (token_.is('}')) fail(path, "this } closes nothing");
    if (token_.kind != Token::Kind::word)
      fail(path, fmt::format("a name should come before this {}", token_.text));
    if (token_.line == secret_line_ && parent.find(token_.text) == nullptr)
      fail(path, "an unknown node follows a secret; a secret with signs needs quotes");
    try {
      return parent.child(token_.text);
    } catch (const std::invalid_argument& error) {
      if (support::may_name_secret(token_.text)) secret_line_ = token_.line;
      fail(path, error.what());
    }
  }

  void read_statement(DocumentNode& parent, const std::string& above) {
    const SchemaNode& schema = read_name(*parent.schema, above);
    const std::string path = fmt::format("{}/{}{}", above, above.empty() ? kModulePrefix : "", schema.name);
    DocumentNode entry{&schema, "", token_.line};
    advance();
    if (schema.kind == Kind::leaf_list) return read_list(schema, parent, path);
    if (schema.kind == Kind::leaf) {
      entry.value = "true";
      add(schema.type == SchemaNode::Type::boolean && at_statement_end() ? entry : read_value(schema, path),
          parent);
      return;
    }
    for (const SchemaNode& key : std::span(schema.children).first(schema.keys))
      add(read_value(key, path + "/" + key.name), entry);
    DocumentNode& node = add(std::move(entry), parent);
    advance_to_block();
    if (token_.is('{')) {
      advance();
      read_block(node, node.path_below(above));
    } else if (!at_statement_end()) {
      read_statement(node, node.path_below(above));
    }
  }

  void read_whole_statement(DocumentNode& parent, const std::string& path) {
    read_statement(parent, path);
    if (!at_statement_end())
      fail(path,
           "a statement ends here; a value with spaces needs quotes, and two statements need a ; between");
  }

  support::Tokenizer tokens_;
  Document* document_;
  Token token_;
  std::size_t values_ = 0;
  std::uint32_t secret_line_ = 0;
};

}  // namespace

void read_text(std::string_view text, Document& document) {
  TextReader(text, document).read_block(document.root, "");
}

}  // namespace pathseal::daemon
