#include "pathseal/bgpsec/public_key.hpp"

#include <openssl/ec.h>
#include <openssl/err.h>
#include <openssl/obj_mac.h>
#include <openssl/sha.h>

#include "openssl.hpp"

namespace pathseal::bgpsec {
namespace {

// DER leaves one way to write a P-256 key with a named curve and an uncompressed point, which is the
// form that RFC 8608 section 3.1 requires. These octets come before x and y.
constexpr std::array<std::uint8_t, 27> kDerHead{0x30, 0x59, 0x30, 0x13, 0x06, 0x07, 0x2a, 0x86, 0x48,
                                                0xce, 0x3d, 0x02, 0x01, 0x06, 0x08, 0x2a, 0x86, 0x48,
                                                0xce, 0x3d, 0x03, 0x01, 0x07, 0x03, 0x42, 0x00, 0x04};
constexpr std::size_t kEncodedPointSize = 65;

bool is_on_curve(bgp::Bytes encoded_point) {
  struct Curve {
    Owned<EC_GROUP, EC_GROUP_free> group{EC_GROUP_new_by_curve_name(NID_X9_62_prime256v1)};
    Owned<BN_CTX, BN_CTX_free> scratch{BN_CTX_new()};
  };
  static thread_local const Curve curve;
  require(curve.group && curve.scratch, "to provide P-256");
  const Owned<EC_POINT, EC_POINT_free> point(EC_POINT_new(curve.group.get()));
  const bool valid = point && EC_POINT_oct2point(curve.group.get(), point.get(), encoded_point.data(),
                                                 encoded_point.size(), curve.scratch.get()) == 1;
  if (!valid) ERR_clear_error();
  return valid;
}

}  // namespace

std::optional<PublicKey> PublicKey::from_point(const Point& point) {
  const PublicKey key(point);
  if (!is_on_curve(bgp::Bytes(key.to_der()).last(kEncodedPointSize))) return std::nullopt;
  return key;
}

std::optional<PublicKey> PublicKey::from_der(bgp::Bytes subject_public_key_info) {
  bgp::Reader reader(subject_public_key_info);
  Point point{};
  if (!std::ranges::equal(reader.take(kDerHead.size()), kDerHead)) return std::nullopt;
  std::ranges::copy(reader.take(point.size()), point.begin());
  return reader.finished() ? from_point(point) : std::nullopt;
}

bgp::Buffer PublicKey::to_der() const {
  bgp::Buffer der;
  bgp::Writer(der).bytes(kDerHead).bytes(point_);
  return der;
}

bgp::Ski PublicKey::ski() const {
  const bgp::Buffer der = to_der();
  bgp::Ski ski{};
  SHA1(bgp::Bytes(der).last(kEncodedPointSize).data(), kEncodedPointSize, ski.data());
  return ski;
}

KeyTable::KeyTable(std::span<const bgp::RouterKey> keys) {
  std::vector<Entry> all;
  all.reserve(keys.size());
  for (const bgp::RouterKey& key : keys) {
    if (const auto parsed = PublicKey::from_der(key.public_key)) {
      all.push_back({{key.asn, key.ski}, *parsed});
    } else {
      refused_.push_back({key.asn, key.ski});
    }
  }
  std::ranges::sort(all, {}, [](const Entry& entry) { return std::tie(entry.name, entry.key.point()); });
  entries_.reserve(all.size());
  for (const Entry& entry : all) {
    if (!entries_.empty() && entries_.back() == entry) continue;
    if (entries_.size() >= kMaxKeysPerName &&
        entries_[entries_.size() - kMaxKeysPerName].name == entry.name) {
      refused_.push_back(entry.name);
      continue;
    }
    entries_.push_back(entry);
    asns_.push_back(entry.name.asn);
  }
}

std::span<const KeyTable::Entry> KeyTable::find(const KeyName& name) const {
  const auto [first, last] = std::equal_range(asns_.begin(), asns_.end(), name.asn);
  const auto of_as = std::span(entries_).subspan(static_cast<std::size_t>(first - asns_.begin()),
                                                 static_cast<std::size_t>(last - first));
  return {std::ranges::lower_bound(of_as, name, {}, &Entry::name),
          std::ranges::upper_bound(of_as, name, {}, &Entry::name)};
}

std::vector<KeyName> KeyTable::difference(const KeyTable& other) const {
  std::vector<KeyName> changed;
  for (const KeyTable* table : {this, &other}) {
    for (const Entry& entry : table->entries_) {
      if (!std::ranges::equal(find(entry.name), other.find(entry.name))) changed.push_back(entry.name);
    }
  }
  std::ranges::sort(changed);
  changed.erase(std::unique(changed.begin(), changed.end()), changed.end());
  return changed;
}

}  // namespace pathseal::bgpsec
