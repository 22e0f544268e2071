// Private keys and signing (RFC 8205 section 4.2). All of it is done by OpenSSL.
#pragma once

#include <filesystem>
#include <functional>

#include "pathseal/bgpsec/path.hpp"
#include "pathseal/bgpsec/verifier.hpp"

namespace pathseal::bgpsec {

/// Cheap to copy, and safe to share between threads. Failures throw std::runtime_error with the cause.
class SigningKey {
 public:
  static SigningKey generate();
  /// Reads PEM or DER, as PKCS #8 or SEC 1. A file that its group or others can read is refused.
  static SigningKey load(const std::filesystem::path& file);
  /// Writes PKCS #8 PEM that only the owner can read, and never overwrites a file.
  void save(const std::filesystem::path& file) const;
  /// The same forms, for a key that is in no file.
  static SigningKey parse(bgp::Bytes content);
  [[nodiscard]] std::string to_pem() const;

  [[nodiscard]] const PublicKey& public_key() const;
  [[nodiscard]] const bgp::Ski& ski() const;
  /// A PEM request for a router certificate (RFC 8209 section 3.2).
  [[nodiscard]] std::string certificate_request(bgp::Asn asn, std::uint32_t router_id) const;

  bool operator==(const SigningKey& other) const { return public_key() == other.public_key(); }

 private:
  friend class Signer;
  struct Material;

  explicit SigningKey(std::shared_ptr<const Material> material) : material_(std::move(material)) {}

  std::shared_ptr<const Material> material_;
};

/// Signs routes on one thread.
class Signer {
 public:
  explicit Signer(const SigningKey& key);
  Signer(const Signer&) = delete;
  Signer& operator=(const Signer&) = delete;
  ~Signer();

  /// The BGPsec_PATH to send to `target`. `received` is the route's own, or empty at its origin.
  /// Blocks of unsupported suites are dropped. Throws std::invalid_argument if `received` is unusable.
  bgp::Buffer sign(bgp::Bytes received, const bgp::Prefix& prefix, const SecureSegment& own, bgp::Asn target);
  /// The same, but `signature_of` supplies the signature, and may reuse one (RFC 8205 section 7.4).
  bgp::Buffer sign_with(bgp::Bytes received, const bgp::Prefix& prefix, const SecureSegment& own,
                        bgp::Asn target, const std::function<bgp::Buffer(const Digest&)>& signature_of);
  /// A DER signature.
  bgp::Buffer sign(const Digest& digest);

 private:
  struct State;
  std::unique_ptr<State> state_;
};

/// The most that `Signer::sign` can return for `received`.
std::size_t max_signed_size(bgp::Bytes received);

}  // namespace pathseal::bgpsec
