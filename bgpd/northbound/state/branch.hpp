// Writes one node of a data tree. What the request has not selected is never made: its `fill` does not run,
// so the snapshots that only it would need are not taken either.
#pragma once

#include "bgpd/model/config.hpp"
#include "bgpd/northbound/yang/selection.hpp"

namespace pathseal::daemon {

/// The time of day of a moment. It stays the same from call to call, unless the clock is set.
std::chrono::system_clock::time_point time_of_day(Time moment);

/// Names must be those of the schema, and be written in its order.
class Branch {
 public:
  using Keys = std::initializer_list<std::string_view>;

  Branch(DocumentNode& node, Cursor cursor) : node_(&node), cursor_(std::move(cursor)) {}

  [[nodiscard]] const SchemaNode& schema() const { return *node_->schema; }
  [[nodiscard]] bool is_selected() const { return cursor_.is_selected(); }
  [[nodiscard]] bool wants(const SchemaNode& child) const {
    return cursor_.is_selected() || cursor_.enter(child).leads_anywhere();
  }
  [[nodiscard]] bool wants(std::string_view name) { return wants(child(name)); }

  /// `node` has its schema and its keys. It is left out if nothing of it is selected.
  template <typename Fill>
  void add(DocumentNode node, Fill fill) {
    Branch inner(node, cursor_.enter(node));
    if (!inner.cursor_.leads_anywhere()) return;
    if (inner.is_selected() && node.schema->state) node.children.reserve(node.schema->children.size());
    fill(inner);
    if (inner.has_content()) node_->children.push_back(std::move(node));
  }
  template <typename Fill>
  void container(std::string_view name, Fill fill) {
    add({&child(name)}, fill);
  }
  template <typename Fill>
  void entry(std::string_view name, Keys keys, Fill fill) {
    DocumentNode node{&child(name)};
    for (const std::string_view key : keys)
      node.children.push_back({&node.schema->children[node.children.size()], std::string(key)});
    add(std::move(node), fill);
  }

  /// For a leaf, or one entry of a leaf-list.
  void add(const SchemaNode& leaf, std::string value) {
    node_->children.push_back({&leaf, std::move(value)});
  }
  /// Empty text and absent values are left out. An enum of ours must be in the order of the schema's.
  template <typename Value>
  void leaf(std::string_view name, const Value& value) {
    const SchemaNode& leaf = child(name);
    if (!wants(leaf)) return;
    if (std::string text = text_of(leaf, value); !text.empty()) add(leaf, std::move(text));
  }
  /// In seconds since 1970. 0 and kNever are left out.
  void time(std::string_view name, std::int64_t seconds);
  void time(std::string_view name, Time moment);

 private:
  /// Throws std::logic_error.
  const SchemaNode& child(std::string_view name);
  [[nodiscard]] bool has_content() const;
  static std::string printable_text(std::string_view text);

  template <typename Value>
  static std::string text_of(const SchemaNode& leaf, const Value& value) {
    if constexpr (std::is_same_v<Value, bool>) {
      return value ? "true" : "false";
    } else if constexpr (std::is_enum_v<Value>) {
      return leaf.values.at(static_cast<std::size_t>(value));
    } else if constexpr (std::is_integral_v<Value>) {
      return std::to_string(value);
    } else if constexpr (requires { value.has_value(); }) {
      return value ? text_of(leaf, *value) : "";
    } else if constexpr (requires { value.to_string(); }) {
      return value.to_string();
    } else {
      return printable_text(value);
    }
  }

  DocumentNode* node_;
  Cursor cursor_;
  /// Where the last name was found.
  std::size_t place_ = 0;
};

}  // namespace pathseal::daemon
