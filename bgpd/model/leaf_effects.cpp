#include "bgpd/model/leaf_effects.hpp"

namespace pathseal::daemon {
namespace {

using N = NeighborConfig;
using bgp::Directions;
using NextHops = PerFamily<std::optional<Address>>;

constexpr Effects kReset{.reset = true};
constexpr Effects kImport{.import_again = true};
constexpr Effects kExport{.export_again = true};
constexpr Effects kImportAndExport{.import_again = true, .export_again = true};

template <auto Field, typename Settings>
bool differs(const Settings& before, const Settings& after) {
  return before.*Field != after.*Field;
}

template <auto Field, auto Part, typename Settings>
bool part_differs(const Settings& before, const Settings& after) {
  return (before.*Field).*Part != (after.*Field).*Part;
}

template <auto Part>
bool local_as_differs(const N& before, const N& after) {
  return before.local_as.value_or(LocalAs()).*Part != after.local_as.value_or(LocalAs()).*Part;
}

template <auto Part>
bool bfd_timer_differs(const N& before, const N& after) {
  return before.bfd.settings.*Part != after.bfd.settings.*Part;
}

template <auto Part>
bool bfd_key_differs(const N& before, const N& after) {
  return before.bfd.settings.key.value_or(bfd::Key()).*Part !=
         after.bfd.settings.key.value_or(bfd::Key()).*Part;
}

bool peer_as_differs(const N& before, const N& after) {
  return before.peer_as != after.peer_as || before.other_member != after.other_member;
}

bool families_differ(const N& before, const N& after) {
  return before.families != after.families || before.flowspec != after.flowspec;
}

bool receives_add_path(const N& /*before*/, const N& after) { return after.add_path.receive; }

bool has_long_lived(const N& /*before*/, const N& after) { return after.long_lived_time != Seconds(0); }

bool has_bgpsec(const N& before, const N& after) {
  return before.bgpsec != Directions() || after.bgpsec != Directions();
}

bool cannot_roll_over(const N& before, const N& after) {
  return before.tcp_ao.bridge_to(after.tcp_ao) == nullptr;
}

constexpr LeafRow<N> ao_key_row(std::string_view leaf) {
  return {leaf, differs<&N::tcp_ao>, kReset, cannot_roll_over,
          "if no other key can carry the session meanwhile"};
}

constexpr auto kGlobalLeaves = std::to_array<LeafRow<Config>>({
    {"as", differs<&Config::asn>, kReset},
    {"router-id", differs<&Config::router_id>, kReset},
    {"confederation/identifier", part_differs<&Config::confederation, &Confederation::identifier>, kReset},
    {"confederation/verify-members", part_differs<&Config::confederation, &Confederation::verify_members>,
     kReset},
    {"cluster-id", differs<&Config::cluster_id>, kImportAndExport},

    // It resets the neighbors that it moves in or out, by the row of their `peer-as`.
    {"confederation/member", part_differs<&Config::confederation, &Confederation::members>},
    // A running session keeps the name of its OPEN.
    {"hostname", differs<&Config::hostname>},
    // The listeners, selection deferral, the decision and our own routes follow these by themselves.
    {"listen/address", differs<&Config::listen_addresses>},
    {"listen/port", differs<&Config::listen_port>},
    {"selection-deferral-time", differs<&Config::selection_deferral>},
    {"always-compare-med", differs<&Config::decision>},
    {"aggregate/summary-only", differs<&Config::aggregates>},
    {"aggregate/community", differs<&Config::aggregates>},
    {"aggregate/med", differs<&Config::aggregates>},
    {"aggregate/local-pref", differs<&Config::aggregates>},
    {"aggregate/next-hop", differs<&Config::aggregates>},
    {"originate/community", differs<&Config::originate>},
    {"originate/med", differs<&Config::originate>},
    {"originate/local-pref", differs<&Config::originate>},
    {"originate/next-hop", differs<&Config::originate>},
});

constexpr auto kNeighborLeaves = std::to_array<LeafRow<N>>({
    {"local-as/as", local_as_differs<&LocalAs::asn>, kReset},
    {"peer-as", peer_as_differs, kReset},
    {"source-address", differs<&N::source_address>, kReset},
    {"source-port", differs<&N::source_port>, kReset},
    {"multihop", differs<&N::hops>, kReset},
    {"ttl-security", differs<&N::ttl_security>, kReset},
    {"md5-password", differs<&N::md5_password>, kReset},
    {"tcp-ao/enabled", differs<&N::tcp_ao>, kReset, cannot_roll_over, "if there are keys"},
    ao_key_row("tcp-ao/key/receive-id"),
    ao_key_row("tcp-ao/key/secret"),
    ao_key_row("tcp-ao/key/hex-secret"),
    ao_key_row("tcp-ao/key/algorithm"),
    ao_key_row("tcp-ao/key/include-options"),
    {"timers/hold-time", differs<&N::hold_time>, kReset},
    {"timers/min-hold-time", differs<&N::min_hold_time>, kReset},
    {"family", families_differ, kReset},
    {"extended-messages", differs<&N::extended_messages>, kReset},
    {"extended-optional-parameters", differs<&N::extended_parameters>, kReset},
    {"extended-next-hop", differs<&N::extended_next_hop>, kReset},
    {"send-hostname", differs<&N::send_hostname>, kReset},
    {"add-path/send", part_differs<&N::add_path, &Directions::send>, kReset},
    {"add-path/receive", part_differs<&N::add_path, &Directions::receive>, kReset},
    {"add-path/max-paths", differs<&N::max_paths_per_prefix>, kReset, receives_add_path,
     "if we receive several paths"},
    {"graceful-restart/mode", differs<&N::restart_mode>, kReset},
    {"graceful-restart/restart-time", differs<&N::restart_time>, kReset},
    {"graceful-restart/long-lived-stale-time", differs<&N::long_lived_time>, kReset},
    {"graceful-restart/long-lived-family", differs<&N::long_lived_families>, kReset, has_long_lived,
     "if long-lived graceful restart is on"},
    {"local-role", differs<&N::role>, kReset},
    {"strict-role", differs<&N::strict_role>, kReset},
    {"bgpsec/send", part_differs<&N::bgpsec, &Directions::send>, kReset},
    {"bgpsec/receive", part_differs<&N::bgpsec, &Directions::receive>, kReset},
    {"bgpsec/family", differs<&N::bgpsec_families>, kReset, has_bgpsec, "if BGPsec is on"},
    {"bgpsec/required", differs<&N::bgpsec_required>, kReset, has_bgpsec, "if BGPsec is on"},
    {"bgpsec/route-server", differs<&N::bgpsec_route_server>, kReset, has_bgpsec, "if BGPsec is on"},
    {"enforce-first-as", differs<&N::enforce_first_as>, kReset},
    {"allow-as-set", differs<&N::allow_as_set>, kReset},

    {"import-policy", differs<&N::import_policy>, kImport},
    {"local-as/no-prepend", local_as_differs<&LocalAs::prepend_inbound>, kImport},
    {"damping/enabled", part_differs<&N::damping, &DampingConfig::enabled>, kImport},
    {"damping/half-life", part_differs<&N::damping, &DampingConfig::half_life>, kImport},
    {"damping/suppress", part_differs<&N::damping, &DampingConfig::suppress>, kImport},
    {"damping/reuse", part_differs<&N::damping, &DampingConfig::reuse>, kImport},
    {"damping/max-suppress-time", part_differs<&N::damping, &DampingConfig::max_suppress_time>, kImport},
    {"allow-own-as", differs<&N::allow_own_as>, kImport},
    {"honor-graceful-shutdown", differs<&N::honor_graceful_shutdown>, kImport},
    {"origin-state-community/receive", part_differs<&N::origin_state_community, &Directions::receive>,
     kImport},
    {"graceful-shutdown", differs<&N::graceful_shutdown>, kImportAndExport},

    {"export-policy", differs<&N::export_policy>, kExport},
    {"local-as/replace-as", local_as_differs<&LocalAs::replace_global_as>, kExport},
    {"origin-state-community/send", part_differs<&N::origin_state_community, &Directions::send>, kExport},
    {"route-reflector-client", differs<&N::route_reflector_client>, kExport},
    {"route-server-client", differs<&N::route_server_client>, kExport},
    {"next-hop-self", differs<&N::next_hop_self>, kExport},
    {"next-hop/ipv4", part_differs<&N::next_hop, &NextHops::ipv4>, kExport},
    {"next-hop/ipv6", part_differs<&N::next_hop, &NextHops::ipv6>, kExport},
    {"default-originate", differs<&N::default_originate>, kExport},
    {"default-originate-policy", differs<&N::default_policy>, kExport},
    {"add-path/send-best", differs<&N::best_paths_sent>, kExport},
    {"remove-private-as", differs<&N::remove_private_as>, kExport},
    {"prepend", differs<&N::prepend>, kExport},
    {"as-override", differs<&N::as_override>, kExport},
    {"interpret-communities", differs<&N::interpret_communities>, kExport},

    // These are read where they are used, from the next use on.
    {"description", differs<&N::description>},
    {"peer-group", differs<&N::group>},
    {"enabled", differs<&N::enabled>},
    {"shutdown-message", differs<&N::shutdown_message>},
    {"passive", differs<&N::passive>},
    {"port", differs<&N::port>},
    {"tcp-ao/preferred-key", differs<&N::tcp_ao>},
    {"timers/keepalive", differs<&N::keepalive>},
    {"timers/send-hold-time", differs<&N::send_hold>},
    {"timers/connect-retry", differs<&N::connect_retry>},
    {"timers/max-idle-hold", differs<&N::max_idle_hold>},
    {"bfd/enabled", part_differs<&N::bfd, &bfd::Config::enabled>},
    {"bfd/strict", part_differs<&N::bfd, &bfd::Config::strict>},
    {"bfd/multihop", part_differs<&N::bfd, &bfd::Config::multihop>},
    {"bfd/interval", bfd_timer_differs<&bfd::Settings::interval>},
    {"bfd/multiplier", bfd_timer_differs<&bfd::Settings::multiplier>},
    {"bfd/authentication/key", bfd_key_differs<&bfd::Key::secret>},
    {"bfd/authentication/key-id", bfd_key_differs<&bfd::Key::id>},
    {"bfd/authentication/meticulous", bfd_key_differs<&bfd::Key::meticulous>},
    {"graceful-restart/stale-time", differs<&N::stale_time>},
    {"max-prefixes", part_differs<&N::limits, &PrefixLimits::received>},
    {"ipv4-limits/max-prefixes", part_differs<&N::limits, &PrefixLimits::received>},
    {"ipv6-limits/max-prefixes", part_differs<&N::limits, &PrefixLimits::received>},
    {"max-accepted-prefixes", part_differs<&N::limits, &PrefixLimits::accepted>},
    {"ipv4-limits/max-accepted-prefixes", part_differs<&N::limits, &PrefixLimits::accepted>},
    {"ipv6-limits/max-accepted-prefixes", part_differs<&N::limits, &PrefixLimits::accepted>},
    {"max-advertised-prefixes", part_differs<&N::limits, &PrefixLimits::advertised>},
    {"ipv4-limits/max-advertised-prefixes", part_differs<&N::limits, &PrefixLimits::advertised>},
    {"ipv6-limits/max-advertised-prefixes", part_differs<&N::limits, &PrefixLimits::advertised>},
    {"max-prefixes-warning-only", part_differs<&N::limits, &PrefixLimits::warning_only>},
    {"max-prefixes-warning", differs<&N::max_prefixes_warning>},
    {"max-prefixes-restart", differs<&N::max_prefixes_restart>},
    {"max-attribute-memory", differs<&N::max_attribute_octets>},
    // Every commit has all Flowspec rules evaluated again.
    {"flowspec/validate", differs<&N::validate_flowspec>},
    {"flowspec/max-rules", differs<&N::max_flowspec_rules>},
});

}  // namespace

std::span<const LeafRow<Config>> global_leaves() { return kGlobalLeaves; }

std::span<const LeafRow<NeighborConfig>> neighbor_leaves() { return kNeighborLeaves; }

}  // namespace pathseal::daemon
