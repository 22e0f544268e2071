// The module's containers stand side by side, as YANG tools write them, or within NETCONF's <config> or
// <data>.
#include <expat.h>
#include <fmt/core.h>

#include <algorithm>
#include <memory>

#include "bgpd/northbound/yang/formats.hpp"
#include "support/json.hpp"
#include "support/text.hpp"

namespace pathseal::daemon {
namespace {

constexpr char kSeparator = '|';

class XmlReader {
 public:
  explicit XmlReader(Document& document) : document_(&document), open_{&document.root} {
    if (!parser_) throw std::bad_alloc();
    XML_SetUserData(parser_.get(), this);
    XML_SetElementHandler(
        parser_.get(),
        [](void* self, const char* name, const char** attributes) {
          guarded(self, [&](XmlReader& reader) { reader.open_or_skip(name, attributes[0]); });
        },
        [](void* self, const char*) { guarded(self, [](XmlReader& reader) { reader.close_or_drop(); }); });
    XML_SetCharacterDataHandler(parser_.get(), [](void* self, const char* text, int size) {
      guarded(self, [&](XmlReader& reader) { reader.add_text({text, static_cast<std::size_t>(size)}); });
    });
  }

  // Within our own root element a DOCTYPE is a syntax error, so no entity is ever defined or fetched.
  void read(std::string_view text) {
    feed("<config>", false);
    const std::size_t start = text.find('<');
    if (text.substr(start).starts_with("<?xml ") && text.find("?>") != std::string_view::npos) {
      const std::string_view declaration = text.substr(0, text.find("?>") + 2);
      feed(std::string(std::ranges::count(declaration, '\n'), '\n'), false);
      text.remove_prefix(declaration.size());
    }
    feed(text, false);
    if (open_.size() > 1 || skipped_depth_ > 0 || wrappers_ > 1)
      give_up("the XML ends too early; is the file cut short?");
    feed("</config>", true);
  }

 private:
  // No exception may pass through Expat.
  template <typename Handle>
  static void guarded(void* self, Handle handle) {
    auto& reader = *static_cast<XmlReader*>(self);
    try {
      if (!reader.failure_) handle(reader);
    } catch (...) {
      reader.failure_ = std::current_exception();
      XML_StopParser(reader.parser_.get(), XML_FALSE);
    }
  }

  void feed(std::string_view text, bool last) {
    if (XML_Parse(parser_.get(), text.data(), static_cast<int>(text.size()), last ? 1 : 0) == XML_STATUS_OK)
      return;
    const XML_Error code = XML_GetErrorCode(parser_.get());
    if (!failure_)
      give_up(fmt::format("XML syntax error: {}{}", XML_ErrorString(code),
                          code == XML_ERROR_INVALID_TOKEN ? "; is it saved as UTF-8?" : ""));
    std::rethrow_exception(failure_);
  }

  void give_up(std::string_view cause) {
    attempt([&] { fail(cause); });
    document_->faults.raise();
  }

  template <typename Work>
  bool attempt(const Work& work) {
    return document_->faults.attempt([&] {
      try {
        work();
      } catch (const std::invalid_argument& error) {
        fail(error.what());
      }
    });
  }

  void open_or_skip(std::string_view name, const char* attribute) {
    if (++values_ > kMaxConfigValues) give_up(fmt::format("there are more than {} values", kMaxConfigValues));
    if (skipped_depth_ > support::kMaxJsonDepth) document_->faults.raise();
    if (skipped_depth_ > 0 || !attempt([&] { open(name, attribute); })) ++skipped_depth_;
  }

  void close_or_drop() {
    if (skipped_depth_ > 0) {
      --skipped_depth_;
    } else if (!attempt([&] { close(); })) {
      open_.pop_back();
      open_.back()->children.pop_back();
    }
  }

  [[nodiscard]] std::uint32_t line() const {
#if XML_MAJOR_VERSION * 100 + XML_MINOR_VERSION >= 209
    return static_cast<std::uint32_t>(XML_GetCurrentLineNumber64(parser_.get()));
#else
    return static_cast<std::uint32_t>(XML_GetCurrentLineNumber(parser_.get()));
#endif
  }

  [[noreturn]] void fail(std::string_view cause) const {
    std::string path;
    for (const DocumentNode* node : std::span(open_).subspan(1)) {
      const bool named = node->schema->keys != 0 && !node->children.empty() &&
                         node->children[0].schema == node->schema->children.data() &&
                         &node->children[0] != open_.back();
      path = (named ? *node : DocumentNode{node->schema}).path_below(path);
    }
    throw ConfigError(document_->file, line(), path, cause);
  }

  void open(std::string_view full_name, const char* attribute) {
    const std::size_t separator = full_name.find(kSeparator);
    const std::string_view name = full_name.substr(separator + 1);
    if (open_.size() == 1 && wrappers_ < 2 && (name == "config" || name == "data")) {
      ++wrappers_;
      return;
    }
    if (open_.back()->schema->has_value()) fail("this holds a value, and no elements");
    if (separator != std::string_view::npos && full_name.substr(0, separator) != kXmlNamespace)
      fail(fmt::format("{} is not in the namespace {}", support::quoted(name), kXmlNamespace));
    if (attribute != nullptr)
      fail(fmt::format("the attribute {} has no meaning here", support::quoted(attribute)));
    const SchemaNode& schema = open_.back()->schema->child(name);
    open_.push_back(&open_.back()->children.emplace_back(DocumentNode{&schema, "", line()}));
  }

  void add_text(std::string_view text) {
    if (skipped_depth_ > 0) return;
    if (open_.back()->schema->has_value()) {
      open_.back()->value += text;
    } else if (!support::trim(text).empty()) {
      attempt([&] { fail("this holds elements, and no text"); });
    }
  }

  void close() {
    if (open_.size() == 1) {
      --wrappers_;
      return;
    }
    DocumentNode& node = *open_.back();
    const SchemaNode& schema = *node.schema;
    if (schema.has_value()) node.value = schema.canonical_in_xml(node.value);
    std::ranges::stable_sort(node.children, {}, &DocumentNode::schema);
    for (const SchemaNode& key : std::span(schema.children).first(schema.keys)) {
      if (node.instances(key).empty()) fail(fmt::format("\"{}\" is missing", key.name));
    }
    open_.pop_back();
  }

  std::unique_ptr<XML_ParserStruct, decltype(&XML_ParserFree)> parser_{
      XML_ParserCreateNS("UTF-8", kSeparator), XML_ParserFree};
  Document* document_;
  std::vector<DocumentNode*> open_;
  unsigned wrappers_ = 0;
  std::size_t values_ = 0;
  /// Within an element that has been refused.
  std::size_t skipped_depth_ = 0;
  std::exception_ptr failure_;
};

void print_element(const DocumentNode& node, std::size_t indent, std::string& out) {
  out += fmt::format("{:{}}<{}{}>", "", indent, node.schema->name,
                     indent == 0 ? fmt::format(" xmlns=\"{}\"", kXmlNamespace) : "");
  out += support::escape_markup(node.value);
  if (!node.children.empty()) out += '\n';
  for (const DocumentNode& child : node.children) print_element(child, indent + 2, out);
  out += fmt::format("{:{}}</{}>\n", "", node.children.empty() ? 0 : indent, node.schema->name);
}

}  // namespace

void read_xml(std::string_view text, Document& document) {
  XmlReader(document).read(text);
  document.tidy(false);
}

std::string print_xml(const DocumentNode& root) {
  std::string out;
  for (const DocumentNode& child : root.children) print_element(child, 0, out);
  return out;
}

}  // namespace pathseal::daemon
