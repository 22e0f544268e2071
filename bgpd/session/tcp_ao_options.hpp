// The socket options of TCP-AO, as <linux/tcp.h> has them since Linux 6.7. Debian 12's headers are older, and
// the kernel that runs us may be newer than those that built us.
#pragma once

#include <sys/socket.h>

#include <array>
#include <cstdint>

namespace pathseal::daemon::linux_ao {

constexpr int kAddKey = 38;
constexpr int kDeleteKey = 39;
constexpr int kInfo = 40;
constexpr int kGetKeys = 41;
constexpr std::uint8_t kExcludeOptions = 2;

using AlgorithmName = std::array<char, 64>;
using Secret = std::array<char, 80>;

struct alignas(8) AddKey {
  sockaddr_storage peers;
  AlgorithmName algorithm;
  std::int32_t interface;
  std::uint32_t flags;
  std::uint16_t padding;
  std::uint8_t prefix_length;
  std::uint8_t send_id;
  std::uint8_t receive_id;
  std::uint8_t mac_size;
  std::uint8_t key_flags;
  std::uint8_t secret_size;
  Secret secret;
};

struct alignas(8) DeleteKey {
  sockaddr_storage peers;
  std::int32_t interface;
  std::uint32_t sets_sending : 1;
  std::uint32_t sets_requested : 1;
  std::uint32_t other_flags : 30;
  std::uint16_t padding;
  std::uint8_t prefix_length;
  std::uint8_t send_id;
  std::uint8_t receive_id;
  /// A send ID, and a receive ID.
  std::uint8_t sending;
  std::uint8_t requested;
  std::uint8_t key_flags;
};

struct alignas(8) Info {
  std::uint32_t has_sending : 1;
  std::uint32_t has_requested : 1;
  std::uint32_t other_flags : 30;
  std::uint16_t padding;
  std::uint8_t sending;
  std::uint8_t requested;
  std::uint64_t good;
  std::uint64_t bad;
  std::uint64_t with_unknown_key;
  std::uint64_t unsigned_segments;
  std::uint64_t dropped_icmp;
};

struct alignas(8) GetKeys {
  sockaddr_storage peers;
  AlgorithmName algorithm;
  Secret secret;
  std::uint32_t count;
  std::uint16_t is_sending : 1;
  std::uint16_t other_flags : 15;
  std::uint8_t send_id;
  std::uint8_t receive_id;
  std::uint8_t prefix_length;
  std::uint8_t mac_size;
  std::uint8_t key_flags;
  std::uint8_t secret_size;
  std::int32_t interface;
  std::uint64_t good;
  std::uint64_t bad;
};

static_assert(sizeof(AddKey) == 288 && sizeof(DeleteKey) == 144 && sizeof(Info) == 48 &&
              sizeof(GetKeys) == 304);

}  // namespace pathseal::daemon::linux_ao
