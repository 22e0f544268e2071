#include "pathseal/bgpsec/signing.hpp"
#include "pathseal/bgpsec/validation.hpp"
#include "tests/fuzz/fuzz.hpp"

void pathseal::bgp::fuzz(Reader input) {
  static const auto key = bgpsec::SigningKey::generate();
  static const bgpsec::KeyTable keys(std::array{RouterKey{0, {}, key.public_key().to_der()}});
  const bgpsec::SignedRoute route{Prefix::default_route(Family::ipv4), input.rest(), 1};
  const bgpsec::Verdict verdict =
      bgpsec::validate({&route, 1}, keys, *bgpsec::make_openssl_verifier()).verdicts.at(0);
  require(!verdict.valid() && !bgpsec::describe(verdict, route.path).empty());

  // Only a path that never left the confederation needs no key.
  const bgpsec::SignedRoute trusted{route.prefix, route.path, 1, 2};
  const bool is_trusted =
      bgpsec::validate({&trusted, 1}, keys, *bgpsec::make_openssl_verifier()).verdicts.at(0).valid();

  const auto parsed = bgpsec::Path::parse(route.path);
  const auto* path = std::get_if<bgpsec::Path>(&parsed);
  if (path == nullptr) return;
  require(std::ranges::equal(path->encode(), route.path));
  bgpsec::Path outside = *path;
  outside.leave_confederation();
  require(is_trusted == (outside.segments.empty() && path->supported_block() != nullptr));
  require(outside.segments.empty() || bgpsec::Path::parse(outside.encode()).index() == 0);
  if (!path->to_as_path() || path->supported_block() == nullptr) return;
  const Buffer onward = bgpsec::Signer(key).sign(route.path, route.prefix, {1, 0, 1}, 2);
  require(onward.size() <= bgpsec::max_signed_size(route.path) && bgpsec::Path::parse(onward).index() == 0);
}
