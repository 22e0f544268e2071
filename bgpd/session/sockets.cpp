#include "bgpd/session/sockets.hpp"

#include <fmt/core.h>
#include <netinet/ip6.h>
#include <netinet/tcp.h>

#include "bgpd/base/privileged_sockets.hpp"
#include "bgpd/session/ip_options.hpp"
#include "bgpd/session/tcp_ao.hpp"

namespace pathseal::daemon {
namespace {

// The kernel holds little that is unsent, so a NOTIFICATION does not queue behind megabytes.
constexpr int kUnsentLimit = 128 << 10;

int least_ttl(const NeighborConfig& neighbor) { return kMaxTtl + 1 - neighbor.hops; }

void set_session_options(const Fd& socket, const NeighborConfig& neighbor) {
  const Family family = neighbor.address.address.family();
  const bool ipv4 = family == Family::ipv4;
  const int level = ipv4 ? IPPROTO_IP : IPPROTO_IPV6;
  set_ttl(socket, family, neighbor.ttl_security ? kMaxTtl : neighbor.hops);
  if (neighbor.ttl_security)
    set_option(socket, level, ipv4 ? IP_MINTTL : IPV6_MINHOPCOUNT, least_ttl(neighbor), "ttl-security");
  mark_as_network_control(socket, family);
  set_option(socket, IPPROTO_TCP, TCP_NODELAY, 1, "TCP_NODELAY");
  set_option(socket, IPPROTO_TCP, TCP_NOTSENT_LOWAT, kUnsentLimit, "TCP_NOTSENT_LOWAT");
}

// Returns an errno, or 0. An empty password removes the key.
int write_md5_key(const Fd& socket, const Prefix& peers, const std::string& password) {
  tcp_md5sig key{};
  key.tcpm_addr = SocketAddress::of({peers.address()}, 0).storage;
  key.tcpm_flags = TCP_MD5SIG_FLAG_PREFIX;
  key.tcpm_prefixlen = peers.length();
  key.tcpm_keylen = static_cast<std::uint16_t>(password.size());
  std::ranges::copy(password, std::begin(key.tcpm_key));
  return ::setsockopt(socket.get(), IPPROTO_TCP, TCP_MD5SIG_EXT, &key, sizeof key) == 0 ? 0 : errno;
}

// Its IP and TCP headers, which a listener keeps for us. They can be read once, and SYN cookies leave none.
bgp::Buffer take_syn(const Fd& accepted) {
  bgp::Buffer headers(1024);
  auto size = static_cast<socklen_t>(headers.size());
  checked(::getsockopt(accepted.get(), IPPROTO_TCP, TCP_SAVED_SYN, headers.data(), &size),
          "cannot read the SYN");
  headers.resize(size);
  return headers;
}

// A listener cannot filter by TTL for one neighbor alone. Without a SYN, the socket's own filter still holds
// from here on.
int ttl_of(const bgp::Buffer& syn, Family family) {
  constexpr std::size_t kIpv4TtlOffset = 8;
  constexpr std::size_t kIpv6HopLimitOffset = 7;
  return syn.empty() ? kMaxTtl : syn.at(family == Family::ipv4 ? kIpv4TtlOffset : kIpv6HopLimitOffset);
}

// Linux drops a SYN whose signature is wrong, or for which it has no key, so one that is there is right.
bool has_md5_signature(bgp::Bytes ipv6_syn) {
  constexpr std::uint8_t kMd5Option = 19;
  bgp::Reader reader(ipv6_syn);
  reader.take(offsetof(ip6_hdr, ip6_nxt));
  if (reader.u8() != IPPROTO_TCP) return false;
  reader.take(sizeof(ip6_hdr) - offsetof(ip6_hdr, ip6_hlim) + sizeof(tcphdr));
  for (std::uint8_t kind = reader.u8(); kind != TCPOPT_EOL; kind = reader.u8()) {
    if (kind == TCPOPT_NOP) continue;
    const std::size_t size = reader.u8();
    if (size < 2 || reader.take(size - 2).size() != size - 2) return false;
    if (kind == kMd5Option) return size == 18;
  }
  return false;
}

ScopedAddress local_address(const Fd& socket) {
  SocketAddress local;
  checked(::getsockname(socket.get(), local.get(), &local.size), "getsockname");
  return local.scoped();
}

}  // namespace

void set_md5_key(const Fd& socket, const Prefix& peers, const std::string& password) {
  const int error = password.empty() ? 0 : write_md5_key(socket, peers, password);
  if (error == 0) return;
  throw std::runtime_error(fmt::format(
      "cannot set the TCP-MD5 key for {}: {}", peers.to_string(),
      error == ENOMEM ? "there are too many; raise the sysctl net.core.optmem_max" : error_text(error)));
}

void remove_md5_key(const Fd& socket, const Prefix& peers) { write_md5_key(socket, peers, ""); }

ListenPlan plan_listening(const std::shared_ptr<const Config>& config) {
  const auto failure = [port = config->listen_port](const ScopedAddress& address) {
    return fmt::format("cannot listen on {} port {}", address.to_string(), port);
  };
  const auto configure = [config, ao_keys = ao_keys_of_listeners(*config)](const Fd& socket, Family family) {
    set_ttl(socket, family, kMaxTtl);
    mark_as_network_control(socket, family);
    set_option(socket, IPPROTO_TCP, TCP_SAVE_SYN, 1, "TCP_SAVE_SYN");
    for (const auto& neighbor : config->neighbors) {
      const Address& peer = neighbor->address.address;
      if (peer.family() == family && !neighbor->is_unnumbered())
        set_md5_key(socket, Prefix::host(peer), neighbor->md5_password);
    }
    for (const DynamicRange& range : config->dynamic_ranges) {
      if (range.prefix.family() == family) set_md5_key(socket, range.prefix, range.settings.md5_password);
    }
    for (const auto& [peers, ao] : ao_keys) {
      if (peers.family() == family) add_ao_keys(socket, peers, ao);
    }
  };
  const std::vector<ScopedAddress> everywhere{{Address(Family::ipv4, {})}, {Address(Family::ipv6, {})}};
  return {config->listen_addresses.empty() ? everywhere : config->listen_addresses, config->listen_port,
          failure, configure};
}

Fd dial(const NeighborConfig& neighbor, const ScopedAddress& remote, std::size_t attempt) {
  const Address& peer = remote.address;
  Fd socket = open_tcp_socket(socket_domain(peer.family()));
  set_session_options(socket, neighbor);
  set_md5_key(socket, Prefix::host(peer), neighbor.md5_password);
  if (const auto& keys = neighbor.tcp_ao.keys; !keys.empty()) {
    add_ao_keys(socket, Prefix::host(peer), neighbor.tcp_ao);
    begin_with_ao_key(socket, keys[attempt % keys.size()]);
  }
  if (neighbor.source_address || neighbor.source_port != 0) {
    const Address from = neighbor.source_address.value_or(Address(peer.family(), {}));
    const auto source = SocketAddress::of({from, from.is_ipv6_link_local() ? neighbor.address.zone : ""},
                                          neighbor.source_port);
    set_option(socket, SOL_SOCKET, SO_REUSEADDR, 1, "SO_REUSEADDR");
    checked(bind_tcp_socket(socket, source), "cannot use the source address or port");
  }
  const auto target = SocketAddress::of(remote, neighbor.port);
  if (::connect(socket.get(), target.get(), target.size) < 0 && errno != EINPROGRESS)
    checked(-1, "cannot connect");
  return socket;
}

void adopt(const Fd& accepted, const NeighborConfig& neighbor, const Address& remote) {
  set_session_options(accepted, neighbor);
  const bgp::Buffer syn = take_syn(accepted);
  // The listener gets such a key only once the neighbor has been found.
  if (neighbor.is_unnumbered() && !neighbor.md5_password.empty()) {
    if (!has_md5_signature(syn)) throw std::runtime_error("it has no TCP-MD5 signature");
    set_md5_key(accepted, Prefix::host(remote), neighbor.md5_password);
  }
  if (neighbor.tcp_ao && !read_ao_status(accepted)) throw std::runtime_error("it has no TCP-AO signature");
  if (neighbor.ttl_security) {
    const int ttl = ttl_of(syn, remote.family());
    if (ttl < least_ttl(neighbor)) {
      throw std::runtime_error(
          fmt::format("it came with a TTL of {}, and ttl-security needs {}", ttl, least_ttl(neighbor)));
    }
  }
  if (const Address local = local_address(accepted).address;
      local != neighbor.source_address.value_or(local)) {
    throw std::runtime_error(
        fmt::format("it came to {}, which is not the source-address", local.to_string()));
  }
}

}  // namespace pathseal::daemon
