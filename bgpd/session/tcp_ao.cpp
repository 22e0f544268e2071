#include "bgpd/session/tcp_ao.hpp"

#include <fmt/core.h>

#include <set>

#include "bgpd/session/tcp_ao_options.hpp"

namespace pathseal::daemon {
namespace {

// That of both algorithms of RFC 5926.
constexpr std::uint8_t kAoMacSize = 12;

std::string_view algorithm_in_linux(const AoKey& key) {
  return key.algorithm == AoAlgorithm::sha1 ? "hmac(sha1)" : "cmac(aes128)";
}

std::string why_key_is_refused(int error, const AoKey& key) {
  if (error == ENOPROTOOPT)
    return "this kernel has no TCP-AO, which needs Linux 6.7 or later with CONFIG_TCP_AO";
  if (error == ENOENT) return fmt::format("this kernel lacks the algorithm {}", algorithm_in_linux(key));
  return error == ENOMEM ? "there are too many; raise the sysctl net.core.optmem_max" : error_text(error);
}

void add_ao_key(const Fd& socket, const Prefix& peers, const AoKey& key) {
  linux_ao::AddKey option{};
  option.peers = SocketAddress::of({peers.address()}, 0).storage;
  option.prefix_length = peers.length();
  algorithm_in_linux(key).copy(option.algorithm.data(), option.algorithm.size());
  option.mac_size = kAoMacSize;
  option.send_id = key.send_id;
  option.receive_id = key.receive_id;
  option.key_flags = key.includes_options ? 0 : linux_ao::kExcludeOptions;
  option.secret_size = static_cast<std::uint8_t>(key.secret.copy(option.secret.data(), option.secret.size()));
  if (::setsockopt(socket.get(), IPPROTO_TCP, linux_ao::kAddKey, &option, sizeof option) == 0) return;
  const std::string cause = why_key_is_refused(errno, key);
  throw std::runtime_error(
      fmt::format("cannot set TCP-AO key {} for {}: {}", key.send_id, peers.to_string(), cause));
}

// The keys of an incoming connection are copies of the listener's, and so may be for a whole range.
Prefix peers_of_ao_keys(const Fd& socket) {
  linux_ao::GetKeys option{};
  option.count = 1;
  option.is_sending = 1;
  socklen_t size = sizeof option;
  checked(::getsockopt(socket.get(), IPPROTO_TCP, linux_ao::kGetKeys, &option, &size),
          "cannot read the TCP-AO keys");
  return {SocketAddress::address_of(reinterpret_cast<const sockaddr*>(&option.peers)), option.prefix_length};
}

// Linux keeps a key that is in use, so `bridge` takes over from one that is.
void delete_ao_key(const Fd& socket, const Prefix& peers, const AoKey& key, const AoKey& bridge) {
  linux_ao::DeleteKey option{};
  option.peers = SocketAddress::of({peers.address()}, 0).storage;
  option.prefix_length = peers.length();
  option.send_id = key.send_id;
  option.receive_id = key.receive_id;
  if (::setsockopt(socket.get(), IPPROTO_TCP, linux_ao::kDeleteKey, &option, sizeof option) == 0) return;
  option.sets_sending = 1;
  option.sending = bridge.send_id;
  set_option(socket, IPPROTO_TCP, linux_ao::kDeleteKey, option, "the TCP-AO keys");
}

}  // namespace

std::map<Prefix, TcpAo> ao_keys_of_listeners(const Config& config) {
  std::map<Prefix, TcpAo> all;
  for (const auto& neighbor : config.neighbors) {
    if (neighbor->tcp_ao) all[Prefix::host(neighbor->address.address)] = neighbor->tcp_ao;
  }
  for (const DynamicRange& range : config.dynamic_ranges) {
    if (range.settings.tcp_ao) all[range.prefix] = range.settings.tcp_ao;
  }
  // What lies within a range has the range's keys, and Linux refuses to have them twice.
  for (auto outer = all.begin(); outer != all.end(); ++outer) {
    while (std::next(outer) != all.end() && outer->first.contains(std::next(outer)->first))
      all.erase(std::next(outer));
  }
  return all;
}

void check_kernel_has_tcp_ao(const Config& config) {
  std::set<AoAlgorithm> tried;
  for (const auto& [peers, ao] : ao_keys_of_listeners(config)) {
    for (const AoKey& key : ao.keys) {
      if (tried.insert(key.algorithm).second)
        add_ao_key(open_tcp_socket(socket_domain(peers.family())), peers, key);
    }
  }
}

void add_ao_keys(const Fd& socket, const Prefix& peers, const TcpAo& ao) {
  for (const AoKey& key : ao.keys) add_ao_key(socket, peers, key);
}

void begin_with_ao_key(const Fd& socket, const AoKey& key) {
  linux_ao::Info option{};
  option.has_sending = option.has_requested = 1;
  option.sending = key.send_id;
  option.requested = key.receive_id;
  set_option(socket, IPPROTO_TCP, linux_ao::kInfo, option, "the first TCP-AO key");
}

void request_ao_key(const Fd& socket, const AoKey& key) {
  linux_ao::Info option{};
  option.has_requested = 1;
  option.requested = key.receive_id;
  set_option(socket, IPPROTO_TCP, linux_ao::kInfo, option, "the preferred TCP-AO key");
}

void replace_ao_keys(const Fd& socket, const TcpAo& held, const TcpAo& next) {
  const AoKey* bridge = held.bridge_to(next);
  if (bridge == nullptr) throw std::runtime_error("its TCP-AO keys have all changed");
  const Prefix peers = peers_of_ao_keys(socket);
  if (!held.has(*bridge)) add_ao_key(socket, peers, *bridge);
  request_ao_key(socket, *bridge);
  for (const AoKey& key : held.keys) {
    if (!next.has(key)) delete_ao_key(socket, peers, key, *bridge);
  }
  for (const AoKey& key : next.keys) {
    if (&key != bridge && !held.has(key)) add_ao_key(socket, peers, key);
  }
  request_ao_key(socket, next.keys[0]);
}

std::optional<AoStatus> read_ao_status(const Fd& socket) {
  linux_ao::Info info{};
  socklen_t size = sizeof info;
  if (::getsockopt(socket.get(), IPPROTO_TCP, linux_ao::kInfo, &info, &size) < 0 || info.has_sending == 0)
    return std::nullopt;
  return AoStatus{info.sending, info.good, info.bad + info.with_unknown_key + info.unsigned_segments};
}

}  // namespace pathseal::daemon
