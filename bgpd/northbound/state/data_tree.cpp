#include "bgpd/northbound/state/data_tree.hpp"

namespace pathseal::daemon {
namespace {

// The same place in the groups that a neighbor inherits from, the nearest first.
using Inherited = boost::container::small_vector<const DocumentNode*, 2>;

const DocumentNode* written_in(const DocumentNode& node, std::string_view name) {
  const auto found = std::ranges::find_if(
      node.children, [&](const DocumentNode& child) { return child.schema->name == name; });
  return found != node.children.end() ? &*found : nullptr;
}

class ConfigurationWriter {
 public:
  ConfigurationWriter(const Document& document, Defaults defaults) : defaults_(defaults) {
    const DocumentNode* bgp = written_in(document.root, "bgp");
    if (bgp == nullptr) return;
    for (const DocumentNode& group : bgp->instances(bgp->schema->child("peer-group")))
      groups_[group.children[0].value] = &group;
  }

  void write(Branch& out, const DocumentNode& node, const Inherited& inherited) const {
    const bool with_defaults = defaults_ == Defaults::everywhere || !out.is_selected();
    for (const SchemaNode& schema : std::span(out.schema().children).subspan(out.schema().keys)) {
      if (schema.state || !out.wants(schema)) continue;
      const auto written = node.instances(schema);
      for (const DocumentNode& child : written) write_child(out, child, inherited);
      if (!written.empty() || !with_defaults) continue;
      if (schema.default_value) {
        const Inherited set = below(inherited, schema);
        out.add(schema, set.empty() ? *schema.default_value : set[0]->value);
      } else if (schema.kind == SchemaNode::Kind::container && !schema.presence) {
        write_child(out, {&schema}, inherited);
      }
    }
  }

 private:
  void write_child(Branch& out, const DocumentNode& child, const Inherited& inherited) const {
    const SchemaNode& schema = *child.schema;
    if (schema.has_value())
      return out.add(schema, schema.secret && !child.value.empty() ? std::string(kMask) : child.value);
    const auto keys = std::span(child.children).first(schema.keys);
    out.add({&schema, "", 0, {keys.begin(), keys.end()}}, [&](Branch& inner) {
      write(inner, child, keys.empty() ? below(inherited, schema) : groups_of(child));
    });
  }

  static Inherited below(const Inherited& inherited, const SchemaNode& schema) {
    Inherited inner;
    for (const DocumentNode* node : inherited) {
      if (const DocumentNode* child = written_in(*node, schema.name)) inner.push_back(child);
    }
    return inner;
  }

  // The groups of a candidate may form a loop.
  [[nodiscard]] Inherited groups_of(const DocumentNode& entry) const {
    Inherited chain;
    for (const DocumentNode* node = &entry; chain.size() < groups_.size();) {
      const DocumentNode* name = written_in(*node, "peer-group");
      const auto group = name != nullptr ? groups_.find(name->value) : groups_.end();
      if (group == groups_.end() || std::ranges::count(chain, group->second) != 0) break;
      node = chain.emplace_back(group->second);
    }
    return chain;
  }

  Defaults defaults_;
  std::map<std::string_view, const DocumentNode*> groups_;
};

// The state of a neighbor or a cache goes into its entry in the configuration.
void graft(DocumentNode& tree, DocumentNode state) {
  std::map<std::pair<const SchemaNode*, std::vector<std::string>>, std::size_t> places;
  for (const DocumentNode& child : tree.children) {
    if (!child.schema->has_value()) places[{child.schema, child.identity()}] = &child - tree.children.data();
  }
  for (DocumentNode& child : std::span(state.children).subspan(state.schema->keys)) {
    const auto place = places.find({child.schema, child.identity()});
    place != places.end() ? graft(tree.children[place->second], std::move(child))
                          : tree.children.push_back(std::move(child));
  }
  if (!std::ranges::is_sorted(tree.children, {}, &DocumentNode::schema))
    std::ranges::stable_sort(tree.children, {}, &DocumentNode::schema);
}

}  // namespace

DocumentNode read_data(const DataRequest& request, Snapshots& snapshots) {
  const Cursor cursor(request.selection);
  DocumentNode tree;
  if (const Document* document = request.configuration) {
    Branch root(tree, cursor);
    ConfigurationWriter(*document, request.defaults).write(root, document->root, {});
  }
  if (request.with_state) {
    DocumentNode state;
    Branch root(state, cursor);
    write_state(root, request.selection, snapshots);
    graft(tree, std::move(state));
  }
  return tree;
}

}  // namespace pathseal::daemon
