// A configuration as the user wrote it, whatever the format: no defaults, and nothing inherited.
// Its names and values fit the schema; yang_root and the readers of its sections check the rest.
#pragma once

#include <algorithm>
#include <filesystem>
#include <functional>
#include <optional>
#include <span>
#include <stdexcept>
#include <utility>

#include "bgpd/northbound/yang/config_error.hpp"
#include "bgpd/northbound/yang/schema.hpp"

namespace pathseal::daemon {

/// What is shown in place of a secret. Loaded again, it stands for the secret in use.
constexpr std::string_view kMask = "********";

/// Each entry of a list or leaf-list is a child of its own. Children are in the schema's order.
struct DocumentNode {
  const SchemaNode* schema = &schema_root();
  std::string value = {};
  std::uint32_t line = 0;
  std::vector<DocumentNode> children = {};
  /// 0 for the document's own file, and else its number among the included ones.
  std::uint32_t source = 0;
  /// An expression that followed another without brackets around them, and so may be the rest of that one.
  bool unbracketed = false;

  /// What tells this from other entries of its list: its keys or its value.
  [[nodiscard]] std::vector<std::string> identity() const;
  /// Whether the two say the same, wherever they are written.
  [[nodiscard]] bool equals(const DocumentNode& other) const;
  /// The YANG path of this node, given that of its parent.
  [[nodiscard]] std::string path_below(const std::string& parent) const;
  [[nodiscard]] std::span<const DocumentNode> instances(const SchemaNode& child) const;
};

struct Document {
  /// For error messages.
  std::string file;
  DocumentNode root = {};
  std::vector<std::string> included = {};
  /// What its readers had to leave out. A document with any must not be used, but to look for more.
  ConfigFaults faults = {};

  [[nodiscard]] const std::string& file_of(const DocumentNode& node) const {
    return node.source == 0 ? file : included[node.source - 1];
  }
  /// Orders the children, drops empty containers, and notes what is given twice as a fault. With `merge`, a
  /// container or list entry may come in several pieces.
  void tidy(bool merge);
  /// Visits each leaf and leaf-list entry.
  void for_each_value(const std::function<void(DocumentNode&)>& visit);
  /// For a document that is no longer what its file says.
  void forget_source();
  /// Returns whether any was masked already.
  bool mask_secrets();
  /// Replaces each mask by the secret at the same place of `known`, which may be null.
  void unmask_secrets(const Document* known);
  /// It leaves the masks for which `known` has no secret.
  void unmask_known_secrets(const Document& known);
  /// Makes relative file names start from `folder`.
  void anchor_files(const std::filesystem::path& folder);
  /// Makes the names of files within `folder` relative.
  void release_files(const std::filesystem::path& folder);
};

struct Difference {
  /// The path of the node, as the text form writes it.
  std::string words;
  std::string path;
  /// Absent where the node is. Secrets are masked.
  std::optional<std::string> before;
  std::optional<std::string> after;
};

/// The order of entries counts only where it has a meaning.
std::vector<Difference> compare(const Document& before, const Document& after);

}  // namespace pathseal::daemon
