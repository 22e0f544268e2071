// Which nodes of a data tree a request wants. Wildcards in names are resolved once, against the schema, so a
// walk of the data only compares nodes and keys.
#pragma once

#include <boost/container/small_vector.hpp>
#include <map>
#include <set>

#include "bgpd/northbound/yang/document.hpp"

namespace pathseal::daemon {

/// As a client writes it. The name may be "*" or "...", and a key may be "*" or missing.
struct PathElement {
  std::string name;
  std::map<std::string, std::string> keys = {};
};

struct PathStep {
  const SchemaNode* schema;
  /// One for each key of a list, in its one spelling. An absent one stands for any.
  std::vector<std::optional<std::string>> keys = {};

  [[nodiscard]] std::size_t keys_given() const {
    return std::ranges::count_if(keys, [](const auto& key) { return key.has_value(); });
  }
  [[nodiscard]] bool has_all_keys() const { return keys_given() == keys.size(); }
  auto operator<=>(const PathStep&) const = default;
};
using SchemaPath = std::vector<PathStep>;

std::string to_string(std::span<const PathElement> path);

/// None if the schema has no such node. Throws std::invalid_argument for a path that is malformed.
std::set<SchemaPath> resolve_path(const SchemaNode& root, std::span<const PathElement> path);

/// Each path selects its node and all below it.
using Selection = std::set<SchemaPath>;

/// The keys that the paths give for a list of one key.
std::set<std::string> keys_named(const Selection& selection, const SchemaNode& list);

/// A place in a data tree, and the paths that lead to it or through it. The selection must outlive it.
class Cursor {
 public:
  /// At the root.
  explicit Cursor(const Selection& selection);

  /// Without keys: as for any entry of the list.
  [[nodiscard]] Cursor enter(const SchemaNode& child, std::span<const DocumentNode> keys = {}) const;
  [[nodiscard]] Cursor enter(const DocumentNode& child) const {
    return enter(*child.schema, std::span(child.children).first(child.schema->keys));
  }
  /// This node is selected, with all that is below it.
  [[nodiscard]] bool is_selected() const { return is_selected_; }
  /// It is selected, or something below it may be.
  [[nodiscard]] bool leads_anywhere() const { return is_selected_ || !open_.empty(); }

 private:
  Cursor() = default;

  bool is_selected_ = false;
  std::size_t depth_ = 0;
  boost::container::small_vector<const SchemaPath*, 4> open_;
};

}  // namespace pathseal::daemon
