#include "bgpd/northbound/gnmi/set_changes.hpp"

#include <ranges>

#include <fmt/core.h>

#include "bgpd/northbound/gnmi/values.hpp"
#include "bgpd/northbound/yang/formats.hpp"

namespace pathseal::daemon::api {
namespace {

using support::Json;
using Operation = Change::Operation;

constexpr int kMaxOperations = 10'000;

bool is_writable(const SchemaPath& path) { return path.empty() || !path.back().schema->state; }

bool ends_at_key(const SchemaPath& path) {
  const SchemaNode* parent = path.size() > 1 ? path[path.size() - 2].schema : nullptr;
  return parent != nullptr && path.back().schema < parent->children.data() + parent->keys;
}

// All entries of a list or leaf-list, as opposed to one node.
bool is_collection(const PathStep& step) {
  return step.schema->kind == SchemaNode::Kind::leaf_list || !step.has_all_keys();
}

RequestedPath read_writable_path(const gnmi::Path& prefix, const gnmi::Path& path) {
  try {
    RequestedPath result = read_path(prefix, path);
    std::erase_if(result.selection, std::not_fn(is_writable));
    if (result.selection.empty() || result.origin.is_openconfig)
      throw std::invalid_argument(result.text + " is read-only");
    return result;
  } catch (const UnknownPath& error) {
    throw NotFound(error.what());
  }
}

// Only a deletion may have wildcards. A list at the end may come without any key.
void refuse_wildcards(const gnmi::Path& prefix, const gnmi::Path& path, const RequestedPath& resolved) {
  const auto has_wildcard = [](const gnmi::PathElem& element) {
    return element.name() == "*" || element.name() == "..." ||
           std::ranges::any_of(element.key(), [](const auto& key) { return key.second == "*"; });
  };
  const SchemaPath& steps = *resolved.selection.begin();
  const auto lacks_keys = [&](const PathStep& step) {
    return !step.has_all_keys() && (step.keys_given() != 0 || &step != &steps.back());
  };
  if (std::ranges::any_of(prefix.elem(), has_wildcard) || std::ranges::any_of(path.elem(), has_wildcard) ||
      std::ranges::any_of(steps, lacks_keys))
    throw std::invalid_argument(resolved.text + ": this must name one node, with all its keys");
}

std::string_view without_module(std::string_view name) {
  return name.starts_with(kModulePrefix) ? name.substr(kModulePrefix.size()) : name;
}

Json holding(Json::Kind kind, Json member, std::string name = "") {
  member.key = std::move(name);
  Json parent{kind, 0, "", "", {}};
  parent.children.push_back(std::move(member));
  return parent;
}

// Clients that are used to RESTCONF put the node's own name around its value.
Json unwrap(Json value, const SchemaNode& node) {
  const bool is_wrapped = value.kind == Json::Kind::object && value.children.size() == 1 &&
                          without_module(value.children[0].key) == node.name &&
                          node.find(node.name) == nullptr;
  return is_wrapped ? Json(std::move(value.children[0])) : std::move(value);
}

void add_keys(Json& entry, const PathStep& step) {
  for (std::size_t i = 0; i < step.keys.size() && entry.kind == Json::Kind::object; ++i) {
    const SchemaNode& key = step.schema->children[i];
    const std::string& value = *step.keys[i];
    const auto given = std::ranges::find(entry.children, key.name,
                                         [](const Json& member) { return without_module(member.key); });
    if (given == entry.children.end()) {
      entry.children.push_back(
          {key.is_string(value) ? Json::Kind::string : Json::Kind::number, 0, key.name, value, {}});
    } else if (key.canonical(given->text) != value) {
      throw std::invalid_argument(fmt::format("the value has another {} than the path", key.name));
    }
  }
}

// The value is put into the JSON of a whole configuration, so that one reader checks both.
Document read_fragment(const SchemaPath& path, Json value) {
  if (!path.empty()) value = unwrap(std::move(value), *path.back().schema);
  for (const auto& step : std::views::reverse(path)) {
    if (!step.keys.empty() && step.has_all_keys()) {
      if (value.kind == Json::Kind::array && value.children.size() == 1)
        value = Json(std::move(value.children[0]));
      add_keys(value, step);
      value = holding(Json::Kind::array, std::move(value));
    }
    value = holding(Json::Kind::object, std::move(value), step.schema->name);
  }
  for (Json& member : value.children) {
    if (member.key.find(':') == std::string::npos) member.key.insert(0, kModulePrefix);
  }
  return read_document(value, "the request");
}

DocumentNode node_for(const PathStep& step) {
  DocumentNode node{step.schema};
  for (const auto& key : step.keys)
    node.children.push_back({&step.schema->children[node.children.size()], *key});
  return node;
}

// An ordered leaf-list is one value: added at the end of a chain, a policy might never be reached.
void add_merges(Change& parent, Instances nodes) {
  for (const DocumentNode& node : nodes) {
    const SchemaNode& schema = *node.schema;
    const bool is_first = &node == nodes.data() || (&node - 1)->schema != &schema;
    if (is_first && schema.kind == SchemaNode::Kind::leaf_list && schema.ordered)
      parent.children.push_back({Operation::clear, {&schema}});
    const Instances children = node.children;
    const Instances keys = children.first(schema.keys);
    Change& change = parent.children.emplace_back(
        Change{Operation::merge, {&schema, node.value, 0, {keys.begin(), keys.end()}}});
    add_merges(change, children.subspan(schema.keys));
  }
}

// Changes below one node share its Change, so that a long list above them is gone through only once.
Change& descend(Change& parent, const PathStep& step) {
  DocumentNode node = node_for(step);
  const auto last = std::find_if(parent.children.rbegin(), parent.children.rend(), [&](const Change& other) {
    return other.node.schema == step.schema || !other.node.schema->choice.empty();
  });
  if (last != parent.children.rend() && last->operation != Operation::clear && last->node.equals(node))
    return *last;
  return parent.children.emplace_back(Change{Operation::merge, std::move(node)});
}

}  // namespace

SetChanges::SetChanges(const gnmi::SetRequest& request) {
  if (!request.union_replace().empty()) throw Unsupported("union_replace is unsupported; use replace");
  if (request.delete__size() + request.replace_size() + request.update_size() > kMaxOperations)
    throw std::invalid_argument(fmt::format("a Set can have at most {} operations", kMaxOperations));
  for (const gnmi::Path& path : request.delete_()) add_deletion(read_writable_path(request.prefix(), path));
  for (const bool replaces : {true, false}) {
    for (const gnmi::Update& update : replaces ? request.replace() : request.update()) {
      const RequestedPath path = read_writable_path(request.prefix(), update.path());
      refuse_wildcards(request.prefix(), update.path(), path);
      try {
        add_update(path, update.val(), replaces);
      } catch (const std::invalid_argument& error) {
        throw std::invalid_argument(fmt::format("{}: {}", path.text, error.what()));
      }
    }
  }
}

void SetChanges::add_deletion(const RequestedPath& path) {
  if (std::ranges::all_of(path.selection, ends_at_key))
    throw std::invalid_argument(path.text + " is a key, which goes only with its entry");
  deleted_.insert(path.selection.begin(), path.selection.end());
  if (deleted_.size() > kMaxResolvedPaths)
    throw std::invalid_argument(fmt::format("the wildcards stand for more than {} paths", kMaxResolvedPaths));
}

void SetChanges::add_update(const RequestedPath& path, const gnmi::TypedValue& value, bool replaces) {
  const SchemaPath& steps = *path.selection.begin();
  const Document fragment = read_fragment(steps, read_value(value));
  if (steps.empty()) {
    if (replaces) change_ = {Operation::replace};
    return add_merges(change_, fragment.root.children);
  }
  // The reader drops a container that is empty.
  Instances found(&fragment.root, 1);
  Change* parent = &change_;
  for (const PathStep& step : steps) {
    if (!found.empty()) found = found[0].instances(*step.schema);
    if (&step != &steps.back()) parent = &descend(*parent, step);
  }
  const PathStep& last = steps.back();
  if (is_collection(last)) {
    if (replaces || (last.schema->has_value() && last.schema->ordered))
      parent->children.push_back({Operation::clear, {last.schema}});
  } else if (replaces && !last.schema->has_value()) {
    parent->children.push_back({Operation::replace, node_for(last)});
  }
  add_merges(*parent, found);
}

void SetChanges::apply_to(Document& document) const {
  erase_selected(document, deleted_);
  apply_change(document, change_);
}

}  // namespace pathseal::daemon::api
