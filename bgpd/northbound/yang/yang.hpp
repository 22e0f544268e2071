// A document with the defaults of the YANG module filled in. Its nodes can say where they were written.
#pragma once

#include "bgpd/northbound/yang/document.hpp"

namespace pathseal::daemon {

/// A place in a tree. The node may be absent, and then so are its descendants.
class YangNode {
 public:
  YangNode(const Document& document, const DocumentNode& written, const SchemaNode* schema)
      : document_(&document), written_(&written), schema_(schema) {}

  explicit operator bool() const { return schema_ != nullptr; }
  /// Whether the user wrote it, as opposed to a default.
  [[nodiscard]] bool is_explicit() const { return schema_ == written_->schema; }

  /// The path is names between slashes. Throws std::logic_error if the module has no such node.
  YangNode operator[](std::string_view path) const;
  /// The entries of a list or leaf-list, in the order written.
  [[nodiscard]] std::vector<YangNode> all(std::string_view path) const;

  /// Empty, zero or false for an absent leaf.
  [[nodiscard]] const std::string& text() const;
  template <typename Number = std::uint32_t>
  [[nodiscard]] Number number() const {
    return schema_ == nullptr ? Number{} : static_cast<Number>(std::stoul(text()));
  }
  [[nodiscard]] bool flag() const { return text() == "true"; }

  [[nodiscard]] bool is_unbracketed() const { return written_->unbracketed; }
  [[nodiscard]] const std::string& name() const { return schema_->name; }
  /// What is written below the node.
  [[nodiscard]] std::span<const DocumentNode> children() const {
    return is_explicit() ? written_->children : std::span<const DocumentNode>();
  }
  /// "FILE:LINE", or nothing for a document that has been edited.
  [[nodiscard]] std::string place() const;
  /// Throws a ConfigError for this node.
  [[noreturn]] void fail(std::string_view cause) const;

 private:
  const Document* document_;
  /// The node itself, or else the nearest one above it that is written.
  const DocumentNode* written_;
  /// Null for an absent node.
  const SchemaNode* schema_;
};

/// The node above the module's containers. The document must be tidy, and outlive it. A mandatory node that
/// is missing goes into `faults`.
YangNode yang_root(const Document& document, ConfigFaults& faults);

}  // namespace pathseal::daemon
