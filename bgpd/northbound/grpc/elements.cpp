#include "bgpd/northbound/grpc/elements.hpp"

#include <fmt/core.h>

#include "pathseal/bgp/bytes.hpp"
#include "support/text.hpp"

namespace pathseal::daemon::api {
namespace {

constexpr std::string_view kNetconfNamespace = "urn:ietf:params:xml:ns:netconf:base:1.0";
constexpr std::string_view kYangNamespace = "urn:ietf:params:xml:ns:yang:1";
// In the order of Change::Operation and, after `keep`, of Change::Place.
constexpr std::array kOperationNames{"merge", "replace", "create", "delete", "remove", "none"};
constexpr std::array kPlaceNames{"first", "last", "before", "after"};

class ChangeReader {
 public:
  ChangeReader(const v1::Element& element, std::string above) : element_(&element), path_(std::move(above)) {}

  Change read(const SchemaNode& parent, Change::Operation inherited) {
    const SchemaNode& schema = find_schema(parent);
    Change change{inherited, {&schema}};
    const std::string above = std::exchange(path_, DocumentNode{&schema}.path_below(path_));
    if (schema.kind == SchemaNode::Kind::leaf_list) path_.erase(path_.rfind('['));
    for (const SchemaNode& key : std::span(schema.children).first(schema.keys))
      change.node.children.push_back({&key, read_key(key)});
    if (schema.keys != 0) path_ = change.node.path_below(above);
    read_attributes(change);
    const bool goes =
        change.operation == Change::Operation::erase || change.operation == Change::Operation::remove;
    const bool needs_value =
        schema.kind == SchemaNode::Kind::leaf_list || (!goes && change.operation != Change::Operation::none);
    if (schema.has_value() && needs_value) change.node.value = read_value(schema);
    if (!schema.has_value() && !goes) read_children(change);
    return change;
  }

  void read_children(Change& change) const {
    const SchemaNode& schema = *change.node.schema;
    if (!support::trim(element_->text()).empty()) fail("bad-element", "this holds elements, and no text");
    const SchemaNode* chosen = nullptr;
    for (const v1::Element& child : element_->children()) {
      const SchemaNode* known = schema.find(child.name());
      if (known != nullptr && known < schema.children.data() + schema.keys) continue;
      const Change& added =
          change.children.emplace_back(ChangeReader(child, path_).read(schema, change.operation));
      if (known->choice.empty() || added.operation > Change::Operation::create) continue;
      if (chosen != nullptr && chosen != known)
        fail("bad-element", fmt::format("only one {} can be given", known->choice));
      chosen = known;
    }
  }

 private:
  [[noreturn]] void fail(const char* tag, const std::string& cause, const std::string& attribute = "",
                         const std::string& element = "") const {
    v1::DatastoreResponse::Failure failure;
    failure.set_tag(tag);
    failure.set_message(bgp::printable(bgp::as_bytes(cause)));
    failure.set_path(path_);
    failure.set_bad_element(element.empty() ? element_->name() : element);
    failure.set_bad_attribute(attribute);
    throw ElementError(failure);
  }

  // Scripts often leave our namespace out, and so inherit NETCONF's or have none.
  [[nodiscard]] const SchemaNode& find_schema(const SchemaNode& parent) const {
    const std::string& xmlns = element_->xmlns();
    if (!xmlns.empty() && xmlns != kXmlNamespace && xmlns != kNetconfNamespace)
      fail("unknown-namespace",
           fmt::format("{} is not in the namespace {}", support::quoted(element_->name()), kXmlNamespace));
    try {
      return parent.child(element_->name());
    } catch (const std::invalid_argument& error) {
      fail("unknown-element", error.what());
    }
  }

  [[nodiscard]] std::string read_value(const SchemaNode& leaf) const {
    if (!element_->children().empty()) fail("bad-element", "this holds a value, and no elements");
    try {
      return leaf.canonical_in_xml(element_->text());
    } catch (const std::invalid_argument& error) {
      fail("invalid-value", error.what());
    }
  }

  [[nodiscard]] std::string read_key(const SchemaNode& key) const {
    const auto& all = element_->children();
    const auto found = std::ranges::find(all, key.name, &v1::Element::name);
    if (found == all.end())
      fail("missing-element", fmt::format("the key \"{}\" is missing", key.name), "", key.name);
    if (std::ranges::count(all, key.name, &v1::Element::name) > 1)
      fail("bad-element", "a key is given twice", "", key.name);
    const ChangeReader reader(*found, path_ + "/" + key.name);
    for (const v1::Element::Attribute& attribute : found->attributes()) {
      if (attribute.value() == "delete" || attribute.value() == "remove")
        reader.fail("bad-attribute", "a key goes only with its entry", attribute.name());
    }
    return reader.read_value(key);
  }

  [[nodiscard]] std::size_t choose(const v1::Element::Attribute& attribute,
                                   std::span<const char* const> names) const {
    const auto found = std::ranges::find(names, attribute.value());
    if (found == names.end())
      fail("bad-attribute",
           fmt::format("{} is no value of {}", support::quoted(attribute.value()), attribute.name()),
           attribute.name());
    return static_cast<std::size_t>(found - names.begin());
  }

  // Our ordered lists have one key, so "[ps:name='x']" comes down to what is in its quotes.
  [[nodiscard]] std::string read_anchor(const SchemaNode& schema,
                                        const v1::Element::Attribute& attribute) const {
    const std::string& value = attribute.value();
    try {
      if (schema.keys == 0) return schema.canonical(value);
      const std::size_t first = value.find_first_of("'\"");
      const std::size_t last = value.find_last_of("'\"");
      if (first == last) throw std::invalid_argument("a key is written as [name='value']");
      return schema.children[0].canonical(value.substr(first + 1, last - first - 1));
    } catch (const std::invalid_argument& error) {
      fail("bad-attribute", error.what(), attribute.name());
    }
  }

  void read_attributes(Change& change) const {
    const SchemaNode& schema = *change.node.schema;
    const char* anchor = schema.keys == 0 ? "value" : "key";
    for (const v1::Element::Attribute& attribute : element_->attributes()) {
      const auto is = [&](std::string_view xmlns, std::string_view name) {
        return attribute.name() == name && (attribute.xmlns().empty() || attribute.xmlns() == xmlns);
      };
      if (is(kNetconfNamespace, "operation")) {
        change.operation =
            static_cast<Change::Operation>(choose(attribute, std::span(kOperationNames).first(5)));
      } else if (schema.ordered && is(kYangNamespace, "insert")) {
        change.place = static_cast<Change::Place>(choose(attribute, kPlaceNames) + 1);
      } else if (schema.ordered && is(kYangNamespace, anchor)) {
        change.anchor = read_anchor(schema, attribute);
      } else {
        fail("unknown-attribute",
             fmt::format("the attribute {} has no meaning here", support::quoted(attribute.name())),
             attribute.name());
      }
    }
    if (change.place >= Change::Place::before && change.anchor.empty())
      fail("missing-attribute", fmt::format("the attribute {} must name an entry", anchor), anchor);
  }

  const v1::Element* element_;
  std::string path_;
};

}  // namespace

Change read_change(const v1::Element& config, const std::string& default_operation) {
  Change change;
  if (default_operation == "replace") {
    change.operation = Change::Operation::replace;
  } else if (default_operation == "none") {
    change.operation = Change::Operation::none;
  } else if (default_operation != "merge") {
    throw std::invalid_argument("the default operation must be merge, replace or none");
  }
  ChangeReader(config, "").read_children(change);
  return change;
}

void write_elements(const DocumentNode& parent, v1::Element& out) {
  for (const DocumentNode& node : parent.children) {
    v1::Element& element = *out.add_children();
    element.set_xmlns(std::string(kXmlNamespace));
    element.set_name(node.schema->name);
    element.set_text(node.value);
    element.set_key(&node < parent.children.data() + parent.schema->keys);
    write_elements(node, element);
  }
}

}  // namespace pathseal::daemon::api
