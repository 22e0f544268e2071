// The sources of RPKI data.
#include <fmt/core.h>

#include "pathseal/bgpsec/certificate.hpp"
#include "pathseal/rtr/slurm.hpp"

#include "bgpd/base/client/credentials.hpp"
#include "bgpd/northbound/config/sections.hpp"

namespace pathseal::daemon {
namespace {

constexpr std::uint16_t kRtrPort = 323;
constexpr std::uint16_t kRtrTlsPort = 324;
constexpr std::uint16_t kSshPort = 22;

void read_security(const YangNode& entry, const std::filesystem::path& folder, CacheConfig& cache,
                   const Config* running) {
  const auto adopt = [&](const YangNode& node, const auto& security) {
    cache.security = security;
    // A cache that runs already reports its own faults, which must not stand in the way of a commit.
    if (running == nullptr ||
        std::ranges::count(running->rpki.caches, cache.security, &CacheConfig::security) == 0)
      at_node(node, [&] { check_credentials(security); });
  };
  cache.port = kRtrPort;
  if (const YangNode tls = entry["tls"]) {
    if (tls["certificate"].is_explicit() != tls["private-key"].is_explicit())
      tls.fail("certificate and private-key go together");
    const TlsConfig config{tls["server-name"] ? tls["server-name"].text() : cache.host,
                           read_path(tls["ca-file"], folder), read_path(tls["certificate"], folder),
                           read_path(tls["private-key"], folder)};
    adopt(tls, config);
    cache.port = kRtrTlsPort;
  } else if (const YangNode ssh = entry["ssh"]) {
    if (ssh["password"].is_explicit() == ssh["private-key"].is_explicit())
      ssh.fail("give either private-key or password");
    const SshConfig config{ssh["user"].text(), ssh["host-key"].text(), read_path(ssh["private-key"], folder),
                           ssh["password"].text()};
    adopt(ssh, config);
    cache.port = kSshPort;
  }
}

CacheConfig read_cache(const YangNode& entry, const std::filesystem::path& folder, const Config* running) {
  CacheConfig cache;
  cache.name = entry["name"].text();
  cache.host = entry["address"].text();
  read_security(entry, folder, cache, running);
  if (const YangNode port = entry["port"]) cache.port = port.number<std::uint16_t>();
  cache.source_address = read_address(entry["source-address"]);
  const auto literal = ScopedAddress::parse(cache.host);
  if (!literal && cache.host.find_first_not_of("0123456789.") == std::string::npos)
    entry["address"].fail("this is neither an address nor a name");
  if (literal && cache.source_address && literal->address.family() != cache.source_address->family()) {
    entry["source-address"].fail("it is not of the same family as " + cache.host);
  }
  cache.preference = entry["preference"].number<std::uint8_t>();
  cache.client.max_version = entry["max-version"].number<std::uint8_t>();
  cache.client.limits.vrps = entry["max-vrps"].number();
  const rtr::Intervals& intervals =
      cache.client.intervals = {entry["refresh-interval"].number(), entry["retry-interval"].number(),
                                entry["expire-interval"].number()};
  if (intervals.expire <= std::max(intervals.refresh, intervals.retry)) {
    entry.fail(
        "expire-interval must be longer than refresh-interval and retry-interval (RFC 8210 section 6)");
  }
  return cache;
}

bgp::RouterKey read_public_key(const YangNode& leaf, Asn asn) {
  std::string digits = leaf.text();
  std::erase_if(digits, [](unsigned char letter) { return std::isspace(letter) != 0; });
  const bgp::Buffer der = rtr::from_base64(digits).value_or(bgp::Buffer());
  if (const auto key = bgpsec::PublicKey::from_der(der)) return {asn, key->ski(), key->to_der()};
  if (!bgpsec::looks_like_certificates(der))
    leaf.fail("this is not a P-256 public key in base64, nor a router certificate");
  const auto certificate = at_node(leaf, [&] { return bgpsec::parse_router_certificates(der).at(0); });
  if (std::ranges::count(certificate.asns, asn) == 0)
    leaf.fail(fmt::format("the certificate is for AS{}, and not for AS{}", certificate.asns[0], asn));
  return {asn, certificate.ski, certificate.key.to_der()};
}

bgp::RouterKey read_router_key(const YangNode& entry) {
  bgp::RouterKey record = read_public_key(entry["public-key"], entry["as"].number());
  if (const YangNode leaf = entry["ski"]) {
    const auto ski = bgp::from_hex(leaf.text());
    if (!ski || ski->size() != record.ski.size()) leaf.fail("an SKI is 40 hexadecimal digits");
    std::ranges::copy(*ski, record.ski.begin());
  }
  return record;
}

rtr::Records read_static(const YangNode& node) {
  rtr::Records records;
  for (const YangNode& entry : node.all("vrp")) {
    const rtr::Vrp vrp{read_prefix(entry["prefix"]), entry["max-length"].number<std::uint8_t>(),
                       entry["as"].number()};
    if (vrp.max_length < vrp.prefix.length() || vrp.max_length > address_bits(vrp.prefix.family())) {
      entry["max-length"].fail("it must lie between the prefix's length and that of an address");
    }
    records.vrps.push_back(vrp);
  }
  for (const YangNode& entry : node.all("aspa")) {
    rtr::Aspa aspa{entry["customer"].number(), {}};
    for (const YangNode& leaf : entry.all("provider")) {
      if (leaf.number() == aspa.customer) leaf.fail("an AS cannot be its own provider");
      aspa.providers.push_back(leaf.number());
    }
    if (aspa.providers.empty()) aspa.providers.push_back(0);
    records.aspas.push_back(std::move(aspa));
  }
  for (const YangNode& entry : node.all("router-key")) records.keys.push_back(read_router_key(entry));
  return records;
}

}  // namespace

RpkiConfig read_rpki(const YangNode& rpki, const std::filesystem::path& folder, const Config* running) {
  RpkiConfig config;
  ConfigFaults faults;
  for (const YangNode& entry : rpki.all("cache"))
    faults.attempt([&] { config.caches.push_back(read_cache(entry, folder, running)); });
  faults.attempt([&] { config.local = read_static(rpki["static"]); });
  faults.raise();
  for (const YangNode& entry : rpki.all("file")) {
    config.files.push_back({read_path(entry["path"], folder), entry["ignore-expiry"].flag()});
  }
  for (const YangNode& leaf : rpki.all("slurm-file")) config.slurm_files.push_back(read_path(leaf, folder));
  // Files that are followed already have their last good rules, whatever they hold now.
  const bool is_followed = running != nullptr && running->rpki.slurm_files == config.slurm_files;
  config.slurm = is_followed
                     ? running->rpki.slurm
                     : at_node(rpki["slurm-file"], [&] { return rtr::load_slurm(config.slurm_files); });
  config.startup_wait = Seconds(rpki["startup-wait"].number());
  if (config.startup_wait > Seconds(0) && config.caches.empty() && config.files.empty()) {
    rpki["startup-wait"].fail("there is no cache or file to wait for");
  }
  config.drop_warning_percent = rpki["drop-warning"].number();
  return config;
}

}  // namespace pathseal::daemon
