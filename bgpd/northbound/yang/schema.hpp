// The YANG module as plain data, for the readers, printers and editors of configurations.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

struct lysc_node;

namespace pathseal::daemon {

constexpr std::string_view kModulePrefix = "pathseal:";
constexpr std::string_view kXmlNamespace = "urn:pathseal:config";

struct SchemaNode {
  enum class Kind : std::uint8_t { container, list, leaf, leaf_list };
  /// RFC 7951 writes a number of 64 bits in quotes.
  enum class Type : std::uint8_t { string, number, boolean, number_or_string, wide_number };

  std::string name;
  std::string description;
  Kind kind = Kind::container;
  Type type = Type::string;
  /// The values of an enumeration or a boolean.
  std::vector<std::string> values;
  /// The description of each.
  std::vector<std::string> meanings;
  /// Of a leaf, in its one spelling.
  std::optional<std::string> default_value;
  std::string units;
  /// The choice of which this is a case.
  std::string choice;
  /// The list in whose container the leaf's values may be names, as in "policies policy".
  std::string names;
  /// A list's first children are its keys.
  std::size_t keys = 0;
  bool mandatory = false;
  bool ordered = false;
  bool presence = false;
  bool secret = false;
  bool file_name = false;
  bool expression = false;
  bool as_number = false;
  /// "config false". No Document of a configuration has such a node.
  bool state = false;
  /// A list whose entries are read only by their keys.
  bool by_key = false;
  /// For a leaf whose values are identities: the module that defines them.
  std::string identities;
  std::vector<SchemaNode> children;
  const lysc_node* native = nullptr;

  [[nodiscard]] bool has_value() const { return kind == Kind::leaf || kind == Kind::leaf_list; }
  [[nodiscard]] bool is_root() const { return name.empty(); }
  /// Whether JSON writes this canonical value in quotes.
  [[nodiscard]] bool is_string(std::string_view value) const {
    return type == Type::string || (type == Type::number_or_string &&
                                    value.find_first_not_of("0123456789") != std::string_view::npos);
  }
  /// Null for an unknown name.
  [[nodiscard]] const SchemaNode* find(std::string_view child) const;
  /// A node of the configuration. Throws std::invalid_argument, which says what may have been meant.
  /// Each name has `prefix` before it.
  [[nodiscard]] const SchemaNode& child(std::string_view wanted, std::string_view prefix = "") const;
  /// The value in its one spelling. Throws std::invalid_argument, without quoting a secret.
  [[nodiscard]] std::string canonical(const std::string& value) const;
  /// As `canonical`, for the text of an XML element.
  [[nodiscard]] std::string canonical_in_xml(const std::string& text) const;
};

/// A nameless node above the module's containers.
const SchemaNode& schema_root();

struct YangModule {
  std::string name;
  std::string revision;
  std::string xml_namespace;
  std::string organization;
  /// False if only its types are used.
  bool implemented = false;
  std::string text;
};

/// Our module, and then the YANG library's, with all that they import.
const std::vector<YangModule>& yang_modules();

}  // namespace pathseal::daemon
