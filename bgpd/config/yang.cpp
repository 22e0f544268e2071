#include "bgpd/config/yang.hpp"

#include <fmt/core.h>
#include <libyang/libyang.h>

#include <algorithm>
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

// The value that a node came from, or the nearest one around it. libyang keeps entries in their order.
const Json& locate(const Json& root, const lyd_node* node) {
  if (node == nullptr) return root;
  const Json& parent = locate(root, lyd_parent(node));
  const auto member = std::ranges::find(parent.children, node->schema->name,
                                        [](const Json& child) { return local_name(child.key); });
  if (member == parent.children.end()) return parent;
  std::size_t index = 0;
  for (const lyd_node* other = node; other->prev->next != nullptr && other->prev->schema == node->schema;
       other = other->prev)
    ++index;
  return member->kind == Json::Kind::array && index < member->children.size() ? member->children[index]
                                                                              : *member;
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

// Finds the faults of shape, which libyang words in terms of its parser and often without a path.
class ShapeCheck {
 public:
  explicit ShapeCheck(std::string_view file) : file_(file) {}

  void check_object(const Json& object, const lysc_node* parent, const std::string& path) const {
    if (object.kind != Json::Kind::object) fail(object, path, "this must be an object, in { }");
    std::set<const lysc_node*> seen;
    for (const Json& member : object.children) {
      const lysc_node* node = schema_child(parent, local_name(member.key));
      if (node == nullptr || (parent == nullptr && local_name(member.key) == member.key)) {
        fail(member, path,
             fmt::format("unknown node {}; known here are {}", support::quoted(member.key),
                         known_names(parent)));
      }
      const std::string here = path + "/" + member.key;
      if (!seen.insert(node).second) fail(member, here, "this is given twice");
      if ((node->nodetype & (LYS_LIST | LYS_LEAFLIST)) == 0) {
        check_value(member, node, here);
        continue;
      }
      if (member.kind != Json::Kind::array) fail(member, here, "this must be an array, in [ ]");
      for (const Json& entry : member.children) check_value(entry, node, here + keys_of(entry, node, here));
    }
  }

 private:
  [[noreturn]] void fail(const Json& value, std::string_view path, std::string_view cause) const {
    throw ConfigError(file_, value.line, path, cause);
  }

  std::string keys_of(const Json& entry, const lysc_node* list, const std::string& path) const {
    std::string keys;
    if (entry.kind != Json::Kind::object) return keys;
    for (const lysc_node* key = lysc_node_child(list); lysc_is_key(key); key = key->next) {
      const auto value = std::ranges::find(entry.children, key->name,
                                           [](const Json& child) { return local_name(child.key); });
      if (value == entry.children.end()) fail(entry, path, fmt::format("\"{}\" is missing", key->name));
      keys += fmt::format("[{}='{}']", key->name, value->text);
    }
    return keys;
  }

  void check_value(const Json& value, const lysc_node* node, const std::string& path) const {
    if ((node->nodetype & LYD_NODE_TERM) == 0) return check_object(value, node, path);
    const lysc_type* type = reinterpret_cast<const lysc_node_leaf*>(node)->type;
    if (type->basetype == LY_TYPE_BOOL) {
      if (value.kind != Json::Kind::boolean) fail(value, path, "this must be true or false, without quotes");
    } else if (type->basetype >= LY_TYPE_UINT8 && type->basetype <= LY_TYPE_UINT32) {
      if (value.kind != Json::Kind::number) fail(value, path, "this must be a number, without quotes");
    } else if (value.kind != Json::Kind::string) {
      fail(value, path, "this must be a string, in quotes");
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
    text = support::normalize_text(std::move(text));
    data_->source = support::parse_json(text);
  } catch (const support::TextError& error) {
    throw ConfigError(data_->file, error.line(), "/", error.what());
  }
  ShapeCheck(data_->file).check_object(data_->source, nullptr, "");

  ly_ctx* context = schema().context;
  ly_err_clean(context, nullptr);
  if (lyd_parse_data_mem(context, text.c_str(), LYD_JSON, LYD_PARSE_ONLY | LYD_PARSE_STRICT, 0,
                         &data_->root) != LY_SUCCESS) {
    fail_from_libyang();
  }
  if (!(*this)["bgp"]) fail_at(nullptr, "\"pathseal:bgp\" is missing");
  for (const lyd_node* top = data_->root; top != nullptr; top = top->next) check_mandatory(top);
  if (lyd_validate_module(&data_->root, schema().module, 0, nullptr) != LY_SUCCESS) fail_from_libyang();
}

YangTree::~YangTree() = default;

// libyang would find these too, but without saying in which entry.
void YangTree::check_mandatory(const lyd_node* node) const {
  for (const lysc_node* child = lysc_node_child(node->schema); child != nullptr; child = child->next) {
    if (child->nodetype == LYS_LEAF && (child->flags & LYS_MAND_TRUE) != 0 &&
        !YangNode(this, node)[child->name]) {
      fail_at(node, fmt::format("\"{}\" is missing", child->name));
    }
  }
  for (const lyd_node* child = lyd_child(node); child != nullptr; child = child->next) check_mandatory(child);
}

void YangTree::fail_at(const lyd_node* node, std::string_view cause) const {
  throw ConfigError(data_->file, locate(data_->source, node).line, node == nullptr ? "/" : path_of(node),
                    cause);
}

// Its location reads: Schema location "...", data location "...", line number 7.
void YangTree::fail_from_libyang() const {
  const ly_err_item* error = ly_err_first(schema().context);
  const std::string cause = error != nullptr ? error->msg : "libyang refused it";
  const std::string_view where = error != nullptr && error->path != nullptr ? error->path : "";
  const auto after = [&](std::string_view mark, char end) {
    const std::size_t start = where.rfind(mark);
    if (start == std::string_view::npos) return std::string();
    const std::string_view rest = where.substr(start + mark.size());
    return std::string(rest.substr(0, rest.find(end)));
  };
  const std::string path = after("location \"", '"');
  if (const auto line = support::parse_number<std::size_t>(after("ine number ", '.'))) {
    throw ConfigError(data_->file, *line, path, cause);
  }
  lyd_node* node = nullptr;
  if (data_->root != nullptr && !path.empty()) lyd_find_path(data_->root, path.c_str(), 0, &node);
  throw ConfigError(data_->file, locate(data_->source, node).line, path, cause);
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
