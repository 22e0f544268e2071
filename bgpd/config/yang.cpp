#include "bgpd/config/yang.hpp"

#include <fmt/core.h>
#include <libyang/libyang.h>

#include <algorithm>
#include <array>
#include <cstdlib>
#include <set>
#include "pathseal/bgp/bytes.hpp"

#include "bgpd/config/yang_module.hpp"
#include "support/json.hpp"
#include "support/text.hpp"

namespace pathseal::daemon {
namespace {

using support::Json;

struct Schema {
  Schema() {
    ly_log_options(LY_LOSTORE);
    lys_module* loaded = nullptr;
    if (ly_ctx_new(nullptr, LY_CTX_NO_YANGLIBRARY | LY_CTX_DISABLE_SEARCHDIRS, &context) != LY_SUCCESS ||
        lys_parse_mem(context, yang_module_text(), LYS_IN_YANG, &loaded) != LY_SUCCESS) {
      throw std::logic_error("the built-in YANG module does not load");
    }
    module = loaded;
  }
  Schema(const Schema&) = delete;
  Schema& operator=(const Schema&) = delete;
  ~Schema() { ly_ctx_destroy(context); }

  ly_ctx* context = nullptr;
  const lys_module* module = nullptr;
};

const Schema& schema() {
  static const Schema instance;
  return instance;
}

const lysc_node* schema_child(const lysc_node* parent, std::string_view name) {
  return name.empty() ? nullptr : lys_find_child(parent, schema().module, name.data(), name.size(), 0, 0);
}

const lyd_node* first_instance(const lyd_node* siblings, const lysc_node* parent, std::string_view name) {
  const lysc_node* wanted = schema_child(parent, name);
  if (wanted == nullptr) throw std::logic_error(fmt::format("the YANG module has no node {}", name));
  lyd_node* found = nullptr;
  lyd_find_sibling_val(siblings, wanted, nullptr, 0, &found);
  return found;
}

std::string path_of(const lyd_node* node) {
  const std::unique_ptr<char, decltype(&std::free)> path(lyd_path(node, LYD_PATH_STD, nullptr, 0), std::free);
  return path ? path.get() : "/";
}

std::string_view local_name(std::string_view key) {
  constexpr std::string_view kPrefix = "pathseal:";
  return key.starts_with(kPrefix) ? key.substr(kPrefix.size()) : key;
}

// The line of the value that a node came from, or of the nearest one around it.
std::size_t line_of(const lyd_node* node) {
  while (node != nullptr && node->priv == nullptr) node = lyd_parent(node);
  return node == nullptr ? 1 : static_cast<const Json*>(node->priv)->line;
}

std::string known_names(const lysc_node* parent) {
  std::string names;
  for (const lysc_node* child = nullptr;
       (child = lys_getnext(child, parent, schema().module->compiled, 0)) != nullptr;) {
    names +=
        fmt::format("{}{}{}", names.empty() ? "" : ", ", parent == nullptr ? "pathseal:" : "", child->name);
  }
  return names;
}

// Makes libyang's tree from ours. Its own JSON parser words faults in its own terms, and keeps no lines.
class TreeMaker {
 public:
  TreeMaker(std::string_view file, lyd_node*& root) : file_(file), root_(&root) {}

  void add_members(Json& object, lyd_node* parent, const std::string& path) const {
    if (object.kind != Json::Kind::object) fail(object, path, "this must be an object, in { }");
    const lysc_node* type = parent == nullptr ? nullptr : parent->schema;
    std::set<const lysc_node*> seen;
    for (Json& member : object.children) {
      const lysc_node* node = schema_child(type, local_name(member.key));
      if (node == nullptr || (parent == nullptr && local_name(member.key) == member.key)) {
        fail(member, path,
             fmt::format("unknown node {}; known here are {}", support::quoted(member.key),
                         known_names(type)));
      }
      const std::string here = path + "/" + member.key;
      if (!seen.insert(node).second) fail(member, here, "this is given twice");
      if (node->parent != type && !seen.insert(node->parent->parent).second) {
        fail(member, here, fmt::format("only one {} can be given", node->parent->parent->name));
      }
      if ((node->nodetype & (LYS_LIST | LYS_LEAFLIST)) == 0) {
        add(member, node, parent, here);
        continue;
      }
      if (member.kind != Json::Kind::array) fail(member, here, "this must be an array, in [ ]");
      for (Json& entry : member.children) add(entry, node, parent, here);
    }
    for (const lysc_node* child = lysc_node_child(type); child != nullptr; child = child->next) {
      if (child->nodetype == LYS_LEAF && (child->flags & LYS_MAND_TRUE) != 0 && !seen.contains(child)) {
        fail(object, path, fmt::format("\"{}\" is missing", child->name));
      }
    }
  }

 private:
  [[noreturn]] void fail(const Json& value, std::string_view path, std::string_view cause) const {
    throw ConfigError(file_, value.line, path, cause);
  }

  void add(Json& value, const lysc_node* node, lyd_node* parent, std::string path) const {
    if (lysc_is_key(node)) return;
    lyd_node* made = nullptr;
    if ((node->nodetype & LYD_NODE_TERM) != 0) {
      check_value(value, node, path);
      lyd_new_term(parent, node->module, node->name, value.text.c_str(), 0, &made);
    } else if (node->nodetype == LYS_LIST) {
      const auto keys = read_keys(value, node, path);
      lyd_new_list(parent, node->module, node->name, 0, &made, keys[0], keys[1], keys[2]);
    } else {
      lyd_new_inner(parent, node->module, node->name, 0, &made);
    }
    if (made == nullptr) fail(value, path, "libyang refused it");
    made->priv = &value;
    if (parent == nullptr) lyd_insert_sibling(*root_, made, root_);
    if ((node->nodetype & LYD_NODE_TERM) == 0) add_members(value, made, path);
  }

  // Adds them to `path` too. No list has more than three.
  std::array<const char*, 3> read_keys(const Json& entry, const lysc_node* list, std::string& path) const {
    if (entry.kind != Json::Kind::object) fail(entry, path, "this must be an object, in { }");
    std::array<const char*, 3> keys{};
    std::size_t count = 0;
    std::string predicates;
    for (const lysc_node* key = lysc_node_child(list); lysc_is_key(key); key = key->next) {
      const auto value = std::ranges::find(entry.children, key->name,
                                           [](const Json& child) { return local_name(child.key); });
      if (value == entry.children.end()) fail(entry, path, fmt::format("\"{}\" is missing", key->name));
      check_value(*value, key, path + "/" + key->name);
      predicates += fmt::format("[{}='{}']", key->name, value->text);
      keys.at(count++) = value->text.c_str();
    }
    path += predicates;
    return keys;
  }

  void check_value(const Json& value, const lysc_node* node, const std::string& path) const {
    const lysc_type* type = reinterpret_cast<const lysc_node_leaf*>(node)->type;
    if (type->basetype == LY_TYPE_BOOL) {
      if (value.kind != Json::Kind::boolean) fail(value, path, "this must be true or false, without quotes");
    } else if (type->basetype >= LY_TYPE_UINT8 && type->basetype <= LY_TYPE_UINT32) {
      if (value.kind != Json::Kind::number) fail(value, path, "this must be a number, without quotes");
    } else if (value.kind != Json::Kind::string) {
      fail(value, path, "this must be a string, in quotes");
    }
    if (bgp::printable(bgp::as_bytes(value.text)) != value.text) {
      fail(value, path, "this has a control character, or the file is not saved as UTF-8");
    }
    ly_err_clean(schema().context, nullptr);
    if (lyd_value_validate(schema().context, node, value.text.data(), value.text.size(), nullptr, nullptr,
                           nullptr) != LY_SUCCESS) {
      fail(value, path, describe_bad_value(value.text, node, type));
    }
  }

  static std::string describe_bad_value(const std::string& text, const lysc_node* node,
                                        const lysc_type* type) {
    const ly_err_item* error = ly_err_first(schema().context);
    std::string message = error != nullptr ? error->msg : "the value is not valid";
    if (std::string_view(node->name).ends_with("password")) return "the password is too long";
    if (type->basetype == LY_TYPE_UNION || message.starts_with("Unsatisfied pattern") ||
        message.starts_with("Failed to convert")) {
      return support::quoted(text) + " is not an address of the kind that belongs here";
    }
    if (type->basetype == LY_TYPE_ENUM) {
      const auto* items = reinterpret_cast<const lysc_type_enum*>(type)->enums;
      message = support::quoted(text) + " is not one of";
      for (std::size_t i = 0; i < LY_ARRAY_COUNT(items); ++i)
        message += fmt::format("{} {}", i == 0 ? "" : ",", items[i].name);
    }
    return message;
  }

  std::string_view file_;
  lyd_node** root_;
};

}  // namespace

ConfigError::ConfigError(std::string_view file, std::size_t line, std::string_view path,
                         std::string_view cause)
    : std::runtime_error(bgp::printable(
          bgp::as_bytes(fmt::format("{}:{}: {}: {}", file, line, path.empty() ? "/" : path, cause)))) {}

struct YangTree::Data {
  Data() = default;
  Data(const Data&) = delete;
  Data& operator=(const Data&) = delete;
  ~Data() { lyd_free_all(root); }

  std::string file;
  Json source;
  lyd_node* root = nullptr;
};

YangTree::YangTree(std::string text, std::string file) : data_(std::make_unique<Data>()) {
  data_->file = std::move(file);
  try {
    data_->source = support::parse_json(support::normalize_text(std::move(text)));
  } catch (const support::TextError& error) {
    throw ConfigError(data_->file, error.line(), "/", error.what());
  }
  TreeMaker(data_->file, data_->root).add_members(data_->source, nullptr, "");
  if (!(*this)["bgp"]) fail_at(nullptr, "\"pathseal:bgp\" is missing");
  ly_err_clean(schema().context, nullptr);
  if (lyd_validate_module(&data_->root, schema().module, 0, nullptr) != LY_SUCCESS) fail_from_libyang();
}

YangTree::~YangTree() = default;

void YangTree::fail_at(const lyd_node* node, std::string_view cause) const {
  throw ConfigError(data_->file, line_of(node), node == nullptr ? "/" : path_of(node), cause);
}

// Its location reads: Schema location "...", data location "...".
void YangTree::fail_from_libyang() const {
  const ly_err_item* error = ly_err_first(schema().context);
  const std::string cause = error != nullptr ? error->msg : "libyang refused it";
  std::string path = error != nullptr && error->path != nullptr ? error->path : "";
  path.erase(std::min(path.rfind('"'), path.size()));
  path.erase(0, path.rfind('"') + 1);
  lyd_node* node = nullptr;
  if (!path.empty()) lyd_find_path(data_->root, path.c_str(), 0, &node);
  throw ConfigError(data_->file, line_of(node), path, cause);
}

YangNode YangTree::operator[](std::string_view name) const {
  return {this, first_instance(data_->root, nullptr, name)};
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

void YangNode::fail(std::string_view cause) const { tree_->fail_at(node_, cause); }

}  // namespace pathseal::daemon
