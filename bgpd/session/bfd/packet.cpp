#include "bgpd/session/bfd/packet.hpp"

#include <openssl/crypto.h>
#include <openssl/sha.h>

namespace pathseal::daemon::bfd {
namespace {

constexpr unsigned kVersion = 1;
constexpr std::size_t kMandatorySize = 24;
constexpr std::size_t kSha1SectionSize = 28;
constexpr std::size_t kHashOffset = kMandatorySize + kSha1SectionSize - SHA_DIGEST_LENGTH;

constexpr unsigned kPoll = 0x20;
constexpr unsigned kFinal = 0x10;
constexpr unsigned kIndependent = 0x08;
constexpr unsigned kAuthenticated = 0x04;
constexpr unsigned kDemand = 0x02;
constexpr unsigned kMultipoint = 0x01;

std::uint8_t type_of(const Key& key) { return key.meticulous ? 5 : 4; }

// Of the packet with the key in the place of the hash.
std::array<std::uint8_t, SHA_DIGEST_LENGTH> hash_of(bgp::Bytes packet, const Key& key) {
  std::array<std::uint8_t, kMandatorySize + kSha1SectionSize> keyed{};
  std::ranges::copy(bgp::as_bytes(std::string_view(key.secret).substr(0, Key::kMaxSize)),
                    std::ranges::copy(packet.first(kHashOffset), keyed.begin()).out);
  std::array<std::uint8_t, SHA_DIGEST_LENGTH> hash{};
  SHA1(keyed.data(), keyed.size(), hash.data());
  return hash;
}

}  // namespace

std::string_view to_string(Diagnostic diagnostic) {
  constexpr std::array kNames{"no diagnostic",
                              "control detection time expired",
                              "echo function failed",
                              "neighbor signaled session down",
                              "forwarding plane reset",
                              "path down",
                              "concatenated path down",
                              "administratively down",
                              "reverse concatenated path down"};
  const auto code = static_cast<std::size_t>(diagnostic);
  return code < kNames.size() ? kNames.at(code) : "unknown diagnostic";
}

std::variant<Received, Fault> decode(bgp::Bytes datagram) {
  bgp::Reader reader(datagram);
  const unsigned first = reader.u8();
  const unsigned flags = reader.u8();
  Packet packet{.diagnostic = static_cast<Diagnostic>(first & 0x1fU),
                .state = static_cast<State>(flags >> 6U),
                .poll = (flags & kPoll) != 0,
                .final = (flags & kFinal) != 0,
                .control_plane_independent = (flags & kIndependent) != 0,
                .demand = (flags & kDemand) != 0,
                .multiplier = reader.u8()};
  const std::size_t length = reader.u8();
  packet.my_discriminator = reader.u32();
  packet.your_discriminator = reader.u32();
  packet.desired_min_tx = Microseconds(reader.u32());
  packet.required_min_rx = Microseconds(reader.u32());
  const bool has_authentication = (flags & kAuthenticated) != 0;

  if (first >> 5U != kVersion) return "it is not of version 1";
  if (length < kMandatorySize + (has_authentication ? 2 : 0) || length > datagram.size())
    return "its length is wrong";
  if (packet.multiplier == 0) return "its multiplier is 0";
  if ((flags & kMultipoint) != 0) return "it is for multipoint BFD";
  if (packet.my_discriminator == 0) return "its discriminator is 0";
  if (packet.your_discriminator == 0 && packet.state > State::down) return "it lacks our discriminator";
  return Received{packet, has_authentication, datagram.first(length)};
}

std::variant<std::uint32_t, Fault> authenticate(const Received& received, const Key& key) {
  if (!received.has_authentication) return "it has no authentication, and we have a key";
  bgp::Reader section(received.wire.subspan(kMandatorySize));
  if (section.u8() != type_of(key))
    return key.meticulous ? "its authentication is not meticulous keyed SHA-1"
                          : "its authentication is not keyed SHA-1";
  const std::size_t length = section.u8();
  const std::uint8_t id = section.u8();
  section.u8();
  const std::uint32_t sequence = section.u32();
  const bgp::Bytes hash = section.take(SHA_DIGEST_LENGTH);
  if (length != kSha1SectionSize || !section.finished()) return "its authentication has the wrong length";
  if (id != key.id) return "it has another key ID";
  if (CRYPTO_memcmp(hash.data(), hash_of(received.wire, key).data(), hash.size()) != 0)
    return "it was made with another key";
  return sequence;
}

bgp::Buffer encode(const Packet& packet, const std::optional<Key>& key, std::uint32_t sequence) {
  const auto bit = [](bool set, unsigned value) { return set ? value : 0U; };
  const std::size_t length = kMandatorySize + (key ? kSha1SectionSize : 0);
  bgp::Buffer out;
  out.reserve(length);
  bgp::Writer writer(out);
  writer.u8(kVersion << 5U | static_cast<unsigned>(packet.diagnostic))
      .u8(static_cast<unsigned>(packet.state) << 6U | bit(packet.poll, kPoll) | bit(packet.final, kFinal) |
          bit(packet.control_plane_independent, kIndependent) | bit(key.has_value(), kAuthenticated) |
          bit(packet.demand, kDemand))
      .u8(packet.multiplier)
      .u8(length)
      .u32(packet.my_discriminator)
      .u32(packet.your_discriminator)
      .u32(packet.desired_min_tx.count())
      .u32(packet.required_min_rx.count())
      .u32(0);  // We take no Echo packets.
  if (!key) return out;
  writer.u8(type_of(*key)).u8(kSha1SectionSize).u8(key->id).u8(0).u32(sequence);
  writer.bytes(hash_of(out, *key));
  return out;
}

}  // namespace pathseal::daemon::bfd
