#include "cli/netconf/xml.hpp"

#include <expat.h>
#include <fmt/core.h>

#include <memory>

#include "support/text.hpp"

namespace pathseal::cli::netconf {
namespace {

constexpr char kSeparator = '\n';
constexpr std::size_t kMaxDepth = 32;
constexpr std::size_t kMaxNodes = 1'000'000;
// Each element and attribute gets a copy of its namespace, and Expat makes those of a whole tag before we can
// stop it.
constexpr std::size_t kMaxNamespaceSize = 256;
constexpr std::size_t kMaxTagSize = 64U << 10U;
constexpr std::string_view kXmlNamespace = "http://www.w3.org/XML/1998/namespace";

template <typename Named>
void set_full_name(std::string_view full_name, Named& out) {
  const std::size_t separator = full_name.rfind(kSeparator);
  if (separator != std::string_view::npos) out.set_xmlns(std::string(full_name.substr(0, separator)));
  out.set_name(std::string(full_name.substr(separator + 1)));
}

// Neither a tag nor the text after it can hold a further "<".
void check_tag_sizes(std::string_view text) {
  for (std::size_t start = 0; start < text.size();) {
    const std::size_t end = std::min(text.find('<', start + 1), text.size());
    if (end - std::exchange(start, end) > kMaxTagSize)
      throw RpcError("too-big",
                     fmt::format("a tag with its text can have at most {} KiB", kMaxTagSize >> 10U));
  }
}

class TreeReader {
 public:
  TreeReader() {
    if (!parser_) throw std::bad_alloc();
    XML_SetUserData(parser_.get(), this);
    XML_SetElementHandler(
        parser_.get(),
        [](void* self, const char* name, const char** attributes) { of(self).open(name, attributes); },
        [](void* self, const char*) {
          if (!of(self).refusal_) of(self).open_.pop_back();
        });
    XML_SetCharacterDataHandler(parser_.get(), [](void* self, const char* text, int size) {
      if (!of(self).refusal_) of(self).open_.back()->mutable_text()->append(text, size);
    });
    XML_SetStartDoctypeDeclHandler(parser_.get(), [](void* self, const char*, const char*, const char*, int) {
      of(self).refuse("malformed-message", "a DOCTYPE is not allowed, nor are entities");
    });
    XML_SetStartNamespaceDeclHandler(parser_.get(), [](void* self, const char*, const char* name) {
      if (name != nullptr && std::string_view(name).size() > kMaxNamespaceSize)
        of(self).refuse("too-big", fmt::format("a namespace can have at most {} octets", kMaxNamespaceSize));
    });
  }

  Element read(std::string_view text) {
    const XML_Status status = XML_Parse(parser_.get(), text.data(), static_cast<int>(text.size()), 1);
    if (refusal_) throw RpcError(refusal_->failure());
    if (status != XML_STATUS_OK)
      throw RpcError("malformed-message",
                     fmt::format("XML syntax error: {}", XML_ErrorString(XML_GetErrorCode(parser_.get()))));
    return std::move(root_);
  }

 private:
  static TreeReader& of(void* self) { return *static_cast<TreeReader*>(self); }

  // No exception may pass through Expat, which can make a few more calls after it is stopped.
  void refuse(const char* tag, const std::string& cause) {
    if (refusal_) return;
    refusal_.emplace(tag, cause);
    XML_StopParser(parser_.get(), XML_FALSE);
  }

  void open(std::string_view name, const char** attributes) {
    if (open_.size() >= kMaxDepth)
      refuse("too-big", fmt::format("the XML is nested more than {} deep", kMaxDepth));
    if (++nodes_ > kMaxNodes) refuse("too-big", fmt::format("there are more than {} elements", kMaxNodes));
    if (refusal_) return;
    Element& element = *open_.emplace_back(open_.empty() ? &root_ : open_.back()->add_children());
    set_full_name(name, element);
    for (; *attributes != nullptr; attributes += 2, ++nodes_) {
      Element::Attribute& attribute = *element.add_attributes();
      set_full_name(attributes[0], attribute);
      attribute.set_value(attributes[1]);
    }
  }

  std::unique_ptr<XML_ParserStruct, decltype(&XML_ParserFree)> parser_{
      XML_ParserCreateNS("UTF-8", kSeparator), XML_ParserFree};
  Element root_;
  std::vector<Element*> open_;
  std::size_t nodes_ = 0;
  std::optional<RpcError> refusal_;
};

// XML has no way to write U+FFFE and U+FFFF, which a neighbor can put into a message of its own.
std::string escape_text(std::string_view text) {
  std::string escaped = support::escape_markup(text);
  for (std::size_t at = 0; (at = escaped.find("\xef\xbf", at)) != std::string::npos; ++at) {
    if (at + 2 < escaped.size() && (escaped[at + 2] == '\xbe' || escaped[at + 2] == '\xbf'))
      escaped[at + 2] = '\xbd';
  }
  return escaped;
}

void print_attributes(const Element& element, std::string& out) {
  int prefixes = 0;
  for (const Element::Attribute& attribute : element.attributes()) {
    std::string prefix;
    if (attribute.xmlns() == kXmlNamespace) {
      prefix = "xml:";
    } else if (!attribute.xmlns().empty()) {
      prefix = fmt::format("a{}:", ++prefixes);
      out += fmt::format(" xmlns:a{}=\"{}\"", prefixes, escape_text(attribute.xmlns()));
    }
    out += fmt::format(" {}{}=\"{}\"", prefix, attribute.name(), escape_text(attribute.value()));
  }
}

void print_element(const Element& element, std::string_view xmlns_above, std::size_t indent,
                   std::string& out) {
  out.append(indent, ' ').append("<").append(element.name());
  if (element.xmlns() != xmlns_above) out += fmt::format(" xmlns=\"{}\"", escape_text(element.xmlns()));
  print_attributes(element, out);
  if (element.children().empty() && element.text().empty()) {
    out += "/>\n";
    return;
  }
  out += element.children().empty() ? ">" + escape_text(element.text()) : ">\n";
  for (const Element& child : element.children()) print_element(child, element.xmlns(), indent + 2, out);
  out.append(element.children().empty() ? 0 : indent, ' ').append("</").append(element.name()).append(">\n");
}

}  // namespace

RpcError::RpcError(const char* tag, const std::string& message, const std::string& bad_element,
                   const std::string& bad_attribute)
    : std::runtime_error(message) {
  failure_.set_tag(tag);
  failure_.set_message(message);
  failure_.set_bad_element(bad_element);
  failure_.set_bad_attribute(bad_attribute);
}

Element parse_xml(std::string_view text) {
  // What follows the delimiter of one message comes before the declaration of the next.
  text.remove_prefix(std::min(text.find_first_not_of(" \t\r\n"), text.size()));
  check_tag_sizes(text);
  return TreeReader().read(text);
}

std::string print_xml(const Element& root) {
  std::string out = "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n";
  print_element(root, "", 0, out);
  return out;
}

Element make_element(std::string_view xmlns, std::string_view name) {
  Element element;
  element.set_xmlns(std::string(xmlns));
  element.set_name(std::string(name));
  return element;
}

Element& add_child(Element& parent, std::string_view name, std::string_view text) {
  Element& child = *parent.add_children() = make_element(parent.xmlns(), name);
  child.set_text(std::string(text));
  return child;
}

void declare_prefix(Element& element, std::string_view prefix, std::string_view xmlns) {
  Element::Attribute& attribute = *element.add_attributes();
  attribute.set_name(fmt::format("xmlns:{}", prefix));
  attribute.set_value(std::string(xmlns));
}

}  // namespace pathseal::cli::netconf
