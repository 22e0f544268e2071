#include "bgpd/northbound/yang/change.hpp"

#include <fmt/core.h>

#include <list>
#include <set>

#include "bgpd/northbound/yang/formats.hpp"
#include "support/text.hpp"

namespace pathseal::daemon {
namespace {

void change_children(DocumentNode& parent, std::span<const Change> changes, const std::string& path);

// The children of one node while they are changed. Each change takes logarithmic time, however long the list.
class Siblings {
 public:
  explicit Siblings(std::vector<DocumentNode> nodes) {
    for (DocumentNode& node : nodes) add(std::move(node));
  }

  void apply(const Change& change, const std::string& above) {
    using enum Change::Operation;
    const SchemaNode& schema = *change.node.schema;
    if (change.operation == clear) {
      kinds_.erase(&schema);
      return;
    }
    const std::string path = change.node.path_below(above);
    Kind& kind = kinds_[&schema];
    const auto found = kind.index.find(change.node.identity());
    const bool exists = found != kind.index.end();
    const bool must_exist =
        change.operation == erase || (change.operation == none && (schema.keys != 0 || schema.presence));
    if (exists && change.operation == create)
      throw ChangeError(ChangeError::Fault::exists, path, "this is in the configuration already");
    if (!exists && must_exist)
      throw ChangeError(ChangeError::Fault::missing, path, "this is not in the configuration");
    if (change.operation == erase || change.operation == remove) {
      if (exists) kind.nodes.erase(kind.index.extract(found).mapped());
      return;
    }
    if (change.operation == none && schema.has_value()) return;
    if (!exists) drop_other_cases(schema);
    const Position position = exists ? found->second : add(change.node);
    if (change.operation == replace || schema.has_value()) *position = change.node;
    change_children(*position, change.children, path);
    move(kind, position, change, path);
  }

  std::vector<DocumentNode> take() {
    std::vector<DocumentNode> all;
    for (auto& [schema, kind] : kinds_) std::ranges::move(kind.nodes, std::back_inserter(all));
    return all;
  }

 private:
  using Position = std::list<DocumentNode>::iterator;
  struct Kind {
    std::list<DocumentNode> nodes;
    std::map<std::vector<std::string>, Position> index;
  };

  Position add(DocumentNode node) {
    Kind& kind = kinds_[node.schema];
    const auto position = kind.nodes.insert(kind.nodes.end(), std::move(node));
    kind.index.emplace(position->identity(), position);
    return position;
  }

  void drop_other_cases(const SchemaNode& schema) {
    if (schema.choice.empty()) return;
    std::erase_if(kinds_, [&](const auto& item) {
      return item.first != &schema && item.first->choice == schema.choice;
    });
  }

  static void move(Kind& kind, Position position, const Change& change, const std::string& path) {
    using enum Change::Place;
    if (change.place == keep) return;
    auto target = change.place == first ? kind.nodes.begin() : kind.nodes.end();
    if (change.place == before || change.place == after) {
      const auto anchor = kind.index.find({change.anchor});
      if (anchor == kind.index.end())
        throw ChangeError(ChangeError::Fault::missing_anchor, path,
                          fmt::format("there is no entry {}", support::quoted(change.anchor)));
      target = std::next(anchor->second, change.place == after ? 1 : 0);
    }
    kind.nodes.splice(target, kind.nodes, position);
  }

  /// The order of the pointers is that of the schema.
  std::map<const SchemaNode*, Kind> kinds_;
};

void change_children(DocumentNode& parent, std::span<const Change> changes, const std::string& path) {
  if (changes.empty()) return;
  std::set<const SchemaNode*> had;
  for (const DocumentNode& child : parent.children) had.insert(child.schema);
  Siblings siblings(std::move(parent.children));
  for (const Change& change : changes) siblings.apply(change, path);
  parent.children = siblings.take();
  if (parent.schema->name != "match" && parent.schema->name != "unless") return;
  for (const Change& change : changes) {
    if (change.operation == Change::Operation::erase || change.operation == Change::Operation::remove) {
      if (parent.instances(*change.node.schema).empty() && had.contains(change.node.schema))
        throw ConfigError(
            "the edit", 0, change.node.path_below(path),
            "the list would be empty, and hold for every route; name an empty set to match none, "
            "or replace the statement");
    }
  }
}

// About as much as the text form takes, in which a commit is stored.
void measure(const DocumentNode& node, std::size_t& values, std::size_t& octets) {
  ++values;
  octets += node.schema->name.size() + node.value.size();
  for (const DocumentNode& child : node.children) measure(child, values, octets);
}

void erase_below(DocumentNode& node, const Cursor& cursor) {
  const auto first = node.children.begin() + static_cast<std::ptrdiff_t>(node.schema->keys);
  const auto is_selected = [&](const DocumentNode& child) { return cursor.enter(child).is_selected(); };
  node.children.erase(std::remove_if(first, node.children.end(), is_selected), node.children.end());
  for (DocumentNode& child : node.children) {
    if (const Cursor inner = cursor.enter(child); inner.leads_anywhere()) erase_below(child, inner);
  }
}

}  // namespace

void apply_change(Document& document, const Change& change) {
  if (change.operation == Change::Operation::replace) document.root.children.clear();
  change_children(document.root, change.children, "");
  document.tidy(false);
  document.faults.raise();
  std::size_t values = 0;
  std::size_t octets = 0;
  measure(document.root, values, octets);
  if (values > kMaxConfigValues || octets > kMaxConfigSize)
    throw ChangeError(ChangeError::Fault::too_big, "",
                      fmt::format("a configuration can have at most {} values and {} MiB", kMaxConfigValues,
                                  kMaxConfigSize >> 20U));
}

void erase_selected(Document& document, const Selection& selection) {
  erase_below(document.root, Cursor(selection));
}

}  // namespace pathseal::daemon
