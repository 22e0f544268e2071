// The library's part of the BGPsec benchmark; labs/benchmark.py runs it.
//   bgpsec_bench sign MRT FOLDER    signs the table's paths with one key per AS: FOLDER/updates and keys.json
//   bgpsec_bench verify FOLDER KIND prints the signatures checked, and the CPU seconds that it took
#include <fmt/core.h>

#include <ctime>
#include <fstream>
#include <future>
#include <iostream>
#include <map>

#include "pathseal/bgp/mrt.hpp"
#include "pathseal/bgpsec/signing.hpp"
#include "pathseal/bgpsec/validation.hpp"
#include "pathseal/rtr/export_file.hpp"
#include "pathseal/rtr/slurm.hpp"
#include "support/files.hpp"

namespace pathseal::bgp {
namespace {

using bgpsec::SecureSegment;
namespace fs = std::filesystem;

constexpr Asn kNeighborAs = 3856;
constexpr Asn kOurAs = 64496;
constexpr std::size_t kFileLimit = std::size_t{2} << 30U;
// What one of the daemon's jobs holds.
constexpr std::size_t kBatchOctets = 200'000;

struct Route {
  Prefix prefix;
  /// The origin first.
  std::vector<SecureSegment> hops;
};

// In the order of the recording. A path with a set cannot be signed.
std::vector<Route> read_table(const fs::path& file) {
  const std::string data = support::decompress(support::read_file(file, kFileLimit), kFileLimit);
  std::vector<Route> routes;
  std::map<Prefix, bool> seen;
  Update update;
  Bytes rest = as_bytes(data);
  while (const auto record = take_mrt_record(rest)) {
    const auto found = decode_mrt_message(*record);
    if (!found || found->message.type != MessageType::update) continue;
    decode_update(found->message.body(), found->decoding, update);
    if (update.attributes.as_path().has(SegmentType::set)) continue;
    std::vector<Asn> path = update.attributes.as_path().numbers();
    path.insert(path.begin(), kNeighborAs);
    std::vector<SecureSegment> hops;
    std::ranges::reverse(path);
    for (const auto asn : path) {
      if (hops.empty() || hops.back().asn != asn) hops.push_back({0, 0, asn});
      ++hops.back().count;
    }
    for (const Nlri& route : update.classic.routes) {
      if (!std::exchange(seen[route.prefix], true)) routes.push_back({route.prefix, hops});
    }
  }
  return routes;
}

Buffer sign_all(std::span<const Route> routes, const std::map<Asn, bgpsec::SigningKey>& keys) {
  Attributes attributes;
  attributes.set_origin(Origin::igp);
  attributes.set_next_hop({Address::ipv4(0xc0000202)});
  UpdateEncoder encoder;
  encoder.prepare(Family::ipv4, attributes, {}, true);
  std::map<Asn, bgpsec::Signer> signers;
  Buffer messages;
  for (const auto& [prefix, hops] : routes) {
    Buffer path;
    for (std::size_t i = 0; i < hops.size(); ++i) {
      bgpsec::Signer& signer = signers.try_emplace(hops[i].asn, keys.at(hops[i].asn)).first->second;
      path = signer.sign(path, prefix, hops[i], i + 1 < hops.size() ? hops[i + 1].asn : kOurAs);
    }
    encoder.append_signed(messages, {prefix}, path);
  }
  return messages;
}

void sign(const fs::path& table, const fs::path& folder) {
  const std::vector<Route> routes = read_table(table);
  std::map<Asn, bgpsec::SigningKey> keys;
  std::ofstream key_file(folder / "keys.json");
  key_file << "{\"bgpsec_keys\": [";
  for (const Route& route : routes) {
    for (const SecureSegment& hop : route.hops) {
      if (keys.contains(hop.asn)) continue;
      const auto& key = keys.emplace(hop.asn, bgpsec::SigningKey::generate()).first->second;
      key_file << fmt::format(R"({}{{"asn": {}, "ski": "{}", "pubkey": "{}"}})",
                              keys.size() == 1 ? "\n" : ",\n", hop.asn, to_hex(key.ski()),
                              rtr::to_base64(key.public_key().to_der()));
    }
  }
  key_file << "]}\n";
  const std::span<const Route> all = routes;
  auto second_half =
      std::async(std::launch::async, [&] { return sign_all(all.subspan(all.size() / 2), keys); });
  std::ofstream(folder / "updates", std::ios::binary)
      << as_text(sign_all(all.first(all.size() / 2), keys)) << as_text(second_half.get());
  fmt::print("{} {}\n", routes.size(), keys.size());
}

void verify(const fs::path& folder, std::string_view kind) {
  const bgpsec::KeyTable keys(rtr::load_export_file(folder / "keys.json").at(0).records.keys);
  const std::string messages = support::read_file(folder / "updates", kFileLimit);
  std::vector<std::vector<bgpsec::SignedRoute>> batches(1);
  std::size_t octets = 0;
  Update update;
  for (Bytes rest = as_bytes(messages); !rest.empty();) {
    const auto message = std::get<Message>(frame_message(rest, kMaxMessageSize));
    rest = rest.subspan(message.wire.size());
    decode_update(message.body(), {.bgpsec = {true, true}}, update);
    batches.back().push_back({update.multiprotocol.routes.at(0).prefix, update.bgpsec_path, kOurAs});
    octets += update.bgpsec_path.size();
    if (octets >= batches.size() * kBatchOctets) batches.emplace_back();
  }

  const std::clock_t start = std::clock();
  const auto verifier =
      bgpsec::make_batched_verifier({.use_ifma = kind == "ifma", .use_avx2 = kind == "avx2"});
  if (verifier->name() != kind)
    throw std::runtime_error(fmt::format("this CPU cannot run the verifier {}", kind));
  std::size_t signatures = 0;
  for (const auto& batch : batches) {
    const bgpsec::Validated result = bgpsec::validate(batch, keys, *verifier);
    if (!std::ranges::all_of(result.verdicts, &bgpsec::Verdict::valid))
      throw std::runtime_error("a route did not verify");
    signatures += result.signatures_checked;
  }
  fmt::print("{} {}\n", signatures, static_cast<double>(std::clock() - start) / CLOCKS_PER_SEC);
}

}  // namespace
}  // namespace pathseal::bgp

int main(int argc, char** argv) {
  try {
    if (argc != 4)
      throw std::runtime_error("usage: bgpsec_bench sign MRT FOLDER | verify FOLDER ifma|avx2|portable");
    std::string_view(argv[1]) == "sign" ? pathseal::bgp::sign(argv[2], argv[3])
                                        : pathseal::bgp::verify(argv[2], argv[3]);
    return 0;
  } catch (const std::exception& error) {
    std::cerr << error.what() << '\n';
    return 1;
  }
}
