#include "bgpd/northbound/yang/yang.hpp"

#include <fmt/core.h>

namespace pathseal::daemon {
namespace {

// Nodes do not know their parents, so an error searches for its path. Both return whether they found it.
bool find_path(const DocumentNode& from, const DocumentNode& wanted,
               std::vector<const DocumentNode*>& steps) {
  return &from == &wanted || std::ranges::any_of(from.children, [&](const DocumentNode& child) {
    const bool is_on_path = find_path(child, wanted, steps);
    if (is_on_path) steps.insert(steps.begin(), &child);
    return is_on_path;
  });
}

bool find_path(const SchemaNode& from, const SchemaNode* wanted, std::string& path) {
  return &from == wanted || std::ranges::any_of(from.children, [&](const SchemaNode& child) {
    const bool is_on_path = find_path(child, wanted, path);
    if (is_on_path) path.insert(0, fmt::format("/{}{}", from.is_root() ? kModulePrefix : "", child.name));
    return is_on_path;
  });
}

void check_mandatory(const Document& document, const DocumentNode& node, ConfigFaults& faults) {
  for (const DocumentNode& child : node.children) {
    if (!child.schema->has_value()) check_mandatory(document, child, faults);
  }
  for (const SchemaNode& child : node.schema->children) {
    if (child.mandatory && node.instances(child).empty())
      faults.attempt(
          [&] { YangNode(document, node, node.schema).fail(fmt::format("\"{}\" is missing", child.name)); });
  }
}

}  // namespace

YangNode yang_root(const Document& document, ConfigFaults& faults) {
  check_mandatory(document, document.root, faults);
  const YangNode root(document, document.root, document.root.schema);
  if (!root["bgp"].is_explicit()) root.fail("\"pathseal:bgp\" is missing");
  return root;
}

YangNode YangNode::operator[](std::string_view path) const {
  if (schema_ == nullptr) return *this;
  const std::size_t slash = path.find('/');
  const std::string_view name = path.substr(0, slash);
  const SchemaNode* schema = schema_->find(name);
  if (schema == nullptr) throw std::logic_error(fmt::format("the YANG module has no node {}", name));
  const auto written = is_explicit() ? written_->instances(*schema) : std::span<const DocumentNode>();
  const bool is_implied =
      schema->default_value || (schema->kind == SchemaNode::Kind::container && !schema->presence);
  const YangNode child(*document_, written.empty() ? *written_ : written[0],
                       !written.empty() || is_implied ? schema : nullptr);
  return slash == std::string_view::npos ? child : child[path.substr(slash + 1)];
}

std::vector<YangNode> YangNode::all(std::string_view path) const {
  const std::size_t slash = path.rfind('/');
  const YangNode parent = slash == std::string_view::npos ? *this : (*this)[path.substr(0, slash)];
  const YangNode first = parent[path.substr(slash + 1)];
  if (!first) return {};
  if (!first.is_explicit()) return {first};
  const auto written = parent.written_->instances(*first.schema_);
  std::vector<YangNode> entries;
  entries.reserve(written.size());
  for (const DocumentNode& entry : written) entries.emplace_back(*document_, entry, entry.schema);
  return entries;
}

const std::string& YangNode::text() const {
  static const std::string none;
  if (is_explicit()) return written_->value;
  return schema_ != nullptr && schema_->default_value ? *schema_->default_value : none;
}

std::string YangNode::place() const {
  return written_->line == 0 ? "" : fmt::format("{}:{}", document_->file_of(*written_), written_->line);
}

void YangNode::fail(std::string_view cause) const {
  std::vector<const DocumentNode*> steps;
  find_path(document_->root, *written_, steps);
  std::string path;
  for (const DocumentNode* step : steps) path = step->path_below(path);
  std::string rest;
  find_path(*written_->schema, schema_, rest);
  throw ConfigError(document_->file_of(*written_), written_->line, path + rest, cause);
}

}  // namespace pathseal::daemon
