#include "tests/unit/libbgpsec/ecdsa_cases.hpp"

#include <openssl/err.h>
#include <openssl/obj_mac.h>

namespace pathseal::test {
namespace {

const EC_GROUP* group() {
  static const std::unique_ptr<EC_GROUP, decltype(&EC_GROUP_free)> curve(
      EC_GROUP_new_by_curve_name(NID_X9_62_prime256v1), EC_GROUP_free);
  return curve.get();
}

BN_CTX* scratch() {
  static const std::unique_ptr<BN_CTX, decltype(&BN_CTX_free)> context(BN_CTX_new(), BN_CTX_free);
  return context.get();
}

Big modular(decltype(&BN_mod_mul) operation, const Big& left, const Big& right) {
  Big result;
  operation(result.get(), left.get(), right.get(), EC_GROUP_get0_order(group()), scratch());
  return result;
}

}  // namespace

Big::Big(unsigned value) : value_(BN_new(), BN_free) { BN_set_word(get(), value); }
Big::Big(bgp::Bytes big_endian) : Big() {
  BN_bin2bn(big_endian.data(), static_cast<int>(big_endian.size()), get());
}
Big Big::order() { return Big().plus_order(); }
Big Big::operator+(const Big& other) const { return modular(BN_mod_add, *this, other); }
Big Big::operator-(const Big& other) const { return modular(BN_mod_sub, *this, other); }
Big Big::operator*(const Big& other) const { return modular(BN_mod_mul, *this, other); }

Big Big::operator/(const Big& other) const {
  const Big inverse;
  if (BN_mod_inverse(inverse.get(), other.get(), EC_GROUP_get0_order(group()), scratch()) == nullptr)
    ERR_clear_error();
  return *this * inverse;
}

Big Big::plus_order() const {
  Big result;
  BN_add(result.get(), get(), EC_GROUP_get0_order(group()));
  return result;
}

bgpsec::Digest Big::digest() const {
  bgpsec::Digest octets{};
  BN_bn2binpad(get(), octets.data(), static_cast<int>(octets.size()));
  return octets;
}

bgp::Buffer Big::der() const {
  const int size = BN_num_bits(get()) / 8 + 1;
  bgp::Buffer integer{2, static_cast<std::uint8_t>(size)};
  integer.resize(2 + size);
  BN_bn2binpad(get(), &integer[2], size);
  return integer;
}

bgp::Buffer der_sequence(const bgp::Buffer& first, const bgp::Buffer& second) {
  bgp::Buffer sequence;
  bgp::Writer(sequence).u8(0x30).u8(first.size() + second.size()).bytes(first).bytes(second);
  return sequence;
}

std::optional<bgpsec::PublicKey> combine(const Big& generator_factor, const Big& point_factor, const Big& x) {
  const std::unique_ptr<EC_POINT, decltype(&EC_POINT_free)> point(EC_POINT_new(group()), EC_POINT_free);
  const std::unique_ptr<EC_POINT, decltype(&EC_POINT_free)> sum(EC_POINT_new(group()), EC_POINT_free);
  const bool plain = BN_is_zero(point_factor.get()) != 0;
  std::array<std::uint8_t, 65> octets{};
  const bool found =
      (plain || EC_POINT_set_compressed_coordinates(group(), point.get(), x.get(), 0, scratch()) == 1) &&
      EC_POINT_mul(group(), sum.get(), generator_factor.get(), plain ? nullptr : point.get(),
                   plain ? nullptr : point_factor.get(), scratch()) == 1 &&
      EC_POINT_point2oct(group(), sum.get(), POINT_CONVERSION_UNCOMPRESSED, octets.data(), octets.size(),
                         scratch()) == octets.size();
  ERR_clear_error();
  bgpsec::PublicKey::Point coordinates{};
  std::copy(octets.begin() + 1, octets.end(), coordinates.begin());
  return found ? bgpsec::PublicKey::from_point(coordinates) : std::nullopt;
}

void EcdsaCases::add(const bgpsec::PublicKey& key, const bgpsec::Digest& digest, bgp::Buffer signature) {
  checks_.push_back({&key, digest, signatures_.emplace_back(std::move(signature))});
}

void EcdsaCases::add_with_factors(const Big& secret, const Big& u1, const Big& u2) {
  const auto key = combine(secret);
  if (!key) return;
  const auto sum = combine(u1 + u2 * secret);
  const Big r = Big(bgp::Bytes(sum.value_or(*key).point()).first(32)) + 0;
  const Big s = r / u2;
  add(keep(*key), u1 * s, r, s);
}

std::vector<bool> EcdsaCases::verdicts(bgpsec::Verifier& verifier, std::size_t batch_size) const {
  std::vector<bgpsec::SignatureCheck> checks = checks_;
  for (std::span rest(checks); !rest.empty(); rest = rest.subspan(std::min(batch_size, rest.size()))) {
    verifier.verify(rest.first(std::min(batch_size, rest.size())));
  }
  std::vector<bool> result;
  result.reserve(checks.size());
  for (const bgpsec::SignatureCheck& check : checks) result.push_back(check.valid);
  return result;
}

std::vector<std::unique_ptr<bgpsec::Verifier>> batched_verifiers() {
  std::vector<std::unique_ptr<bgpsec::Verifier>> verifiers;
  for (const std::size_t memory : {0U, 4U << 20U}) {
    verifiers.push_back(bgpsec::make_batched_verifier({false, memory, false}));
    if (auto avx2 = bgpsec::make_batched_verifier({false, memory}); avx2->name() == "avx2")
      verifiers.push_back(std::move(avx2));
    verifiers.push_back(bgpsec::make_batched_verifier({true, memory}));
    if (verifiers.back()->name() != "ifma") verifiers.back() = imitated_ifma_verifier(memory);
  }
  return verifiers;
}

}  // namespace pathseal::test
