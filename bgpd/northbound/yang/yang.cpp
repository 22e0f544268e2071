#include "bgpd/northbound/yang/yang.hpp"

#include <fmt/core.h>

#include <array>
#include <cstdlib>

#include "bgpd/northbound/yang/libyang.hpp"

namespace pathseal::daemon {
namespace {

const lyd_node* first_instance(const lyd_node* siblings, const lysc_node* parent, std::string_view name) {
  const lysc_node* wanted = lys_find_child(parent, yang_module(), name.data(), name.size(), 0, 0);
  if (wanted == nullptr) throw std::logic_error(fmt::format("the YANG module has no node {}", name));
  lyd_node* found = nullptr;
  lyd_find_sibling_val(siblings, wanted, nullptr, 0, &found);
  return found;
}

std::string path_of(const lyd_node* node) {
  const std::unique_ptr<char, decltype(&std::free)> path(lyd_path(node, LYD_PATH_STD, nullptr, 0), std::free);
  return path ? path.get() : "/";
}

// The value that a node came from, or the nearest one around it.
const DocumentNode& source_of(const lyd_node* node, const Document& document) {
  while (node != nullptr && node->priv == nullptr) node = lyd_parent(node);
  return node == nullptr ? document.root : *static_cast<const DocumentNode*>(node->priv);
}

// The path of the data, or else of the schema.
std::string location_of(const ly_err_item& error) {
#if LY_VERSION_MAJOR >= 3
  const char* path = error.data_path != nullptr ? error.data_path : error.schema_path;
  return path != nullptr ? path : "";
#else
  // It reads: Schema location "...", data location "...".
  std::string path = error.path != nullptr ? error.path : "";
  path.erase(std::min(path.rfind('"'), path.size()));
  return path.erase(0, path.rfind('"') + 1);
#endif
}

lyd_node* make_node(const DocumentNode& node, lyd_node* parent) {
  const SchemaNode& schema = *node.schema;
  const char* name = schema.name.c_str();
  lyd_node* made = nullptr;
  if (schema.has_value()) {
    lyd_new_term(parent, yang_module(), name, node.value.c_str(), 0, &made);
  } else if (schema.kind == SchemaNode::Kind::list) {
    std::array<const char*, 3> keys{};  // No list has more.
    for (std::size_t i = 0; i < schema.keys; ++i) keys.at(i) = node.children[i].value.c_str();
    lyd_new_list(parent, yang_module(), name, 0, &made, keys[0], keys[1], keys[2]);
  } else {
    lyd_new_inner(parent, yang_module(), name, 0, &made);
  }
  return made;
}

}  // namespace

void YangTree::FreeTree::operator()(lyd_node* root) const { lyd_free_all(root); }

YangTree::YangTree(const Document& document) : document_(&document) {
  add_children(document.root, nullptr);
  if (!(*this)["bgp"]) fail_at(nullptr, "\"pathseal:bgp\" is missing");
  ly_err_clean(yang_module()->ctx, nullptr);
  lyd_node* root = root_.release();
  const LY_ERR result = lyd_validate_module(&root, yang_module(), 0, nullptr);
  root_.reset(root);
  if (result != LY_SUCCESS) fail_from_libyang();
}

void YangTree::add_children(const DocumentNode& node, lyd_node* parent) {
  for (const DocumentNode& child : std::span(node.children).subspan(node.schema->keys)) {
    lyd_node* made = make_node(child, parent);
    if (made == nullptr) fail_at(parent, "libyang refused " + child.schema->name);
    made->priv = const_cast<DocumentNode*>(&child);  // NOLINT(*-const-cast): it is only read
    if (parent == nullptr) {
      lyd_node* root = root_.release();
      lyd_insert_sibling(root, made, &root);
      root_.reset(root);
    }
    add_children(child, made);
  }
  for (const SchemaNode& child : node.schema->children) {
    if (child.mandatory && node.instances(child).empty())
      fail_at(parent, fmt::format("\"{}\" is missing", child.name));
  }
}

void YangTree::fail_at(const lyd_node* node, std::string_view cause) const {
  const DocumentNode& source = source_of(node, *document_);
  throw ConfigError(document_->file_of(source), source.line, node == nullptr ? "/" : path_of(node), cause);
}

void YangTree::fail_from_libyang() const {
  const ly_err_item* error = ly_err_first(yang_module()->ctx);
  const std::string cause = error != nullptr ? error->msg : "libyang refused it";
  const std::string path = error != nullptr ? location_of(*error) : "";
  lyd_node* node = nullptr;
  if (!path.empty()) lyd_find_path(root_.get(), path.c_str(), 0, &node);
  ly_err_clean(yang_module()->ctx, nullptr);
  const DocumentNode& source = source_of(node, *document_);
  throw ConfigError(document_->file_of(source), source.line, path, cause);
}

YangNode YangTree::operator[](std::string_view name) const {
  return {this, first_instance(root_.get(), nullptr, name)};
}

bool YangNode::is_explicit() const { return node_ != nullptr && (node_->flags & LYD_DEFAULT) == 0; }

YangNode YangNode::operator[](std::string_view path) const {
  if (node_ == nullptr) return *this;
  const std::size_t slash = path.find('/');
  const YangNode child(tree_, first_instance(lyd_child(node_), node_->schema, path.substr(0, slash)));
  return slash == std::string_view::npos ? child : child[path.substr(slash + 1)];
}

std::vector<YangNode> YangNode::all(std::string_view path) const {
  std::vector<YangNode> entries;
  const lyd_node* first = (*this)[path].node_;
  for (const lyd_node* node = first; node != nullptr && node->schema == first->schema; node = node->next) {
    entries.emplace_back(tree_, node);
  }
  return entries;
}

std::string YangNode::text() const {
  const char* value = node_ == nullptr ? nullptr : lyd_get_value(node_);
  return value == nullptr ? "" : value;
}

bool YangNode::is_unbracketed() const { return source_of(node_, *tree_->document_).unbracketed; }

std::string YangNode::name() const { return node_->schema->name; }

std::string YangNode::place() const {
  const DocumentNode& source = source_of(node_, *tree_->document_);
  return source.line == 0 ? "" : fmt::format("{}:{}", tree_->document_->file_of(source), source.line);
}

void YangNode::fail(std::string_view cause) const { tree_->fail_at(node_, cause); }

}  // namespace pathseal::daemon
