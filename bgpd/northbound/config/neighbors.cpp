// Neighbors, dynamic ranges, and what they inherit from their groups.
#include <fmt/format.h>

#include <cmath>
#include <map>

#include "bgpd/northbound/config/authentication.hpp"
#include "bgpd/northbound/config/neighbor_warnings.hpp"
#include "bgpd/northbound/config/sections.hpp"

namespace pathseal::daemon {
namespace {

PerFamily<bool> read_families(const std::vector<YangNode>& leaves, PerFamily<bool> otherwise,
                              std::string_view (*name_of)(Family) = bgp::to_string) {
  if (leaves.empty()) return otherwise;
  PerFamily<bool> families;
  for (const Family family : kFamilies)
    families[family] =
        std::ranges::any_of(leaves, [&](const YangNode& leaf) { return leaf.text() == name_of(family); });
  return families;
}

std::optional<Seconds> read_seconds(const YangNode& leaf) {
  return leaf ? std::optional(Seconds(leaf.number())) : std::nullopt;
}

bgp::Directions read_directions(const NeighborSettings& settings, const std::string& container) {
  return {.send = settings[container + "/send"].flag(), .receive = settings[container + "/receive"].flag()};
}

void read_identity(const NeighborSettings& settings, const Config& config, NeighborConfig& neighbor) {
  neighbor.description = settings["description"].text();
  if (const YangNode leaf = settings["peer-as"]) neighbor.peer_as = leaf.number();
  neighbor.internal = neighbor.peer_as == config.asn;
  neighbor.other_member =
      !neighbor.internal && config.confederation.members.contains(neighbor.peer_as.value_or(0));
  if (neighbor.peer_as == config.confederation.identifier)
    settings["peer-as"].fail("this is our confederation's identifier; give the neighbor's member AS");
  if (const YangNode leaf = settings["local-as/as"]) {
    neighbor.local_as = LocalAs{leaf.number(), !settings["local-as/no-prepend"].flag(),
                                settings["local-as/replace-as"].flag()};
    if (leaf.number() == config.public_as() || leaf.number() == neighbor.peer_as)
      leaf.fail("it must differ from our AS and from the neighbor's");
  }
  for (const bgp::Role role : {bgp::Role::provider, bgp::Role::customer, bgp::Role::peer,
                               bgp::Role::route_server, bgp::Role::route_server_client}) {
    if (settings["local-role"].text() == to_string(role)) neighbor.role = role;
  }
  neighbor.strict_role = settings["strict-role"].flag();
  neighbor.enabled = settings["enabled"].flag();
  neighbor.shutdown_message = settings["shutdown-message"].text();
  neighbor.graceful_shutdown = settings["graceful-shutdown"].flag();
}

void read_transport(const NeighborSettings& settings, NeighborConfig& neighbor) {
  neighbor.passive = neighbor.dynamic || settings["passive"].flag();
  neighbor.port = settings["port"].number<std::uint16_t>();
  neighbor.source_address = read_address(settings["source-address"]);
  if (neighbor.source_address && neighbor.source_address->family() != neighbor.address.address.family()) {
    settings["source-address"].fail("it is not of the same family as " + neighbor.address.to_string());
  }
  neighbor.source_port = settings["source-port"].number<std::uint16_t>();
  neighbor.ttl_security = settings["ttl-security"].flag();
  neighbor.hops = neighbor.internal && !neighbor.ttl_security && !neighbor.is_unnumbered() ? 255 : 1;
  if (const YangNode leaf = settings["multihop"]) neighbor.hops = leaf.number<std::uint8_t>();
  read_authentication(settings, neighbor);

  neighbor.hold_time = settings["timers/hold-time"].number<std::uint16_t>();
  neighbor.min_hold_time = settings["timers/min-hold-time"].number<std::uint16_t>();
  settings.require("timers/min-hold-time", neighbor.min_hold_time <= neighbor.hold_time,
                   "it is above our own hold-time");
  neighbor.keepalive = read_seconds(settings["timers/keepalive"]);
  neighbor.send_hold = read_seconds(settings["timers/send-hold-time"]);
  settings.require("timers/send-hold-time", neighbor.send_hold > Seconds(neighbor.hold_time),
                   fmt::format("it must be longer than the hold time of {} (RFC 9687)", neighbor.hold_time));
  neighbor.connect_retry = Seconds(settings["timers/connect-retry"].number());
  neighbor.max_idle_hold = Seconds(settings["timers/max-idle-hold"].number());
}

void read_bfd(const NeighborSettings& settings, NeighborConfig& neighbor) {
  bfd::Config& config = neighbor.bfd;
  config.enabled = settings["bfd/enabled"].flag();
  config.strict = settings["bfd/strict"].flag();
  const YangNode multihop = settings["bfd/multihop"];
  config.multihop = multihop ? multihop.flag() : neighbor.hops > 1 && neighbor.address.zone.empty();
  config.settings = {std::chrono::milliseconds(settings["bfd/interval"].number()),
                     settings["bfd/multiplier"].number<std::uint8_t>()};
  // A group may give the timers to neighbors that turn BFD on or off themselves, but strict promises safety.
  settings.require("bfd/strict", settings["bfd/enabled"].is_explicit(), "this needs bfd enabled");
  const YangNode key = settings["bfd/authentication/key"];
  for (const char* leaf : {"bfd/authentication/key-id", "bfd/authentication/meticulous"})
    settings.require(leaf, static_cast<bool>(key), "this needs bfd authentication key");
  if (key.text().size() > bfd::Key::kMaxSize) key.fail("it is longer than 20 bytes");
  if (key.text().empty()) return;
  config.settings.key = {settings["bfd/authentication/key-id"].number<std::uint8_t>(), key.text(),
                         settings["bfd/authentication/meticulous"].flag()};
}

void read_capabilities(const NeighborSettings& settings, NeighborConfig& neighbor) {
  PerFamily<bool> own_family{.ipv4 = neighbor.is_unnumbered()};
  own_family[neighbor.address.address.family()] = true;
  neighbor.families = read_families(settings.all("family"), own_family);
  neighbor.flowspec = read_families(settings.all("family"), {}, bgp::flowspec_name);
  neighbor.extended_messages = settings["extended-messages"].flag();
  neighbor.extended_parameters = settings["extended-optional-parameters"].flag();
  neighbor.extended_next_hop = settings["extended-next-hop"].flag();
  neighbor.send_hostname = settings["send-hostname"].flag();
  neighbor.add_path = read_directions(settings, "add-path");
  neighbor.max_paths_per_prefix = settings["add-path/max-paths"].number<std::uint16_t>();
  neighbor.best_paths_sent = settings["add-path/send-best"].number<std::uint8_t>();

  const std::string mode = settings["graceful-restart/mode"].text();
  if (mode != "helper") neighbor.restart_mode = mode == "full" ? RestartMode::full : RestartMode::disabled;
  neighbor.restart_time = settings["graceful-restart/restart-time"].number<std::uint16_t>();
  neighbor.stale_time = Seconds(settings["graceful-restart/stale-time"].number());
  if (neighbor.restart_mode != RestartMode::disabled)
    neighbor.long_lived_time = Seconds(settings["graceful-restart/long-lived-stale-time"].number());
  neighbor.long_lived_families =
      read_families(settings.all("graceful-restart/long-lived-family"), neighbor.families);

  neighbor.bgpsec = read_directions(settings, "bgpsec");
  neighbor.bgpsec_families = read_families(settings.all("bgpsec/family"), neighbor.families);
  neighbor.bgpsec_required = settings["bgpsec/required"].flag();
  neighbor.bgpsec_route_server = settings["bgpsec/route-server"].flag();
}

PrefixLimits::Limit read_limit(const NeighborSettings& settings, const std::string& leaf) {
  return {settings[leaf].number(),
          {settings["ipv4-limits/" + leaf].number(), settings["ipv6-limits/" + leaf].number()}};
}

DampingConfig read_damping(const NeighborSettings& settings) {
  DampingConfig damping{settings["damping/enabled"].flag(), Seconds(settings["damping/half-life"].number()),
                        settings["damping/suppress"].number(), settings["damping/reuse"].number()};
  for (const char* leaf : {"damping/reuse", "damping/suppress"}) {
    settings.require(leaf, damping.reuse < damping.suppress,
                     fmt::format("reuse ({}) must be below suppress ({})", damping.reuse, damping.suppress));
  }
  const auto shortest = std::chrono::ceil<Seconds>(std::log2(1.0 * damping.suppress / damping.reuse) *
                                                   std::chrono::duration<double>(damping.half_life));
  damping.max_suppress_time = read_seconds(settings["damping/max-suppress-time"])
                                  .value_or(std::max(4 * damping.half_life, shortest + damping.half_life));
  settings.require("damping/max-suppress-time", damping.max_suppress_time > shortest,
                   fmt::format("it must be above {}, the seconds that a penalty takes from suppress to reuse",
                               shortest.count()));
  return damping;
}

void read_import(const NeighborSettings& settings, NeighborConfig& neighbor) {
  neighbor.damping = read_damping(settings);
  neighbor.limits = {read_limit(settings, "max-prefixes"), read_limit(settings, "max-accepted-prefixes"),
                     read_limit(settings, "max-advertised-prefixes"),
                     settings["max-prefixes-warning-only"].flag()};
  neighbor.max_prefixes_warning = settings["max-prefixes-warning"].number<std::uint8_t>();
  neighbor.max_prefixes_restart = read_seconds(settings["max-prefixes-restart"]);
  neighbor.max_attribute_octets = settings["max-attribute-memory"].number<std::size_t>() << 20U;
  neighbor.validate_flowspec = settings["flowspec/validate"].flag();
  neighbor.max_flowspec_rules = settings["flowspec/max-rules"].number();
  const YangNode first_as = settings["enforce-first-as"];
  neighbor.enforce_first_as =
      first_as ? first_as.flag()
               : neighbor.role != bgp::Role::route_server_client && !neighbor.bgpsec_route_server;
  neighbor.allow_as_set = settings["allow-as-set"].flag();
  neighbor.allow_own_as = settings["allow-own-as"].number<std::uint8_t>();
  neighbor.honor_graceful_shutdown = settings["honor-graceful-shutdown"].flag();
  neighbor.origin_state_community = read_directions(settings, "origin-state-community");
}

void read_export(const NeighborSettings& settings, NeighborConfig& neighbor) {
  neighbor.route_reflector_client = settings["route-reflector-client"].flag();
  neighbor.route_server_client = settings["route-server-client"].flag();
  neighbor.next_hop_self = settings["next-hop-self"].flag();
  neighbor.next_hop = {read_next_hop(settings["next-hop/ipv4"]), read_next_hop(settings["next-hop/ipv6"])};
  neighbor.default_originate = read_families(settings.all("default-originate"), {});
  neighbor.remove_private_as = settings["remove-private-as"].flag();
  neighbor.prepend = settings["prepend"].number<std::uint8_t>();
  neighbor.as_override = settings["as-override"].flag();
  neighbor.interpret_communities = settings["interpret-communities"].flag();
}

// A leaf that could have no effect is an error, so that nobody relies on it.
void check_combinations(const NeighborSettings& settings, const Config& config,
                        const NeighborConfig& neighbor) {
  const std::string name = neighbor.dynamic ? "a dynamic neighbor" : neighbor.address.to_string();
  for (const char* leaf : {"local-as/as", "local-role", "route-server-client", "remove-private-as", "prepend",
                           "as-override", "bgpsec/route-server", "damping/enabled"}) {
    settings.require(leaf, !neighbor.internal, fmt::format("this is for eBGP, and {} is in our AS", name));
    settings.require(
        leaf, !neighbor.other_member,
        fmt::format("this is for neighbors outside our confederation, and {} is within it", name));
  }
  for (const char* leaf :
       {"route-reflector-client", "origin-state-community/send", "origin-state-community/receive"}) {
    const bool suits_member = neighbor.other_member && std::string_view(leaf).starts_with("origin");
    settings.require(leaf, neighbor.internal || suits_member,
                     fmt::format("this is for iBGP, and {} is not in our AS", name));
  }
  for (const char* leaf : {"local-as/no-prepend", "local-as/replace-as"}) {
    settings.require(leaf, neighbor.local_as.has_value(), "this needs local-as/as");
  }
  for (const char* leaf : {"prepend", "remove-private-as", "as-override", "next-hop-self"}) {
    settings.require(leaf, !neighbor.route_server_client, "a route server passes routes on unchanged");
  }
  for (const char* leaf : {"source-address", "multihop", "bfd/multihop"}) {
    settings.require(leaf, !neighbor.is_unnumbered(),
                     fmt::format("{} is unnumbered, and so is reached over its link alone", name));
  }
  settings.require("default-originate-policy", any(neighbor.default_originate),
                   "this needs default-originate");
  settings.require("add-path/send-best", neighbor.add_path.send, "this needs add-path send");
  settings.require("strict-role", neighbor.role.has_value(), "this needs local-role");
  settings.require("bgpsec/required", neighbor.bgpsec.send || neighbor.bgpsec.receive,
                   "this needs bgpsec send or receive");
  settings.require("bgpsec/send", neighbor.internal || config.bgpsec.signing_key,
                   "this needs /pathseal:bgpsec/signing-key");
  const YangNode long_lived = settings["graceful-restart/long-lived-stale-time"];
  if (settings.own()["graceful-restart/long-lived-stale-time"].number() != 0 &&
      neighbor.restart_mode == RestartMode::disabled)
    long_lived.fail("this needs graceful restart, whose mode is disabled");
  for (const YangNode& leaf : settings.all("graceful-restart/long-lived-family")) {
    if (!long_lived.is_explicit()) leaf.fail("this needs long-lived-stale-time");
  }
  for (const char* list : {"default-originate", "bgpsec/family", "graceful-restart/long-lived-family"}) {
    for (const YangNode& leaf : settings.all(list)) {
      const PerFamily<bool> named = read_families({leaf}, {});
      if (!neighbor.families[named.ipv4 ? Family::ipv4 : Family::ipv6])
        leaf.fail(fmt::format("this is not a family of {}", name));
    }
  }
}

ChainPlaces places_of_chains(const NeighborSettings& settings, const std::string& name) {
  return {name, settings["import-policy"], settings["export-policy"]};
}

// A group's may be meant for its other neighbors, but a neighbor's own are a forgotten `enabled`.
void warn_of_idle_settings(const NeighborSettings& settings, const std::string& container,
                           const std::string& name, Warnings& warnings) {
  const YangNode own = settings.own()[container];
  if (!own.children().empty() && !settings[container + "/enabled"].is_explicit())
    warnings.add(own, fmt::format("these settings never act without \"{} enabled\"", container), name);
}

ChainPlaces read_chains(const NeighborSettings& settings, const std::string& name, PolicyCatalog& policies,
                        Warnings& warnings, NeighborConfig& neighbor) {
  ChainUser user{settings.own(), name, settings.parameters()};
  ConfigFaults faults;
  faults.attempt(
      [&] { neighbor.import_policy = policies.import_chain(settings.all("import-policy"), user); });
  faults.attempt(
      [&] { neighbor.export_policy = policies.export_chain(settings.all("export-policy"), user); });
  faults.attempt([&] {
    neighbor.default_policy = policies.export_chain(settings.all("default-originate-policy"), user);
  });
  faults.raise();
  ChainPlaces places = places_of_chains(settings, name);
  if (neighbor.dynamic) return places;
  for (const char* container : {"bfd", "damping"}) warn_of_idle_settings(settings, container, name, warnings);
  // With a misspelt name, the group's value would count in its place.
  for (const YangNode& entry : settings.own().all("parameter")) {
    if (const std::string parameter = entry["name"].text(); !user.named.contains(parameter))
      warnings.add(entry,
                   fmt::format("the parameter \"{}\" is never used by the neighbor's policies", parameter),
                   name);
  }
  return places;
}

ChainPlaces read_settings(const NeighborSettings& settings, const std::string& name, PolicyCatalog& policies,
                          Warnings& warnings, const Config& config, NeighborConfig& neighbor) {
  read_identity(settings, config, neighbor);
  read_transport(settings, neighbor);
  read_bfd(settings, neighbor);
  read_capabilities(settings, neighbor);
  ChainPlaces places = read_chains(settings, name, policies, warnings, neighbor);
  read_import(settings, neighbor);
  read_export(settings, neighbor);
  check_combinations(settings, config, neighbor);
  return places;
}

// Most neighbors of a large router differ from an earlier one only in their address, AS, description and
// policies. They start as a copy of it, and pass the same checks.
class NeighborReader {
 public:
  NeighborReader(const PeerGroups& groups, PolicyCatalog& policies, Warnings& warnings, const Config& config)
      : groups_(&groups), policies_(&policies), warnings_(&warnings), config_(&config) {}

  /// The result must be the next of the configuration's neighbors.
  NeighborConfig read(const YangNode& entry, std::vector<ChainPlaces>& places) {
    const ScopedAddress address = read_scoped_address(entry["address"]);
    if (address.address.is_unspecified() || address.address.is_multicast())
      entry["address"].fail("a neighbor needs a unicast address");
    const NeighborSettings settings(entry, *groups_);
    const YangNode leaf = settings["peer-as"];
    if (!leaf) entry.fail("\"peer-as\" is missing");
    const Asn peer_as = leaf.number();

    std::string likeness{address.address.family() == Family::ipv4 ? '4' : '6',
                         address.zone.empty() ? 'g' : 'l', peer_as == config_->asn ? 'i' : 'e'};
    if (config_->confederation.members.contains(peer_as)) likeness += 'm';
    if (config_->confederation.identifier == peer_as) likeness += 'c';
    std::string chains;
    for (const DocumentNode& child : entry.children()) {
      const std::string_view name = child.schema->name;
      if (name == "address" || name == "description" || name == "peer-as") continue;
      append_written(child, name == "parameter" || name == "import-policy" || name == "export-policy"
                                ? chains
                                : likeness);
    }
    const auto found = models_.find(likeness);
    const bool is_new = found == models_.end();
    const Model model = is_new ? Model() : found->second;
    NeighborConfig neighbor = is_new ? NeighborConfig() : *config_->neighbors[model.index];
    neighbor.address = address;
    neighbor.description = settings["description"].text();
    neighbor.peer_as = peer_as;
    const std::size_t warned = warnings_->count();
    const std::string name = address.to_string();
    if (is_new || (neighbor.local_as && neighbor.local_as->asn == peer_as)) {
      neighbor.group = entry["peer-group"].text();
      places.push_back(read_settings(settings, name, *policies_, *warnings_, *config_, neighbor));
    } else if (model.has_warnings || model.chains != chains) {
      places.push_back(read_chains(settings, name, *policies_, *warnings_, neighbor));
    } else {
      places.push_back(places_of_chains(settings, name));
    }
    models_[likeness] = {config_->neighbors.size(), std::move(chains), warnings_->count() != warned};
    return neighbor;
  }

 private:
  struct Model {
    std::size_t index = 0;
    std::string chains;
    /// Its chains have some, which name each neighbor that they concern.
    bool has_warnings = false;
  };

  static void append_written(const DocumentNode& node, std::string& text) {
    text.append(node.schema->name).append(" ").append(node.value) += '\n';
    for (const DocumentNode& child : node.children) append_written(child, text);
    text += '\n';
  }

  const PeerGroups* groups_;
  PolicyCatalog* policies_;
  Warnings* warnings_;
  const Config* config_;
  std::map<std::string, Model> models_;
};

NeighborConfig read_unnumbered(const YangNode& entry, const PeerGroups& groups, PolicyCatalog& policies,
                               Warnings& warnings, const Config& config, std::vector<ChainPlaces>& places) {
  const std::string& name = entry["name"].text();
  if (Address::parse(name) || name == "local")
    entry["name"].fail("this must be the name of an interface, and cannot be an address or \"local\"");
  for (const auto& other : config.neighbors) {
    if (other->address.zone == name)
      entry.fail(
          fmt::format("it could be found at the address of the neighbor {}", other->address.to_string()));
  }
  NeighborConfig neighbor;
  neighbor.address = ScopedAddress::of_interface(name);
  neighbor.group = entry["peer-group"].text();
  places.push_back(
      read_settings(NeighborSettings(entry, groups), name, policies, warnings, config, neighbor));
  return neighbor;
}

DynamicRange read_range(const YangNode& entry, const PeerGroups& groups, PolicyCatalog& policies,
                        Warnings& warnings, const Config& config, std::vector<ChainPlaces>& places) {
  DynamicRange range{read_prefix(entry["prefix"]), entry["max-neighbors"].number(), {}};
  if (std::ranges::count(config.dynamic_ranges, range.prefix, &DynamicRange::prefix) != 0)
    entry.fail("this range is given twice");
  range.settings.address.address = range.prefix.address();
  range.settings.dynamic = true;
  range.settings.group = entry["peer-group"].text();
  const auto group = groups.find(range.settings.group);
  if (group == groups.end())
    entry["peer-group"].fail(fmt::format("there is no peer-group \"{}\"", range.settings.group));
  const NeighborSettings settings(group->second, groups);
  places.push_back(
      read_settings(settings, range.prefix.to_string(), policies, warnings, config, range.settings));
  return range;
}

}  // namespace

void read_neighbors(const YangNode& bgp, PolicyCatalog& policies, Warnings& warnings, const Config* running,
                    Config& config) {
  PeerGroups groups;
  for (const YangNode& entry : bgp.all("peer-group")) groups.emplace(entry["name"].text(), entry);
  // A fault in a group that nobody uses yet is still a fault.
  for (const auto& [name, group] : groups) {
    for (const char* list : {"import-policy", "export-policy", "default-originate-policy"})
      warnings.attempt(
          [&, entry = group] { policies.check_names(NeighborSettings(entry, groups).all(list)); });
  }

  std::vector<ChainPlaces> places;
  NeighborReader reader(groups, policies, warnings, config);
  const auto add = [&](NeighborConfig neighbor) {
    // The same object tells the rest of the daemon at a glance that nothing has changed.
    const auto old = running != nullptr ? running->settings_for(neighbor.address, false) : nullptr;
    config.neighbors.push_back(
        old && *old == neighbor ? old : std::make_shared<const NeighborConfig>(std::move(neighbor)));
  };
  for (const YangNode& entry : bgp.all("neighbor"))
    warnings.attempt([&] { add(reader.read(entry, places)); });
  for (const YangNode& entry : bgp.all("interface-neighbor"))
    warnings.attempt([&] { add(read_unnumbered(entry, groups, policies, warnings, config, places)); });

  for (const YangNode& entry : bgp.all("dynamic-range"))
    warnings.attempt([&] {
      config.dynamic_ranges.push_back(read_range(entry, groups, policies, warnings, config, places));
    });

  if (warnings.has_faults()) return;  // What follows needs every neighbor.
  warn_of_neighbors(config, places, warnings);
  auto neighbor = config.neighbors.begin();
  for (const YangNode& entry : bgp.all("neighbor")) {
    check_shared_keys(entry, Prefix::host((*neighbor)->address.address), **neighbor, config);
    ++neighbor;
  }
  auto range = config.dynamic_ranges.begin();
  for (const YangNode& entry : bgp.all("dynamic-range")) {
    check_shared_keys(entry, range->prefix, range->settings, config);
    ++range;
  }
}

}  // namespace pathseal::daemon
