#include <fmt/core.h>

#include <ostream>

#include "pathseal/bgpsec/certificate.hpp"
#include "pathseal/bgpsec/signing.hpp"
#include "pathseal/rtr/slurm.hpp"

#include "cli/commands/commands.hpp"
#include "cli/commands/named_files.hpp"

namespace pathseal::cli {
namespace {

using bgpsec::SigningKey;

bgp::RouterKey public_half(const SigningKey& key, bgp::Asn asn = 0) {
  return {asn, key.ski(), key.public_key().to_der()};
}

// It reads a pipe only once, and holds a file that has a private key to its mode.
class KeyFile {
 public:
  explicit KeyFile(std::string name) : name_(std::move(name)) {}

  SigningKey private_key() {
    if (!is_piped(name_)) return SigningKey::load(name_);
    try {
      return SigningKey::parse(bgp::as_bytes(content()));
    } catch (const std::runtime_error& error) {
      throw std::runtime_error(fmt::format("{}: {}", name_, error.what()));
    }
  }

  std::optional<std::string> certificates() {
    try {
      return bgpsec::looks_like_certificates(bgp::as_bytes(content())) ? content_ : std::nullopt;
    } catch (const std::runtime_error&) {
      return std::nullopt;  // Reading it as a private key has named the fault already.
    }
  }

 private:
  const std::string& content() {
    constexpr std::size_t kMaxSize = std::size_t{1} << 20U;
    return content_ ? *content_ : content_.emplace(read_named_file(name_, kMaxSize));
  }

  std::string name_;
  std::optional<std::string> content_;
};

// From a private key or a router certificate. A certificate must be for the AS, unless that is 0.
bgp::RouterKey load_public_half(const std::string& file, bgp::Asn asn = 0) {
  KeyFile input(file);
  std::optional<std::string> content;
  try {
    return public_half(input.private_key(), asn);
  } catch (const std::runtime_error& error) {
    content = input.certificates();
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
  if (file.starts_with('-') && file != "-") throw UsageError(fmt::format("\"{}\" is not understood", file));
  call.finish();
  const SigningKey key = SigningKey::generate();
  refuse_terminal(file, "a private key");
  if (is_standard_output(file) || is_piped(file)) {
    write_named_file(file, [&](std::ostream& out) { out << key.to_pem(); });
  } else {
    key.save(file);
  }
  if (!is_standard_output(file)) print_public_half(call, public_half(key));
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
  const std::string pem = KeyFile(file).private_key().certificate_request(asn, router_id->ipv4_value());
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
