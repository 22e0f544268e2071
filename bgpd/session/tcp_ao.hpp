// TCP-AO on sockets, through the options of Linux 6.7. Failures throw std::runtime_error.
//
// Each side tells the other in every segment which key it would like to get, and signs with the key that the
// other has asked for, once it has that. So a rollover is: add the new key and prefer it, on both sides in
// any order, and then remove the old one.
#pragma once

#include "bgpd/base/socket_address.hpp"
#include "bgpd/model/config.hpp"

namespace pathseal::daemon {

/// The keys of all neighbors and ranges, as a listening socket needs them.
std::map<Prefix, TcpAo> ao_keys_of_listeners(const Config& config);
/// Throws if this kernel lacks TCP-AO, or an algorithm that the configuration uses.
void check_kernel_has_tcp_ao(const Config& config);

/// For a socket that will listen or connect.
void add_ao_keys(const Fd& socket, const Prefix& peers, const TcpAo& ao);
/// For a socket that will connect, after `add_ao_keys`.
void begin_with_ao_key(const Fd& socket, const AoKey& key);
/// Asks the neighbor to sign with it.
void request_ao_key(const Fd& socket, const AoKey& key);
/// For a connection. Linux takes some milliseconds for each key that goes.
void replace_ao_keys(const Fd& socket, const TcpAo& held, const TcpAo& next);

/// Nothing if the connection is not signed.
std::optional<AoStatus> read_ao_status(const Fd& socket);

}  // namespace pathseal::daemon
