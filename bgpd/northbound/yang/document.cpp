#include "bgpd/northbound/yang/document.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <boost/unordered/unordered_flat_set.hpp>
#include <map>

namespace pathseal::daemon {
namespace {

using Kind = SchemaNode::Kind;
using Node = DocumentNode;

// Where a node is. It becomes text only for an error.
struct Ancestry {
  const Node* node = nullptr;
  const Ancestry* parent = nullptr;

  [[nodiscard]] std::string path() const { return node == nullptr ? "" : node->path_below(parent->path()); }
};

std::size_t hash_identity(const Node& node) {
  std::size_t hash = std::hash<const void*>()(node.schema);
  if (node.schema->kind == Kind::leaf_list) hash += std::hash<std::string>()(node.value);
  for (const Node& key : std::span(node.children).first(std::min(node.schema->keys, node.children.size())))
    hash = hash * 31 + std::hash<std::string>()(key.value);
  return hash;
}

// It may say so in error, but rarely. The children must be in order.
bool may_have_repeats(const Node& node) {
  const auto& all = node.children;
  if (std::ranges::any_of(all, [](const Node& child) { return !child.schema->choice.empty(); })) return true;
  if (std::ranges::adjacent_find(all, {}, &Node::schema) == all.end()) return false;
  boost::unordered_flat_set<std::size_t> seen(all.size());
  return !std::ranges::all_of(all,
                              [&](const Node& child) { return seen.insert(hash_identity(child)).second; });
}

void gather_repeats(Node& node, const std::string& path, Document& document, bool merge) {
  std::vector<Node> kept;
  std::map<std::vector<std::string>, std::size_t> seen;
  const auto refuse = [&](const Node& child, const std::string& cause) {
    document.faults.add(ConfigError(document.file_of(child), child.line, child.path_below(path), cause));
  };
  for (Node& child : node.children) {
    const SchemaNode& schema = *child.schema;
    if (kept.empty() || kept.back().schema != &schema) {
      seen.clear();
      if (!kept.empty() && !schema.choice.empty() && kept.back().schema->choice == schema.choice) {
        refuse(child, fmt::format("only one {} can be given", schema.choice));
        continue;
      }
    }
    const auto [first, is_new] = seen.emplace(child.identity(), kept.size());
    if (is_new) {
      kept.push_back(std::move(child));
    } else if (merge && !schema.has_value()) {
      std::move(child.children.begin() + static_cast<std::ptrdiff_t>(schema.keys), child.children.end(),
                std::back_inserter(kept[first->second].children));
    } else {
      const Node& other = kept[first->second];
      const std::string where = other.source == child.source || other.line == 0
                                    ? ""
                                    : fmt::format("; see also {}:{}", document.file_of(other), other.line);
      refuse(child, "this is given twice" + where);
    }
  }
  node.children = std::move(kept);
}

void tidy_node(Node& node, const Ancestry& place, Document& document, bool merge) {
  if (!std::ranges::is_sorted(node.children, {}, &Node::schema))
    std::ranges::stable_sort(node.children, {}, &Node::schema);
  if (may_have_repeats(node)) gather_repeats(node, place.path(), document, merge);
  for (Node& child : node.children) {
    if (!child.schema->has_value()) tidy_node(child, {&child, &place}, document, merge);
  }
  // An empty "bgp" stays, so that what it lacks is reported at its line.
  std::erase_if(node.children, [](const Node& child) {
    return child.schema->kind == Kind::container && !child.schema->presence && child.children.empty() &&
           std::ranges::none_of(child.schema->children, &SchemaNode::mandatory);
  });
}

void visit_values(Node& node, const std::function<void(Node&)>& visit) {
  if (node.schema->has_value()) visit(node);
  for (Node& child : node.children) visit_values(child, visit);
}

void forget_lines(Node& node) {
  node.line = node.source = 0;
  for (Node& child : node.children) forget_lines(child);
}

bool has_mask(const Node& node) {
  return node.schema->secret ? node.value == kMask : std::ranges::any_of(node.children, has_mask);
}

// Without a document to blame, a mask that cannot be replaced stays.
void unmask(Node& node, const Node* known, const std::string& path, const Document* document) {
  if (known == nullptr && document == nullptr) return;
  if (node.schema->secret && known == nullptr) {
    throw ConfigError(
        document->file_of(node), node.line, path,
        "this secret is masked, and none is in use here; write it out, or print with --secrets");
  }
  if (node.schema->secret) node.value = known->value;
  for (Node& child : node.children) {
    if (!has_mask(child)) continue;
    const auto others = known == nullptr ? std::span<const Node>() : known->instances(*child.schema);
    const auto twin = std::ranges::find(others, child.identity(), &Node::identity);
    unmask(child, twin == others.end() ? nullptr : &*twin, child.path_below(path), document);
  }
}

}  // namespace

std::vector<std::string> Node::identity() const {
  if (schema->kind == Kind::leaf_list) return {value};
  std::vector<std::string> keys;
  for (const Node& key : std::span(children).first(std::min(schema->keys, children.size())))
    keys.push_back(key.value);
  return keys;
}

bool Node::equals(const Node& other) const {
  return schema == other.schema && value == other.value &&
         std::ranges::equal(children, other.children, &Node::equals);
}

std::string Node::path_below(const std::string& parent) const {
  std::string path = fmt::format("{}/{}{}", parent, parent.empty() ? kModulePrefix : "", schema->name);
  std::size_t index = 0;
  for (const std::string& key : identity()) {
    path += fmt::format("[{0}={1}{2}{1}]", schema->kind == Kind::list ? schema->children[index++].name : ".",
                        key.find('\'') == std::string::npos ? '\'' : '"', key);
  }
  return path;
}

std::span<const Node> Node::instances(const SchemaNode& child) const {
  return std::ranges::equal_range(children, &child, {}, &Node::schema);
}

void Document::tidy(bool merge) { tidy_node(root, {}, *this, merge); }

void Document::for_each_value(const std::function<void(Node&)>& visit) { visit_values(root, visit); }

void Document::forget_source() {
  file = "the candidate";
  forget_lines(root);
}

bool Document::mask_secrets() {
  const bool had_masks = has_mask(root);
  for_each_value([](Node& node) {
    if (node.schema->secret && !node.value.empty()) node.value = kMask;
  });
  return had_masks;
}

void Document::unmask_secrets(const Document* known) {
  unmask(root, known == nullptr ? nullptr : &known->root, "", this);
}

void Document::unmask_known_secrets(const Document& known) { unmask(root, &known.root, "", nullptr); }

void Document::release_files(const std::filesystem::path& folder) {
  const std::string start = (folder / "").string();
  for_each_value([&](Node& node) {
    if (node.schema->file_name && node.value.starts_with(start) && node.value != start)
      node.value.erase(0, start.size());
  });
}

void Document::anchor_files(const std::filesystem::path& folder) {
  for_each_value([&](Node& node) {
    if (node.schema->file_name) node.value = (folder / node.value).string();
  });
}

}  // namespace pathseal::daemon
