#include "bgpd/northbound/config/authentication.hpp"

namespace pathseal::daemon {
namespace {

// Of both kinds, in Linux.
constexpr std::size_t kMaxTcpKeySize = 80;
constexpr std::size_t kMaxAoKeys = 16;

AoKey read_ao_key(const YangNode& entry) {
  AoKey key;
  key.send_id = entry["id"].number<std::uint8_t>();
  key.receive_id = entry["receive-id"] ? entry["receive-id"].number<std::uint8_t>() : key.send_id;
  if (entry["algorithm"].text() == "aes128") key.algorithm = AoAlgorithm::aes128;
  key.includes_options = entry["include-options"].flag();
  const YangNode text = entry["secret"];
  const YangNode hex = entry["hex-secret"];
  if (static_cast<bool>(text) == static_cast<bool>(hex))
    entry.fail("a key needs either a secret or a hex-secret");
  // What is still masked is not used, but only checked.
  const auto octets = hex ? bgp::from_hex(hex.text()) : std::nullopt;
  if (hex && hex.text() != kMask && (!octets || octets->empty()))
    hex.fail("it must be pairs of hexadecimal digits");
  key.secret = octets ? std::string(bgp::as_text(*octets)) : (hex ? hex : text).text();
  if (key.secret.size() > kMaxTcpKeySize) (hex ? hex : text).fail("it is longer than 80 bytes");
  return key;
}

TcpAo read_tcp_ao(const NeighborSettings& settings) {
  TcpAo ao;
  const std::vector<YangNode> entries = settings.all("tcp-ao/key");
  for (const YangNode& entry : entries) {
    const AoKey key = read_ao_key(entry);
    if (std::ranges::count(ao.keys, key.receive_id, &AoKey::receive_id) != 0)
      entry.fail(fmt::format("another key has the receive-id {} too", key.receive_id));
    if (ao.keys.size() == kMaxAoKeys) entry.fail(fmt::format("there can be at most {} keys", kMaxAoKeys));
    ao.keys.push_back(key);
  }
  const YangNode enabled = settings["tcp-ao/enabled"];
  if (!enabled.flag()) return {};
  if (ao.keys.empty() && enabled.is_explicit()) enabled.fail("this needs a tcp-ao key");
  std::ranges::sort(ao.keys, {}, &AoKey::send_id);
  const YangNode preferred = settings["tcp-ao/preferred-key"];
  if (!preferred && ao.keys.size() > 1) entries[1].fail("with several keys, tcp-ao needs a preferred-key");
  if (!preferred) return ao;
  const auto first = std::ranges::find(ao.keys, preferred.number(), &AoKey::send_id);
  if (first == ao.keys.end()) preferred.fail(fmt::format("there is no tcp-ao key {}", preferred.text()));
  std::rotate(ao.keys.begin(), first, first + 1);
  return ao;
}

void check_against_range(const YangNode& entry, const NeighborConfig& inner, const DynamicRange& range) {
  const NeighborConfig& outer = range.settings;
  const auto fail = [&](std::string_view need, std::string_view has) {
    entry.fail(fmt::format("it {}, because the dynamic-range {} around it has {}", need,
                           range.prefix.to_string(), has));
  };
  if (!outer.md5_password.empty() && inner.tcp_ao) fail("cannot use TCP-AO", "an md5-password");
  if (!outer.md5_password.empty() && inner.md5_password.empty()) fail("needs an md5-password", "one");
  // Any key of the range would be good for it too.
  if (outer.tcp_ao && !std::ranges::is_permutation(outer.tcp_ao.keys, inner.tcp_ao.keys))
    fail("needs the same tcp-ao keys", "them");
}

}  // namespace

void read_authentication(const NeighborSettings& settings, NeighborConfig& neighbor) {
  const YangNode password = settings["md5-password"];
  neighbor.md5_password = password.text();
  if (neighbor.md5_password.size() > kMaxTcpKeySize) password.fail("it is longer than 80 bytes");
  neighbor.tcp_ao = read_tcp_ao(settings);
  if (!neighbor.tcp_ao) return;
  if (!neighbor.md5_password.empty())
    password.fail(
        "a session cannot have both TCP-MD5 and TCP-AO; an empty md5-password turns off that of a group");
  if (neighbor.is_unnumbered())
    settings.all("tcp-ao/key")[0].fail(fmt::format(
        "TCP-AO needs the neighbor's address, and {} is unnumbered", neighbor.address.to_string()));
}

void check_shared_keys(const YangNode& entry, const Prefix& peers, const NeighborConfig& neighbor,
                       const Config& config) {
  for (const DynamicRange& range : config.dynamic_ranges) {
    if (range.prefix.contains(peers)) check_against_range(entry, neighbor, range);
  }
  if (neighbor.address.zone.empty()) return;
  for (const auto& other : config.neighbors) {
    if (other->address.address != peers.address()) continue;
    if (other->md5_password != neighbor.md5_password)
      entry.fail(fmt::format("it cannot have another md5-password than {}", other->address.to_string()));
    if (!std::ranges::is_permutation(other->tcp_ao.keys, neighbor.tcp_ao.keys))
      entry.fail(fmt::format("it cannot have other tcp-ao keys than {}", other->address.to_string()));
  }
}

}  // namespace pathseal::daemon
