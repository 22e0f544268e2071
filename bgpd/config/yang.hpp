// The one wrapper around libyang: a validated tree, whose nodes can say where they were written.
#pragma once

#include <cstdint>
#include <memory>
#include <stdexcept>
#include <string>
#include <string_view>
#include <vector>

struct lyd_node;

namespace pathseal::daemon {

/// Reads "FILE:LINE: YANG-PATH: cause".
class ConfigError : public std::runtime_error {
 public:
  ConfigError(std::string_view file, std::size_t line, std::string_view path, std::string_view cause);
};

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

  /// Throws a ConfigError for this node.
  [[noreturn]] void fail(std::string_view cause) const;

 private:
  const YangTree* tree_;
  const lyd_node* node_;
};

class YangTree {
 public:
  /// Parses and validates RFC 7951 JSON. `file` is for error messages. Throws ConfigError.
  YangTree(std::string text, std::string file);
  YangTree(const YangTree&) = delete;
  YangTree& operator=(const YangTree&) = delete;
  ~YangTree();

  /// A top-level container.
  YangNode operator[](std::string_view name) const;

 private:
  friend class YangNode;
  struct Data;

  [[noreturn]] void fail_at(const lyd_node* node, std::string_view cause) const;
  [[noreturn]] void fail_from_libyang() const;

  std::unique_ptr<Data> data_;
};

}  // namespace pathseal::daemon
