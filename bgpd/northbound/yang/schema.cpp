#include "bgpd/northbound/yang/schema.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <memory>
#include <span>
#include <stdexcept>

#include "bgpd/base/scoped_address.hpp"
#include "bgpd/northbound/yang/libyang.hpp"
#include "bgpd/northbound/yang/name_hints.hpp"
#include "bgpd/northbound/yang/yang_module.hpp"
#include "pathseal/bgp/address.hpp"
#include "support/text.hpp"

namespace pathseal::daemon {
namespace {

using Kind = SchemaNode::Kind;

struct Context {
  explicit Context(std::uint16_t options) {
    ly_log_options(LY_LOSTORE);
    if (ly_ctx_new(nullptr, options | LY_CTX_DISABLE_SEARCHDIRS, &context) != LY_SUCCESS ||
        lys_parse_mem(context, yang_module_text(), LYS_IN_YANG, &module) != LY_SUCCESS) {
      throw std::logic_error("the built-in YANG module does not load");
    }
  }
  Context(const Context&) = delete;
  Context& operator=(const Context&) = delete;
  ~Context() { ly_ctx_destroy(context); }

  ly_ctx* context = nullptr;
  lys_module* module = nullptr;
};

const lysc_type* type_of(const lysc_node* node) {
  return reinterpret_cast<const lysc_node_leaf*>(node)->type;
}

bool is_number(const lysc_type* type) {
  return type->basetype >= LY_TYPE_UINT8 && type->basetype <= LY_TYPE_UINT32;
}

void describe_type(const lysc_type* type, SchemaNode& node) {
  if (is_number(type)) node.type = SchemaNode::Type::number;
  if (type->basetype == LY_TYPE_UINT64) node.type = SchemaNode::Type::wide_number;
  if (type->basetype == LY_TYPE_UNION) {
    lysc_type** members = reinterpret_cast<const lysc_type_union*>(type)->types;
    if (std::any_of(members, members + LY_ARRAY_COUNT(members), is_number))
      node.type = SchemaNode::Type::number_or_string;
  }
  if (type->basetype == LY_TYPE_BOOL) {
    node.type = SchemaNode::Type::boolean;
    node.values = {"true", "false"};
    node.meanings = {"Turn it on.", "Turn it off."};
  }
  if (type->basetype != LY_TYPE_ENUM) return;
  const auto* items = reinterpret_cast<const lysc_type_enum*>(type)->enums;
  for (std::size_t i = 0; i < LY_ARRAY_COUNT(items); ++i) {
    node.values.emplace_back(items[i].name);
    std::ranges::replace(node.meanings.emplace_back(items[i].dsc == nullptr ? "" : items[i].dsc), '\n', ' ');
  }
}

SchemaNode describe(const lysc_node* native);

void add_children(SchemaNode& node) {
  for (const lysc_node* child = nullptr;
       (child = lys_getnext(child, node.native, yang_module()->compiled, 0)) != nullptr;) {
    node.children.push_back(describe(child));
    if (lysc_is_key(child)) ++node.keys;
  }
}

// libyang checks each value as it is read, but never sees a whole tree: that would cost a commit more than
// all else.
void refuse_unchecked_constraints(const lysc_node* node) {
  bool is_constrained = lysc_node_musts(node) != nullptr || lysc_node_when(node) != nullptr;
  if (node->nodetype == LYS_LIST) {
    const auto* list = reinterpret_cast<const lysc_node_list*>(node);
    is_constrained = is_constrained || list->uniques != nullptr || list->min != 0 || list->max != UINT32_MAX;
  } else if (node->nodetype == LYS_LEAFLIST) {
    const auto* list = reinterpret_cast<const lysc_node_leaflist*>(node);
    is_constrained = is_constrained || list->dflts != nullptr || list->min != 0 || list->max != UINT32_MAX;
  }
  if (is_constrained || ((node->nodetype & LYD_NODE_TERM) != 0 && type_of(node)->basetype == LY_TYPE_LEAFREF))
    throw std::logic_error(fmt::format("the YANG node {} has a constraint that nothing checks", node->name));
}

std::optional<std::string> default_of(const lysc_node* node) {
  const lyd_value* value =
      node->nodetype == LYS_LEAF ? reinterpret_cast<const lysc_node_leaf*>(node)->dflt : nullptr;
  if (value == nullptr) return std::nullopt;
  return lyd_value_get_canonical(yang_module()->ctx, value);
}

SchemaNode describe(const lysc_node* native) {
  refuse_unchecked_constraints(native);
  SchemaNode node;
  node.default_value = default_of(native);
  node.native = native;
  node.name = native->name;
  node.description = native->dsc == nullptr ? "" : native->dsc;
  std::ranges::replace(node.description, '\n', ' ');
  if (native->nodetype == LYS_LIST) node.kind = Kind::list;
  if (native->nodetype == LYS_LEAF) node.kind = Kind::leaf;
  if (native->nodetype == LYS_LEAFLIST) node.kind = Kind::leaf_list;
  if (native->parent != nullptr && native->parent->nodetype == LYS_CASE)
    node.choice = native->parent->parent->name;
  node.mandatory = node.kind == Kind::leaf && (native->flags & LYS_MAND_TRUE) != 0;
  node.state = (native->flags & LYS_CONFIG_R) != 0;
  node.ordered = lysc_is_userordered(native) != 0;
  node.presence = node.kind == Kind::container && (native->flags & LYS_PRESENCE) != 0;
  for (std::size_t i = 0; i < LY_ARRAY_COUNT(native->exts); ++i) {
    const std::string_view extension = native->exts[i].def->name;
    node.secret = node.secret || extension == "secret";
    node.file_name = node.file_name || extension == "file";
    node.expression = node.expression || extension == "expression";
    node.as_number = node.as_number || extension == "as-number";
    node.by_key = node.by_key || extension == "by-key";
    if (extension == "names") node.names = native->exts[i].argument;
  }
  const char* units = node.has_value() ? reinterpret_cast<const lysc_node_leaf*>(native)->units : nullptr;
  node.units = units == nullptr ? "" : units;
  node.has_value() ? describe_type(type_of(native), node) : add_children(node);
  return node;
}

// As in "between 1 and 255", or "0, or between 3 and 65535".
std::string describe_range(const lysc_range* range, std::uint64_t highest) {
  if (range == nullptr) return fmt::format("between 0 and {}", highest);
  std::vector<std::string> parts;
  for (const auto& part : std::span(range->parts, LY_ARRAY_COUNT(range->parts))) {
    // NOLINTBEGIN(cppcoreguidelines-pro-type-union-access): libyang keeps the ranges of unsigned types there
    parts.push_back(part.min_u64 == part.max_u64
                        ? std::to_string(part.min_u64)
                        : fmt::format("between {} and {}", part.min_u64, part.max_u64));
    // NOLINTEND(cppcoreguidelines-pro-type-union-access)
  }
  return fmt::to_string(fmt::join(parts, ", or "));
}

std::string describe_bad_number(const SchemaNode& node, const std::string& value) {
  const auto* type = reinterpret_cast<const lysc_type_num*>(type_of(node.native));
  if (type->range != nullptr && type->range->emsg != nullptr)
    return fmt::format("{} It cannot be {}.", type->range->emsg, support::quoted(value));
  const unsigned bits = 8U << static_cast<unsigned>(type->basetype - LY_TYPE_UINT8);
  return fmt::format("{} does not fit; this is a whole number{} {}", support::quoted(value),
                     node.units.empty() ? "" : " of " + node.units + ",",
                     describe_range(type->range, UINT64_MAX >> (64 - bits)));
}

std::string describe_bad_value(const SchemaNode& node, const std::string& value) {
  if (node.secret) return "the secret is empty or too long";
  if (!node.values.empty())
    return fmt::format("{} is not one of {}", support::quoted(value), fmt::join(node.values, ", "));
  if (node.type == SchemaNode::Type::number_or_string)
    return fmt::format("{} does not fit here. {}", support::quoted(value), node.description);
  if (node.type != SchemaNode::Type::string) return describe_bad_number(node, value);
  const ly_err_item* error = ly_err_first(yang_module()->ctx);
  std::string message = error != nullptr ? error->msg : "the value is not valid";
  if (type_of(node.native)->basetype == LY_TYPE_UNION || message.starts_with("Unsatisfied pattern") ||
      message.starts_with("Failed to convert")) {
    return support::quoted(value) + " is not an address of the kind that belongs here";
  }
  if (message.starts_with("Unsatisfied length"))
    return fmt::format(
        "{} does not fit; its length must be {} characters", support::quoted(value),
        describe_range(reinterpret_cast<const lysc_type_str*>(type_of(node.native))->length, 0));
  return message.substr(0, 200);
}

// The module keeps prefixes as strings, so that libyang does not round them down.
std::string respell_prefix(const std::string& value) {
  const std::size_t end = std::min(value.find('^'), value.size());
  const auto prefix = bgp::Prefix::parse(std::string_view(value).substr(0, end));
  return prefix ? prefix->to_string() + value.substr(end) : value;
}

YangModule describe_module(const lys_module* module, bool implemented) {
  char* text = nullptr;
  if (module == nullptr || lys_print_mem(&text, module, LYS_OUT_YANG, 0) != LY_SUCCESS)
    throw std::logic_error("libyang lacks one of its built-in modules");
  const std::unique_ptr<char, decltype(&std::free)> owner(text, std::free);
  return {module->name, module->revision, module->ns, module->org, implemented, text};
}

}  // namespace

const lys_module* yang_module() {
  static const Context instance(LY_CTX_NO_YANGLIBRARY);
  return instance.module;
}

const SchemaNode& schema_root() {
  static const SchemaNode root = [] {
    SchemaNode node;
    add_children(node);
    return node;
  }();
  return root;
}

const std::vector<YangModule>& yang_modules() {
  static const std::vector<YangModule> modules = [] {
    const Context with_library(0);
    std::vector<YangModule> all{describe_module(with_library.module, true)};
    all[0].text = yang_module_text();
    for (const std::string name :
         {"ietf-yang-library", "ietf-datastores", "ietf-inet-types", "ietf-yang-types"})
      all.push_back(describe_module(ly_ctx_get_module_latest(with_library.context, name.c_str()),
                                    !name.ends_with("-types")));
    return all;
  }();
  return modules;
}

const SchemaNode* SchemaNode::find(std::string_view child) const {
  const auto found = std::ranges::find(children, child, &SchemaNode::name);
  return found == children.end() ? nullptr : &*found;
}

const SchemaNode& SchemaNode::child(std::string_view wanted, std::string_view prefix) const {
  if (const SchemaNode* found = wanted.starts_with(prefix) ? find(wanted.substr(prefix.size())) : nullptr) {
    if (!found->state) return *found;
    throw std::invalid_argument(
        fmt::format("{} is state, which cannot be configured", support::quoted(wanted)));
  }
  // What follows one of these signs may be a secret.
  const std::size_t sign = wanted.find_first_of("=\"'");
  if (sign != std::string_view::npos && sign != 0)
    throw std::invalid_argument(
        fmt::format("a space is missing after {}; a name and its value have nothing else between",
                    support::quoted(wanted.substr(0, sign))));
  throw std::invalid_argument(
      fmt::format("unknown node {}{}", support::quoted(wanted), hint_at_name(*this, wanted, prefix)));
}

// Spaces in a string are its own, but a line break shows that they are layout.
std::string SchemaNode::canonical_in_xml(const std::string& text) const {
  const bool laid_out = type != Type::string || text.find('\n') != std::string::npos;
  return canonical(laid_out ? std::string(support::trim(text)) : text);
}

std::string SchemaNode::canonical(const std::string& value) const {
  if (bgp::printable(bgp::as_bytes(value)) != value)
    throw std::invalid_argument("this has a control character, or the file is not saved as UTF-8");
  if (native == nullptr) return value;
  ly_ctx* context = yang_module()->ctx;
  ly_err_clean(context, nullptr);
  const char* spelling = nullptr;
  if (lyd_value_validate(context, native, value.data(), value.size(), nullptr, nullptr, &spelling) !=
      LY_SUCCESS) {
    const std::string cause = describe_bad_value(*this, value);
    ly_err_clean(context, nullptr);
    throw std::invalid_argument(cause);
  }
  std::string result = spelling;
  lydict_remove(context, spelling);
  // libyang respells an address only if its interface has nothing but letters and digits.
  if ((name == "address" || name == "via-neighbor") && result.starts_with("fe80:")) {
    if (const auto address = ScopedAddress::parse(result)) return address->to_string();
  }
  return secret || file_name || name == "description" || name.ends_with("message") ? result
                                                                                   : respell_prefix(result);
}

}  // namespace pathseal::daemon
