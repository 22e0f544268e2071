#include <fmt/core.h>

#include "pathseal/bgpsec/certificate.hpp"
#include "pathseal/bgpsec/signing.hpp"
#include "pathseal/rtr/slurm.hpp"

#include "cli/commands/commands.hpp"
#include "support/files.hpp"

namespace pathseal::cli {
namespace {

using bgpsec::SigningKey;

bgp::RouterKey public_half(const SigningKey& key, bgp::Asn asn = 0) {
  return {asn, key.ski(), key.public_key().to_der()};
}

std::optional<std::string> read_if_certificate(const std::string& file) {
  constexpr std::size_t kMaxSize = std::size_t{1} << 20U;
  try {
    std::string content = support::read_file(file, kMaxSize);
    if (bgpsec::looks_like_certificates(bgp::as_bytes(content))) return content;
  } catch (const std::runtime_error&) {
    // Reading it as a private key has named the fault already.
    return std::nullopt;
  }
  return std::nullopt;
}

// From a private key or a router certificate. A certificate must be for the AS, unless that is 0.
bgp::RouterKey load_public_half(const std::string& file, bgp::Asn asn = 0) {
  std::optional<std::string> content;
  try {
    return public_half(SigningKey::load(file), asn);
  } catch (const std::runtime_error& error) {
    content = read_if_certificate(file);
    if (!content) throw std::runtime_error(fmt::format("{} (nor is it an X.509 certificate)", error.what()));
  }
  try {
    auto all = bgpsec::parse_router_certificates(bgp::as_bytes(*content));
    const auto is_for_another = [&](const bgpsec::RouterCertificate& item) {
      return std::ranges::count(item.asns, asn) == 0;
    };
    if (!std::ranges::all_of(all, is_for_another)) std::erase_if(all, is_for_another);
    if (all.size() > 1)
      throw std::runtime_error(
          fmt::format("it holds {} router certificates, where one is needed", all.size()));
    if (asn != 0 && std::ranges::count(all[0].asns, asn) == 0)
      throw std::runtime_error(
          fmt::format("the certificate is for AS{}, and not for AS{}", all[0].asns[0], asn));
    return {asn, all[0].ski, all[0].key.to_der()};
  } catch (const std::runtime_error& error) {
    throw std::runtime_error(fmt::format("{}: {}", file, error.what()));
  }
}

void print_public_half(const Call& call, const bgp::RouterKey& key) {
  const std::string ski = bgp::to_hex(key.ski);
  const std::string public_key = rtr::to_base64(key.public_key);
  if (call.json) return print_json({{"ski", ski}, {"public-key", public_key}});
  fmt::print("ski         {}\npublic-key  {}\n", ski, public_key);
}

bgp::Asn take_own_as(Call& call) {
  const bgp::Asn asn = parse_as(call.take("AS"));
  if (asn == 0) throw UsageError("AS 0 cannot have a key");
  return asn;
}

void keygen(Call& call) {
  const std::string file = call.take("FILE");
  if (file.starts_with('-')) throw UsageError(fmt::format("\"{}\" is not understood", file));
  call.finish();
  const SigningKey key = SigningKey::generate();
  key.save(file);
  print_public_half(call, public_half(key));
}

void public_key(Call& call) {
  const std::string file = call.take("FILE");
  call.finish();
  print_public_half(call, load_public_half(file));
}

void certificate_request(Call& call) {
  const std::string file = call.take("FILE");
  const bgp::Asn asn = take_own_as(call);
  const auto router_id = bgp::Address::parse(call.take("ROUTER-ID"));
  if (!router_id || router_id->family() != bgp::Family::ipv4)
    throw UsageError("a router ID is written like an IPv4 address");
  call.finish();
  const std::string pem = SigningKey::load(file).certificate_request(asn, router_id->ipv4_value());
  if (call.json) return print_json({{"request", pem}});
  fmt::print("{}", pem);
}

void slurm(Call& call) {
  const std::string file = call.take("FILE");
  const bgp::Asn asn = take_own_as(call);
  call.finish();
  fmt::print("{}", rtr::format_slurm(load_public_half(file, asn)));
}

void show_bgpsec(Call& call) {
  call.finish();
  call.print(call.connect().call(v1::GetBgpsecRequest()));
}

void rollover(Call& call) {
  v1::RollSigningKeyRequest request;
  request.set_force(call.take_flag("--force"));
  call.finish();
  call.print(call.connect().call(request));
}

}  // namespace

Commands key_commands() {
  return {
      {"show bgpsec", "", "The signing key, the verifier and their counters", show_bgpsec},
      {"bgpsec keygen", "FILE", "Write a new private key (no daemon needed)", keygen},
      {"bgpsec public-key", "FILE", "The SKI and public key of a key or certificate (no daemon needed)",
       public_key},
      {"bgpsec csr", "FILE AS ROUTER-ID", "A request for a router certificate (no daemon needed)",
       certificate_request},
      {"bgpsec slurm", "FILE AS", "A SLURM file that asserts a key or certificate (no daemon needed)", slurm},
      {"bgpsec rollover", "[--force]", "Sign with the key that is now in the configured file", rollover},
  };
}

}  // namespace pathseal::cli
