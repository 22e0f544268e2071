#include <fmt/core.h>

#include <boost/json/object.hpp>
#include <boost/json/serialize.hpp>
#include "pathseal/bgpsec/signing.hpp"
#include "pathseal/rtr/slurm.hpp"

#include "cli/commands.hpp"

namespace pathseal::cli {
namespace {

using bgpsec::SigningKey;

void print_json(const boost::json::object& object) { fmt::print("{}\n", boost::json::serialize(object)); }

void print_public_half(const Call& call, const SigningKey& key) {
  const std::string ski = bgp::to_hex(key.ski());
  const std::string public_key = rtr::to_base64(key.public_key().to_der());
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
  print_public_half(call, key);
}

void public_key(Call& call) {
  const std::string file = call.take("FILE");
  call.finish();
  print_public_half(call, SigningKey::load(file));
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
  const SigningKey key = SigningKey::load(file);
  fmt::print("{}", rtr::format_slurm({asn, key.ski(), key.public_key().to_der()}));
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
      {"bgpsec public-key", "FILE", "The SKI and public half of a key (no daemon needed)", public_key},
      {"bgpsec csr", "FILE AS ROUTER-ID", "A request for a router certificate (no daemon needed)",
       certificate_request},
      {"bgpsec slurm", "FILE AS", "A SLURM file that asserts the key (no daemon needed)", slurm},
      {"bgpsec rollover", "[--force]", "Sign with the key that is now in the configured file", rollover},
  };
}

}  // namespace pathseal::cli
