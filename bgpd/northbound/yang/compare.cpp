#include <map>

#include "bgpd/northbound/yang/formats.hpp"

namespace pathseal::daemon {
namespace {

using Kind = SchemaNode::Kind;
using Node = DocumentNode;
using Nodes = std::span<const Node>;

struct Place {
  std::string words;
  std::string path;

  [[nodiscard]] Place of_all(const SchemaNode& schema) const {
    return {words + (words.empty() ? "" : " ") + schema.name,
            path + "/" + std::string(path.empty() ? kModulePrefix : "") + schema.name};
  }
  [[nodiscard]] Place of_entry(const Node& node) const {
    Place place{of_all(*node.schema).words, node.path_below(path)};
    for (const std::string& key : node.identity()) place.words += " " + as_word(key);
    return place;
  }
};

std::optional<std::string> values_of(Nodes nodes) {
  if (nodes.empty()) return std::nullopt;
  std::string text;
  for (const Node& node : nodes)
    text += (text.empty() ? "" : " ") +
            as_word(node.schema->secret && !node.value.empty() ? std::string(kMask) : node.value);
  return text;
}

// A change to a long list mostly touches one entry.
void drop_equal_ends(Nodes& before, Nodes& after) {
  const auto [old_first, new_first] = std::ranges::mismatch(before, after, &Node::equals);
  before = {old_first, before.end()};
  after = {new_first, after.end()};
  const auto [old_last, new_last] =
      std::mismatch(before.rbegin(), before.rend(), after.rbegin(), after.rend(), std::mem_fn(&Node::equals));
  before = {before.begin(), old_last.base()};
  after = {after.begin(), new_last.base()};
}

class Comparison {
 public:
  void add_children(const Node* before, const Node* after, const Place& place) {
    const SchemaNode& parent = *(before != nullptr ? before : after)->schema;
    for (const SchemaNode& schema : std::span(parent.children).subspan(parent.keys)) {
      const Nodes old_nodes = before != nullptr ? before->instances(schema) : Nodes();
      const Nodes new_nodes = after != nullptr ? after->instances(schema) : Nodes();
      if (schema.kind == Kind::container && !old_nodes.empty() && !new_nodes.empty()) {
        // Asking first whether they are equal would read a long list once for each level above it.
        add_children(old_nodes.data(), new_nodes.data(), place.of_entry(new_nodes[0]));
      } else if (schema.kind != Kind::leaf && (schema.kind != Kind::leaf_list || !schema.ordered)) {
        add_entries(old_nodes, new_nodes, place);
      } else if (!std::ranges::equal(old_nodes, new_nodes, {}, &Node::value, &Node::value)) {
        add(place.of_all(schema), values_of(old_nodes), values_of(new_nodes));
      }
    }
  }

  std::vector<Difference> take() { return std::move(differences_); }

 private:
  void add(const Place& place, std::optional<std::string> before, std::optional<std::string> after) {
    differences_.push_back({place.words, place.path, std::move(before), std::move(after)});
  }

  void add_entry(const Node* before, const Node* after, const Place& parent) {
    const Node& node = *(before != nullptr ? before : after);
    const bool in_both = before != nullptr && after != nullptr;
    if (in_both && before->equals(*after)) return;
    const Place place = parent.of_entry(node);
    const auto presence = [](const Node* side) {
      return side != nullptr ? std::optional<std::string>("") : std::nullopt;
    };
    if (!in_both && node.children.size() == node.schema->keys) add(place, presence(before), presence(after));
    add_children(before, after, place);
  }

  void add_entries(Nodes before, Nodes after, const Place& place) {
    if (!after.empty() && !after[0].schema->ordered) drop_equal_ends(before, after);
    std::map<std::vector<std::string>, const Node*> unmatched;
    for (const Node& node : before) unmatched[node.identity()] = &node;
    // Entries that are only added at the end, or removed, leave the order as it was.
    const Node* last = nullptr;
    bool added = false;
    bool reordered = false;
    for (const Node& node : after) {
      const auto found = unmatched.extract(node.identity());
      add_entry(found ? found.mapped() : nullptr, &node, place);
      added = added || !found;
      if (found) reordered = added || reordered || (last != nullptr && last > found.mapped());
      if (found) last = found.mapped();
    }
    for (const auto& [identity, node] : unmatched) add_entry(node, nullptr, place);
    if (!reordered || !after[0].schema->ordered) return;
    const auto order = [](Nodes nodes) {
      std::string text = "in the order";
      for (const Node& node : nodes) text += " " + as_word(node.identity()[0]);
      return text;
    };
    add(place.of_all(*after[0].schema), order(before), order(after));
  }

  std::vector<Difference> differences_;
};

}  // namespace

std::vector<Difference> compare(const Document& before, const Document& after) {
  Comparison comparison;
  comparison.add_children(&before.root, &after.root, {});
  return comparison.take();
}

}  // namespace pathseal::daemon
