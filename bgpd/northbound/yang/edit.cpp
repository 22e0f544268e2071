#include "bgpd/northbound/yang/edit.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <set>

#include "bgpd/northbound/yang/typed_values.hpp"
#include "pathseal/bgp/policy.hpp"
#include "support/spelling.hpp"
#include "support/text.hpp"

namespace pathseal::daemon {
namespace {

using Kind = SchemaNode::Kind;
using Node = DocumentNode;

// A node named by words. A list may lack keys, and only the last step can have values.
struct Step {
  const SchemaNode* schema;
  Words values = {};
  bool bracketed = false;

  [[nodiscard]] bool is_whole_list() const {
    return schema->kind == Kind::list && values.size() < schema->keys;
  }
  [[nodiscard]] bool names(const Node& node) const {
    if (node.schema != schema) return false;
    if (schema->kind == Kind::list)
      return std::ranges::equal(values, std::span(node.children).first(values.size()), {}, {}, &Node::value);
    return values.empty() || schema->kind == Kind::leaf || std::ranges::count(values, node.value) != 0;
  }
  void erase_from(Node& parent) const {
    const bool by_value = schema->kind == Kind::leaf_list && !values.empty();
    const std::set<std::string_view> named(values.begin(), values.end());
    std::erase_if(parent.children, [&](const Node& child) {
      return by_value ? child.schema == schema && named.contains(child.value) : names(child);
    });
  }
  [[nodiscard]] Node make_inner() const {
    Node node{schema};
    for (const std::string& key : values)
      node.children.push_back({&schema->children[node.children.size()], key});
    return node;
  }
};

struct Way {
  std::vector<Step> steps;
  std::string path;

  [[noreturn]] void fail(std::string_view cause) const { throw ConfigError("the edit", 0, path, cause); }
};

// A word that stands for none of the known ones stays, for the error to quote.
std::string in_full(const std::string& word, std::span<const std::string> known) {
  const std::vector<std::string> found = support::expand_word(word, known);
  if (found.size() > 1)
    throw std::invalid_argument(
        fmt::format("{} is ambiguous: {}", support::quoted(word), fmt::join(found, ", ")));
  return found.empty() ? word : found[0];
}

const SchemaNode& child_in_full(const SchemaNode& parent, const std::string& word) {
  if (parent.find(word) != nullptr) return parent.child(word);
  // On other routers it ends the session, so it must not pass for "shutdown-message".
  if (word.size() > 2 && std::string_view("shutdown").starts_with(word)) return parent.child("shutdown");
  std::vector<std::string> names;
  for (const SchemaNode& child : std::span(parent.children).subspan(parent.keys)) {
    if (!child.state) names.push_back(child.name);
  }
  return parent.child(in_full(word, names));
}

std::string value_in_full(const SchemaNode& leaf, const std::string& word) {
  return canonical_from_typed(leaf, in_full(word, leaf.values));
}

void finish_list(Step& step) {
  if (!step.schema->file_name && !step.schema->expression) step.values = join_prefix_lengths(step.values);
  for (std::string& value : step.values) value = value_in_full(*step.schema, value);
}

Way follow(const Words& words) {
  Way way;
  std::string above;
  try {
    for (const std::string& word : words) {
      Step* last = way.steps.empty() ? nullptr : &way.steps.back();
      if (last != nullptr && last->schema->kind == Kind::leaf_list && (word == "[" || word == "]")) {
        last->bracketed = true;
      } else if (last != nullptr && last->schema->kind == Kind::leaf_list) {
        add_to_list(last->values, word, *last->schema, &word == &words.back() || (&word)[1] == "]");
        if (last->values.empty()) way.fail("a value is missing");
      } else if (last != nullptr && last->schema->kind == Kind::leaf) {
        if (!last->values.empty()) way.fail("this takes one value; one with spaces needs quotes");
        last->values.push_back(value_in_full(*last->schema, word));
      } else if (last != nullptr && last->is_whole_list()) {
        last->values.push_back(canonical_from_typed(last->schema->children[last->values.size()], word));
        way.path = last->make_inner().path_below(above);
      } else {
        const SchemaNode& parent = last == nullptr ? schema_root() : *last->schema;
        const SchemaNode& child = child_in_full(parent, word);
        if (&child < parent.children.data() + parent.keys)
          way.fail("a key cannot be changed; delete the entry, and set a new one");
        way.steps.push_back({&child});
        above = way.path;
        way.path += fmt::format("/{}{}", above.empty() ? kModulePrefix : "", child.name);
      }
    }
    if (!way.steps.empty() && way.steps.back().schema->kind == Kind::leaf_list) finish_list(way.steps.back());
  } catch (const std::invalid_argument& error) {
    way.fail(error.what());
  }
  return way;
}

template <typename AnyNode>
AnyNode* find_node(AnyNode& root, std::span<const Step> steps) {
  AnyNode* node = &root;
  for (const Step& step : steps) {
    const auto found =
        std::ranges::find_if(node->children, [&](const Node& child) { return step.names(child); });
    if (found == node->children.end()) return nullptr;
    node = &*found;
  }
  return node;
}

Node& insert(Node& parent, Node child) {
  const SchemaNode& schema = *child.schema;
  if (!schema.choice.empty())
    std::erase_if(parent.children, [&](const Node& other) { return other.schema->choice == schema.choice; });
  return *parent.children.insert(std::ranges::upper_bound(parent.children, &schema, {}, &Node::schema),
                                 std::move(child));
}

void set(Node& root, const Way& way, bool adds) {
  Step last = way.steps.back();
  if (last.schema->type == SchemaNode::Type::boolean && last.values.empty()) last.values = {"true"};
  const bool bare = last.schema->kind == Kind::container ? !last.schema->presence : last.values.empty();
  if (bare || last.is_whole_list())
    way.fail(last.schema->kind == Kind::container ? "name something in it to set" : "a value is missing");
  Node* node = &root;
  for (const Step& step : std::span(way.steps).first(way.steps.size() - (last.schema->has_value() ? 1 : 0))) {
    Node* found = find_node(*node, {&step, 1});
    node = found != nullptr ? found : &insert(*node, step.make_inner());
  }
  if (!last.schema->has_value()) return;
  Step{last.schema, last.schema->ordered && !adds ? Words() : last.values}.erase_from(*node);
  for (const std::string& value : last.values)
    insert(*node, {last.schema, value}).unbracketed =
        last.schema->expression && !last.bracketed && &value != last.values.data();
}

void move(Node& parent, const Way& way, const std::string& before) {
  const Step& last = way.steps.back();
  if (!last.schema->ordered || last.values.size() != 1)
    way.fail("only one entry of an ordered list can be moved");
  auto& entries = parent.children;
  const auto find = [&](const Step& step) {
    return std::ranges::find_if(entries, [&](const Node& child) { return step.names(child); });
  };
  const auto from = find(last);
  const auto to = before.empty() ? std::ranges::upper_bound(entries, last.schema, {}, &Node::schema)
                                 : find({last.schema, {before}});
  if (!before.empty() && to == entries.end())
    way.fail(fmt::format("there is no entry {}", support::quoted(before)));
  from < to ? std::rotate(from, from + 1, to) : std::rotate(to, from, from + 1);
}

void place_entry(Node& root, Way way, const std::string& before) {
  while (!way.steps.empty() &&
         (way.steps.back().schema->kind != Kind::list || !way.steps.back().schema->ordered))
    way.steps.pop_back();
  if (way.steps.empty()) way.fail("only a statement of a policy can be put before another");
  move(*find_node(root, std::span(way.steps).first(way.steps.size() - 1)), way, before);
}

void remove_or_move(Document& document, const Way& way, const Edit& edit) {
  const Step& last = way.steps.back();
  if (!last.schema->has_value() && last.values.empty() && edit.words.back() != last.schema->name)
    way.fail(fmt::format("to delete all of this, write \"{}\" out", last.schema->name));
  if (find_node(document.root, way.steps) == nullptr) way.fail("this is not in the configuration");
  Node& parent = *find_node(document.root, std::span(way.steps).first(way.steps.size() - 1));
  if (edit.operation == Edit::Operation::move) return move(parent, way, edit.before);
  way.steps.back().erase_from(parent);
}

void prune(Node& node, std::span<const Step> steps) {
  if (steps.empty()) return;
  const auto first = node.children.begin() + static_cast<std::ptrdiff_t>(node.schema->keys);
  node.children.erase(
      std::remove_if(first, node.children.end(), [&](const Node& child) { return !steps[0].names(child); }),
      node.children.end());
  for (Node& child : std::span(node.children).subspan(node.schema->keys)) prune(child, steps.subspan(1));
}

// Takes [name='value'] off the path.
std::pair<std::string_view, std::string> take_predicate(std::string_view& path) {
  const std::size_t equals = path.find('=');
  const char quote = equals < path.size() - 1 ? path[equals + 1] : '\0';
  const std::size_t end =
      quote == '\'' || quote == '"' ? path.find(quote, equals + 2) : std::string_view::npos;
  if (end == std::string_view::npos || path.substr(end + 1, 1) != "]")
    throw std::invalid_argument("a key is written as [name='value']");
  std::pair predicate(path.substr(1, equals - 1), std::string(path.substr(equals + 2, end - equals - 2)));
  path.remove_prefix(end + 2);
  return predicate;
}

std::string description_of(const Node& entry) {
  const SchemaNode* leaf = entry.schema->find("description");
  const auto given = leaf != nullptr ? entry.instances(*leaf) : std::span<const Node>();
  return given.empty() ? "Already configured." : given[0].value;
}

void suggest_values(const Document& document, const SchemaNode& leaf, std::vector<Suggestion>& out) {
  for (std::size_t i = 0; i < leaf.values.size(); ++i) out.push_back({leaf.values[i], leaf.meanings[i]});
  if (leaf.values.empty()) out.push_back({"<" + leaf.name + ">", leaf.description});
  if (leaf.names.empty()) return;
  const std::size_t space = leaf.names.find(' ');
  const Way way = follow({leaf.names.substr(0, space), leaf.names.substr(space + 1)});
  if (const Node* parent = find_node(document.root, std::span(way.steps).first(1))) {
    for (const Node& entry : parent->instances(*way.steps[1].schema))
      out.push_back({entry.identity()[0], description_of(entry)});
  }
  const std::string& list = way.steps[1].schema->name;
  if (list == "prefix-set") out.push_back({"bogon-prefixes", "Built in."});
  if (list == "as-set") out.push_back({"bogon-asns", "Built in."});
  if (list != "policy") return;
  for (const std::string& name : bgp::builtin_policy_names()) out.push_back({name, "Built in."});
}

}  // namespace

Words words_of_path(std::string_view path) {
  Words words;
  for (const SchemaNode* schema = &schema_root(); !path.empty() && path != "/";) {
    if (!path.starts_with('/'))
      throw std::invalid_argument("a path is written as /pathseal:bgp/neighbor[address='192.0.2.2']");
    std::string_view name = path.substr(1, path.find_first_of("/[", 1) - 1);
    path.remove_prefix(name.size() + 1);
    if (name.starts_with(kModulePrefix)) name.remove_prefix(kModulePrefix.size());
    schema = &schema->child(name);
    words.emplace_back(name);
    std::vector<std::pair<std::string_view, std::string>> predicates;
    while (path.starts_with('[')) predicates.push_back(take_predicate(path));
    if (predicates.empty() && (schema->keys == 0 || path.empty())) continue;
    const std::size_t wanted = schema->kind == Kind::leaf_list ? 1 : schema->keys;
    for (std::size_t i = 0; i < std::max<std::size_t>(wanted, 1); ++i) {
      const std::string key = i < schema->keys ? schema->children[i].name : ".";
      const auto found =
          std::ranges::find(predicates, key, [](const auto& predicate) { return predicate.first; });
      if (found == predicates.end() || predicates.size() != wanted)
        throw std::invalid_argument(
            wanted == 0 ? schema->name + " has no keys"
                        : fmt::format("{} needs [{}='...'], and its keys alone", schema->name, key));
      words.push_back(found->second);
    }
  }
  return words;
}

void apply_edit(Document& document, const Edit& edit) { apply_edits(document, {&edit, 1}); }

void apply_edits(Document& document, std::span<const Edit> edits) {
  std::set<std::string> set_in_block;
  for (const Edit& edit : edits) {
    const Way way = follow(edit.words);
    if (way.steps.empty()) way.fail("the path is missing");
    if (!edit.continues) set_in_block.clear();
    if (edit.operation != Edit::Operation::set) {
      remove_or_move(document, way, edit);
      continue;
    }
    set(document.root, way, !set_in_block.insert(way.path).second);
    if (!edit.before.empty()) place_entry(document.root, way, edit.before);
  }
}

Document select(const Document& document, const Words& words) {
  const Way way = follow(words);
  if (find_node(document.root, way.steps) == nullptr)
    throw ConfigError(document.file, 0, way.path, "this is not in the configuration");
  Document part = document;
  prune(part.root, way.steps);
  return part;
}

std::vector<Words> levels_of_block(const Words& words) {
  std::vector<Words> levels;
  const Way way = follow(words);
  for (const Step& step : way.steps) {
    if (step.schema->has_value() || step.is_whole_list()) return {};
    Words& level = levels.emplace_back(step.values);
    level.insert(level.begin(), step.schema->name);
  }
  return levels;
}

std::vector<Suggestion> suggest(const Document& document, const Words& words, bool existing) {
  const Way way = follow(words);
  const Step last = way.steps.empty() ? Step{&schema_root()} : way.steps.back();
  const SchemaNode& schema = *last.schema;
  std::vector<Suggestion> out;
  if (schema.kind == Kind::leaf && (existing || !last.values.empty())) return out;
  if (!schema.has_value() && !last.is_whole_list()) {
    const Node* node = find_node(document.root, way.steps);
    for (const SchemaNode& child : std::span(schema.children).subspan(schema.keys)) {
      if (existing ? node != nullptr && !node->instances(child).empty() : !child.state)
        out.push_back({child.name, child.description});
    }
    return out;
  }
  if (!existing)
    suggest_values(document, schema.has_value() ? schema : schema.children[last.values.size()], out);
  const Node* parent = find_node(document.root, std::span(way.steps).first(way.steps.size() - 1));
  if (parent == nullptr || (schema.has_value() && !existing)) return out;
  for (const Node& entry : parent->instances(schema)) {
    if (schema.has_value() || last.names(entry))
      out.push_back({entry.identity()[schema.has_value() ? 0 : last.values.size()], description_of(entry)});
  }
  return out;
}

}  // namespace pathseal::daemon
