#include "bgpd/northbound/config/load.hpp"

#include <fmt/core.h>
#include <unistd.h>

#include <set>

#include "bgpd/northbound/config/follow_on_faults.hpp"
#include "bgpd/northbound/config/policy_catalog.hpp"
#include "bgpd/northbound/config/sections.hpp"
#include "bgpd/northbound/config/set_files.hpp"
#include "bgpd/northbound/yang/formats.hpp"
#include "support/files.hpp"

namespace pathseal::daemon {
namespace {

std::uint32_t read_identifier(const YangNode& leaf) {
  const std::uint32_t value = read_address(leaf).value_or(Address()).ipv4_value();
  if (value == 0) leaf.fail("it must not be 0.0.0.0");
  return value;
}

Confederation read_confederation(const YangNode& node, Asn own_as) {
  Confederation confederation{node["identifier"].number()};
  if (confederation.identifier == bgp::kAsTrans) node["identifier"].fail("AS 23456 is reserved (RFC 6793)");
  for (const YangNode& leaf : node.all("member")) {
    if (confederation.identifier == 0) leaf.fail("this needs the confederation's identifier");
    if (leaf.number() == confederation.identifier || leaf.number() == bgp::kAsTrans)
      leaf.fail("a member AS cannot be the identifier, or 23456");
    confederation.members.insert(leaf.number());
  }
  confederation.verify_members = node["verify-members"].flag();
  if (confederation.verify_members && confederation.identifier == 0)
    node["verify-members"].fail("this needs the confederation's identifier");
  if (confederation.identifier == own_as)
    node["identifier"].fail("it must differ from \"bgp as\", which is our member AS");
  return confederation;
}

std::string read_hostname(const YangNode& leaf) {
  if (leaf) return leaf.text();
  std::array<char, 256> name{};
  ::gethostname(name.data(), name.size() - 1);
  return name.data();
}

BgpsecConfig read_bgpsec(const YangNode& node, const std::filesystem::path& folder, const Config* running) {
  BgpsecConfig config;
  if (const YangNode key = node["signing-key"]) {
    config.key_file = read_path(key, folder);
    // Only a rollover reads the same file again, so its state must not stand in the way of a commit.
    const bool is_loaded = running != nullptr && running->bgpsec.key_file == config.key_file;
    config.signing_key = is_loaded ? running->bgpsec.signing_key
                                   : at_node(key, [&] { return bgpsec::SigningKey::load(config.key_file); });
  }
  if (const std::string verifier = node["verifier"].text(); verifier != "openssl") {
    config.batching = {verifier == "batched", node["table-memory"].number<std::size_t>() << 20U,
                       verifier == "batched"};
  }
  config.signature_memory = node["signature-memory"].number<std::size_t>() << 20U;
  config.threads = node["threads"].number();
  return config;
}

bgp::Attributes read_own_attributes(const YangNode& entry, const PolicySets& sets) {
  bgp::Attributes attributes = read_own_communities(entry, sets);
  if (const YangNode leaf = entry["med"]) attributes.set_number(bgp::AttributeType::med, leaf.number());
  if (const YangNode leaf = entry["local-pref"])
    attributes.set_number(bgp::AttributeType::local_pref, leaf.number());
  if (const auto address = read_next_hop(entry["next-hop"])) {
    if (address->family() != read_prefix(entry["prefix"]).family())
      entry["next-hop"].fail("it is not of the same family as the prefix");
    attributes.set_next_hop({*address});
  }
  return attributes;
}

void read_own_routes(const YangNode& bgp, const PolicySets& sets, Config& config, ConfigFaults& faults) {
  std::set<Prefix> seen;
  const auto read_once = [&](const YangNode& entry) {
    const Prefix prefix = read_prefix(entry["prefix"]);
    if (!seen.insert(prefix).second) entry.fail(prefix.to_string() + " is originated or aggregated already");
    if (prefix.address().is_multicast()) entry.fail("a multicast prefix is not a unicast route");
    return prefix;
  };
  for (const YangNode& entry : bgp.all("originate"))
    faults.attempt([&] { config.originate.push_back({read_once(entry), read_own_attributes(entry, sets)}); });
  for (const YangNode& entry : bgp.all("aggregate"))
    faults.attempt([&] {
      config.aggregates.push_back(
          {read_once(entry), entry["summary-only"].flag(), read_own_attributes(entry, sets)});
    });
}

void read_router(const YangNode& bgp, Config& config, ConfigFaults& faults) {
  config.asn = bgp["as"].number();
  faults.attempt([&] {
    if (config.asn == bgp::kAsTrans) bgp["as"].fail("AS 23456 is reserved (RFC 6793)");
    if (bgp["as"]) config.confederation = read_confederation(bgp["confederation"], config.asn);
  });
  if (bgp["router-id"])
    faults.attempt([&] { config.cluster_id = config.router_id = read_identifier(bgp["router-id"]); });
  if (bgp["cluster-id"]) faults.attempt([&] { config.cluster_id = read_identifier(bgp["cluster-id"]); });
  config.hostname = read_hostname(bgp["hostname"]);
  for (const YangNode& leaf : bgp.all("listen/address"))
    faults.attempt([&] { config.listen_addresses.push_back(read_scoped_address(leaf)); });
  config.listen_port = bgp["listen/port"].number<std::uint16_t>();
  config.selection_deferral = Seconds(bgp["selection-deferral-time"].number());
  config.decision.always_compare_med = bgp["always-compare-med"].flag();
}

// A word processor or a web page puts them in, and the other end will not have them.
void warn_of_quoted_secrets(const Document& document, const DocumentNode& node, Warnings& warnings) {
  constexpr std::array<std::string_view, 10> kQuotes{"„", "“", "”", "‚", "‘", "’", "«", "»", "‹", "›"};
  for (const DocumentNode& child : node.children) warn_of_quoted_secrets(document, child, warnings);
  const auto is_at_an_end = [&](std::string_view quote) {
    return node.value.starts_with(quote) || node.value.ends_with(quote);
  };
  if (node.schema->secret && std::ranges::any_of(kQuotes, is_at_an_end)) {
    warnings.add(YangNode(document, node, node.schema),
                 fmt::format("the typographic quotes around this {} count as a part of it; use straight ones",
                             node.schema->name));
  }
}

}  // namespace

bgp::Attributes read_own_communities(const YangNode& entry, const PolicySets& sets) {
  bgp::Attributes attributes;
  if (const auto communities = sets.read_exact_communities(values_in(entry.all("community")))) {
    if (communities->has_peer_as()) entry["community"].fail("peer-as has a meaning only in a policy");
    if (!communities->add_to(attributes)) entry["community"].fail("these are more than a route can carry");
  }
  return attributes;
}

ScopedAddress read_scoped_address(const YangNode& leaf) {
  const auto parsed = ScopedAddress::parse(leaf.text());
  if (!parsed) leaf.fail("this is not an IP address");
  if (parsed->address.is_ipv6_link_local() == parsed->zone.empty()) {
    leaf.fail(parsed->zone.empty() ? "a link-local address needs its interface, as in fe80::1%eth0"
                                   : "only a link-local IPv6 address takes an interface");
  }
  return *parsed;
}

Config compile(const Document& document, const std::filesystem::path& folder, const Config* running,
               SetFiles files) {
  if (!files.read) files.read = [&](const std::string& name) { return read_set_file(folder / name); };
  ConfigFaults faults;
  const YangNode tree = yang_root(document, faults);
  const YangNode bgp = tree["bgp"];
  // A section's reader relies on its mandatory leaves.
  const std::vector<ConfigFault> missing = faults.all();
  const auto read_section = [&](const std::string& name, const auto& read) {
    const auto is_within = [&](const ConfigFault& fault) {
      return fault.path.starts_with("/pathseal:" + name + "/") ||
             (name != "bgp" && fault.path == "/pathseal:" + name);
    };
    return std::ranges::none_of(missing, is_within) && faults.attempt([&] { read(tree[name]); });
  };

  Config config;
  Warnings warnings(config.warnings, faults);
  warn_of_quoted_secrets(document, document.root, warnings);
  read_router(bgp, config, faults);
  // Without a key, each neighbor that signs would be a fault too.
  if (!read_section("bgpsec",
                    [&](const YangNode& node) { config.bgpsec = read_bgpsec(node, folder, running); }))
    config.bgpsec.signing_key = bgpsec::SigningKey::generate();
  const bool has_rpki =
      read_section("rpki", [&](const YangNode& node) { config.rpki = read_rpki(node, folder, running); });
  read_section("monitoring",
               [&](const YangNode& node) { config.monitoring = read_monitoring(node, folder); });
  const Policies none;
  std::optional<PolicyCatalog> catalog;
  read_section("policies", [&](const YangNode& node) {
    catalog.emplace(node, files, running != nullptr ? running->policies : none, config.policies, warnings);
  });
  if (!catalog) faults.raise();
  PolicyCatalog& policies = catalog.value();
  read_own_routes(bgp, policies.sets(), config, faults);
  read_section("flowspec",
               [&](const YangNode& node) { config.flows = read_flowspec(node, policies.sets()); });
  read_section("api", [&](const YangNode& node) { config.api = read_api(node, policies.sets()); });
  const std::size_t before_neighbors = faults.all().size();
  const bool has_neighbors =
      bgp["as"] &&
      read_section(
          "bgp", [&](const YangNode& node) { read_neighbors(node, policies, warnings, running, config); }) &&
      faults.all().size() == before_neighbors;
  read_section("kernel", [&](const YangNode& node) { config.kernel = read_kernel(node, policies); });
  config.summarize();
  if (has_rpki && has_neighbors)
    read_section("defense",
                 [&](const YangNode& node) { config.defense = read_defense(node, config, folder, running); });
  faults.raise();
  policies.check_unused();
  return config;
}

void refuse_if_faulty(Document& document, const std::filesystem::path& folder, const Config* running) {
  const std::vector<ConfigFault> left_out = document.faults.all();
  if (left_out.empty()) return;
  try {
    compile(document, folder, running);
  } catch (const ConfigError& error) {
    for (const ConfigFault& fault : error.faults()) {
      if (std::ranges::none_of(left_out,
                               [&](const ConfigFault& other) { return may_follow_from(fault, other); }))
        document.faults.add(fault);
    }
  }
  document.faults.raise();
}

std::string read_config_file(const std::filesystem::path& file) {
  try {
    return support::read_file(file, kMaxConfigSize);
  } catch (const std::runtime_error& error) {
    throw std::runtime_error(
        fmt::format("cannot read the configuration {}: {}", file.string(), error.what()));
  }
}

}  // namespace pathseal::daemon
