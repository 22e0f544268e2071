// A document as libyang has validated it and filled in its defaults. Its nodes can say where they were
// written.
#pragma once

#include <memory>

#include "bgpd/northbound/yang/document.hpp"

struct lyd_node;

namespace pathseal::daemon {

class YangTree;

/// A place in a tree. The node may be absent, and then so are its descendants.
class YangNode {
 public:
  YangNode(const YangTree* tree, const lyd_node* node) : tree_(tree), node_(node) {}

  explicit operator bool() const { return node_ != nullptr; }
  /// Whether the user wrote it, as opposed to a default.
  [[nodiscard]] bool is_explicit() const;

  /// The path is names between slashes. Throws std::logic_error if the module has no such node.
  YangNode operator[](std::string_view path) const;
  /// The entries of a list or leaf-list, in the order written.
  [[nodiscard]] std::vector<YangNode> all(std::string_view path) const;

  /// Empty, zero or false for an absent leaf.
  [[nodiscard]] std::string text() const;
  template <typename Number = std::uint32_t>
  [[nodiscard]] Number number() const {
    return node_ == nullptr ? Number{} : static_cast<Number>(std::stoul(text()));
  }
  [[nodiscard]] bool flag() const { return text() == "true"; }

  [[nodiscard]] bool is_unbracketed() const;
  [[nodiscard]] std::string name() const;
  /// "FILE:LINE", or nothing for a document that has been edited.
  [[nodiscard]] std::string place() const;
  /// Throws a ConfigError for this node.
  [[noreturn]] void fail(std::string_view cause) const;

 private:
  const YangTree* tree_;
  const lyd_node* node_;
};

class YangTree {
 public:
  /// The document must outlive the tree. Throws ConfigError.
  explicit YangTree(const Document& document);

  /// A top-level container.
  YangNode operator[](std::string_view name) const;

 private:
  friend class YangNode;
  struct FreeTree {
    void operator()(lyd_node* root) const;
  };

  void add_children(const DocumentNode& node, lyd_node* parent);

  [[noreturn]] void fail_at(const lyd_node* node, std::string_view cause) const;
  [[noreturn]] void fail_from_libyang() const;

  const Document* document_;
  std::unique_ptr<lyd_node, FreeTree> root_;
};

}  // namespace pathseal::daemon
