#include "bgpd/northbound/yang/selection.hpp"

#include <fmt/core.h>

#include "support/text.hpp"

namespace pathseal::daemon {
namespace {

constexpr std::size_t kMaxPathElements = 32;
// Each one multiplies the ways in which a path can match.
constexpr std::ptrdiff_t kMaxDeepWildcards = 3;
constexpr std::string_view kAnyNode = "*";
constexpr std::string_view kAnyDepth = "...";

using Elements = std::span<const PathElement>;

// Throws std::invalid_argument.
PathStep step_to(const SchemaNode& node, const PathElement& element) {
  PathStep step{&node, std::vector<std::optional<std::string>>(node.keys)};
  for (const auto& [name, value] : element.keys) {
    const SchemaNode* key = node.find(name);
    if (key == nullptr || key >= node.children.data() + node.keys)
      throw std::invalid_argument(fmt::format("{} has no key {}", node.name, support::quoted(name)));
    if (value != kAnyNode) step.keys[key - node.children.data()] = key->canonical(value);
  }
  if (node.by_key && !step.has_all_keys())
    throw std::invalid_argument(
        fmt::format("{} is read only by its key, as in [{}=...]", node.name, node.children[0].name));
  return step;
}

class PathResolver {
 public:
  // Once a wildcard has led the way, a node that does not fit is no fault.
  void descend(const SchemaNode& node, Elements rest, bool is_literal) {
    if (rest.empty()) {
      found_.insert(so_far_);
      return;
    }
    const bool any_depth = rest[0].name == kAnyDepth;
    const bool is_wildcard = any_depth || rest[0].name == kAnyNode;
    if (any_depth) descend(node, rest.subspan(1), false);
    for (const SchemaNode& child : node.children) {
      if ((!is_wildcard && child.name != rest[0].name) || (is_wildcard && child.by_key)) continue;
      if (is_wildcard && !rest[0].keys.empty() && child.keys == 0) continue;
      try {
        so_far_.push_back(step_to(child, rest[0]));
      } catch (const std::invalid_argument&) {
        if (is_literal && !is_wildcard) throw;
        continue;
      }
      descend(child, rest.subspan(any_depth ? 0 : 1), is_literal && !is_wildcard);
      so_far_.pop_back();
    }
  }

  std::set<SchemaPath> take() { return std::move(found_); }

 private:
  SchemaPath so_far_;
  std::set<SchemaPath> found_;
};

}  // namespace

std::string to_string(Elements path) {
  std::string text;
  for (const PathElement& element : path) {
    text += "/" + element.name;
    for (const auto& [name, value] : element.keys) text += fmt::format("[{}={}]", name, value);
  }
  return text.empty() ? "/" : text;
}

std::set<SchemaPath> resolve_path(const SchemaNode& root, Elements path) {
  if (path.size() > kMaxPathElements)
    throw std::invalid_argument(fmt::format("a path can have at most {} elements", kMaxPathElements));
  if (std::ranges::count(path, kAnyDepth, &PathElement::name) > kMaxDeepWildcards)
    throw std::invalid_argument(fmt::format("a path can have ... at most {} times", kMaxDeepWildcards));
  for (const PathElement& element : path) {
    if (element.name.empty()) throw std::invalid_argument("an element has no name");
    if (element.name.find_first_of("/[]") != std::string::npos)
      throw std::invalid_argument("each name must be an element of its own, with its keys apart");
    if (element.name == kAnyDepth && !element.keys.empty()) throw std::invalid_argument("... takes no keys");
  }
  Elements needed = path;
  while (!needed.empty() && needed.back().name == kAnyDepth) needed = needed.first(needed.size() - 1);
  PathResolver resolver;
  resolver.descend(root, needed, true);
  return resolver.take();
}

std::set<std::string> keys_named(const Selection& selection, const SchemaNode& list) {
  std::set<std::string> keys;
  for (const SchemaPath& path : selection) {
    const auto step = std::ranges::find(path, &list, &PathStep::schema);
    if (step != path.end() && step->keys.at(0)) keys.insert(*step->keys[0]);
  }
  return keys;
}

Cursor::Cursor(const Selection& selection) : is_selected_(selection.contains({})) {
  if (is_selected_) return;
  for (const SchemaPath& path : selection) open_.push_back(&path);
}

Cursor Cursor::enter(const SchemaNode& child, std::span<const DocumentNode> keys) const {
  Cursor next;
  next.depth_ = depth_ + 1;
  next.is_selected_ = is_selected_;
  for (const SchemaPath* path : open_) {
    const PathStep& step = (*path)[depth_];
    const auto fits = [](const DocumentNode& key, const std::optional<std::string>& wanted) {
      return !wanted || *wanted == key.value;
    };
    if (step.schema != &child || !std::equal(keys.begin(), keys.end(), step.keys.begin(), fits)) continue;
    if (path->size() > next.depth_) {
      next.open_.push_back(path);
      continue;
    }
    next.is_selected_ = true;
    next.open_.clear();
    break;
  }
  return next;
}

}  // namespace pathseal::daemon
