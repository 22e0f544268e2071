#include "bgpd/northbound/state/openconfig.hpp"

namespace pathseal::daemon {
namespace {

using SchemaNodes = std::vector<SchemaNode>;
using LeafType = SchemaNode::Type;

SchemaNode container_of(std::string name, SchemaNodes children) {
  SchemaNode node;
  node.name = std::move(name);
  node.state = true;
  node.children = std::move(children);
  return node;
}

SchemaNode leaf_of(std::string name, LeafType type = LeafType::string, std::string identities = "") {
  SchemaNode node = container_of(std::move(name), {});
  node.kind = SchemaNode::Kind::leaf;
  node.type = type;
  node.identities = std::move(identities);
  return node;
}

// OpenConfig puts each list into a container that is its plural.
SchemaNode list_of(const std::string& name, std::size_t keys, SchemaNodes children) {
  SchemaNode list = container_of(name, std::move(children));
  list.kind = SchemaNode::Kind::list;
  list.keys = keys;
  return container_of(name + "s", {list});
}

SchemaNode neighbors_schema() {
  using enum SchemaNode::Type;
  SchemaNode session_state = leaf_of("session-state");
  session_state.values = {"IDLE", "CONNECT", "ACTIVE", "OPENSENT", "OPENCONFIRM", "ESTABLISHED"};
  const SchemaNodes messages{leaf_of("UPDATE", wide_number), leaf_of("NOTIFICATION", wide_number)};
  const SchemaNode state = container_of(
      "state",
      {leaf_of("neighbor-address"), leaf_of("peer-as", number), leaf_of("description"), session_state,
       leaf_of("last-established", wide_number), leaf_of("established-transitions", wide_number),
       container_of("messages", {container_of("sent", messages), container_of("received", messages)})});
  const SchemaNode family = leaf_of("afi-safi-name", string, "openconfig-bgp-types");
  const SchemaNode prefixes =
      container_of("prefixes", {leaf_of("received-pre-policy", number), leaf_of("received", number),
                                leaf_of("installed", number), leaf_of("sent", number)});
  return list_of("neighbor", 1,
                 {leaf_of("neighbor-address"), state,
                  list_of("afi-safi", 1,
                          {family, container_of("state", {family, leaf_of("active", boolean), prefixes})})});
}

void write_openconfig_session(Branch& out, const PeerReport& peer) {
  out.leaf("neighbor-address", peer.config->address);
  out.leaf("peer-as", peer.peer_as());
  out.leaf("description", peer.config->description);
  out.leaf("session-state", peer.state);
  if (peer.times_established != 0)
    out.leaf("last-established",
             std::chrono::nanoseconds(time_of_day(peer.since).time_since_epoch()).count());
  out.leaf("established-transitions", peer.times_established);
  out.container("messages", [&](Branch& messages) {
    const auto write = [&](std::string_view direction, const bgp::MessageCounts& counts) {
      messages.container(direction, [&](Branch& inner) {
        inner.leaf("UPDATE", counts.of(bgp::MessageType::update));
        inner.leaf("NOTIFICATION", counts.of(bgp::MessageType::notification));
      });
    };
    write("sent", peer.messages_sent);
    write("received", peer.messages_received);
  });
}

void write_openconfig_family(Branch& families, Family family, const NeighborState& neighbor) {
  const char* name = family == Family::ipv4 ? "IPV4_UNICAST" : "IPV6_UNICAST";
  const FamilyReport& routes = neighbor.routes.families[family];
  families.entry("afi-safi", {name}, [&](Branch& entry) {
    entry.container("state", [&](Branch& state) {
      state.leaf("afi-safi-name", name);
      state.leaf("active", neighbor.peer.session && neighbor.peer.session->families[family]);
      state.container("prefixes", [&](Branch& out) {
        out.leaf("received-pre-policy", routes.received);
        out.leaf("received", routes.accepted);
        out.leaf("installed", routes.best);
        out.leaf("sent", routes.advertised);
      });
    });
  });
}

void write_openconfig_neighbors(Branch& neighbors, Snapshots& snapshots) {
  for (const NeighborState& neighbor : snapshots.neighbors()) {
    neighbors.entry("neighbor", {neighbor.peer.config->address.to_string()}, [&](Branch& entry) {
      entry.container("state", [&](Branch& out) { write_openconfig_session(out, neighbor.peer); });
      entry.container("afi-safis", [&](Branch& families) {
        for (const Family family : kFamilies) {
          if (neighbor.peer.config->families[family]) write_openconfig_family(families, family, neighbor);
        }
      });
    });
  }
}

// Routers name their one instance in several ways, and so do dashboards. We answer to the name that is asked
// for.
std::string_view name_asked_for(const Selection& selection, const SchemaNode& list,
                                std::initializer_list<std::string_view> names) {
  for (const SchemaPath& path : selection) {
    const auto step = std::ranges::find(path, &list, &PathStep::schema);
    const auto* name =
        step != path.end() ? std::ranges::find(names, step->keys.back().value_or("")) : names.end();
    if (name != names.end()) return *name;
  }
  return "DEFAULT";
}

}  // namespace

const SchemaNode& openconfig_root() {
  static const SchemaNode root = container_of(
      "",
      {list_of("network-instance", 1,
               {leaf_of("name"), list_of("protocol", 2,
                                         {leaf_of("identifier", LeafType::string, "openconfig-policy-types"),
                                          leaf_of("name"), container_of("bgp", {neighbors_schema()})})})});
  return root;
}

void respell_openconfig_keys(PathElement& element) {
  for (auto& [name, value] : element.keys) {
    if (name == "identifier" || name == "afi-safi-name") value.erase(0, value.find(':') + 1);
    const auto address = name == "neighbor-address" ? ScopedAddress::parse(value) : std::nullopt;
    if (address) value = address->to_string();
  }
}

DocumentNode read_openconfig(const Selection& selection, Snapshots& snapshots) {
  const auto write_protocols = [&](Branch& protocols) {
    const auto name = name_asked_for(selection, protocols.schema().children[0], {"default", "BGP", "bgp"});
    protocols.entry("protocol", {"BGP", name}, [&](Branch& protocol) {
      protocol.container("bgp", [&](Branch& bgp) {
        bgp.container("neighbors",
                      [&](Branch& neighbors) { write_openconfig_neighbors(neighbors, snapshots); });
      });
    });
  };
  DocumentNode tree{&openconfig_root()};
  Branch(tree, Cursor(selection)).container("network-instances", [&](Branch& instances) {
    const auto name = name_asked_for(selection, instances.schema().children[0], {"default"});
    instances.entry("network-instance", {name},
                    [&](Branch& instance) { instance.container("protocols", write_protocols); });
  });
  return tree;
}

}  // namespace pathseal::daemon
