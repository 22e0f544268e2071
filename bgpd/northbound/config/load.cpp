#include "bgpd/northbound/config/load.hpp"

#include <fmt/core.h>
#include <unistd.h>

#include <set>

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

void read_own_routes(const YangNode& bgp, const PolicySets& sets, Config& config) {
  std::set<Prefix> seen;
  const auto read_once = [&](const YangNode& entry) {
    const Prefix prefix = read_prefix(entry["prefix"]);
    if (!seen.insert(prefix).second) entry.fail(prefix.to_string() + " is originated or aggregated already");
    if (prefix.address().is_multicast()) entry.fail("a multicast prefix is not a unicast route");
    return prefix;
  };
  for (const YangNode& entry : bgp.all("originate"))
    config.originate.push_back({read_once(entry), read_own_attributes(entry, sets)});
  for (const YangNode& entry : bgp.all("aggregate"))
    config.aggregates.push_back(
        {read_once(entry), entry["summary-only"].flag(), read_own_attributes(entry, sets)});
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
  const YangNode tree = yang_root(document);
  const YangNode bgp = tree["bgp"];

  Config config;
  config.asn = bgp["as"].number();
  if (config.asn == bgp::kAsTrans) bgp["as"].fail("AS 23456 is reserved (RFC 6793)");
  config.confederation = read_confederation(bgp["confederation"], config.asn);
  config.router_id = read_identifier(bgp["router-id"]);
  config.cluster_id = bgp["cluster-id"] ? read_identifier(bgp["cluster-id"]) : config.router_id;
  config.hostname = read_hostname(bgp["hostname"]);
  for (const YangNode& leaf : bgp.all("listen/address"))
    config.listen_addresses.push_back(read_scoped_address(leaf));
  config.listen_port = bgp["listen/port"].number<std::uint16_t>();
  config.selection_deferral = Seconds(bgp["selection-deferral-time"].number());
  config.decision.always_compare_med = bgp["always-compare-med"].flag();
  config.bgpsec = read_bgpsec(tree["bgpsec"], folder, running);
  const Policies none;
  Warnings warnings(config.warnings);
  PolicyCatalog policies(tree["policies"], files, running != nullptr ? running->policies : none,
                         config.policies, warnings);
  read_own_routes(bgp, policies.sets(), config);
  config.flows = read_flowspec(tree["flowspec"], policies.sets());
  config.api = read_api(tree["api"], policies.sets());
  config.rpki = read_rpki(tree["rpki"], folder, running);
  read_neighbors(bgp, policies, warnings, running, config);
  config.kernel = read_kernel(tree["kernel"], policies);
  config.monitoring = read_monitoring(tree["monitoring"], folder);
  config.summarize();
  config.defense = read_defense(tree["defense"], config, folder, running);
  policies.check_unused();
  return config;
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
