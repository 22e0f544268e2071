// The library's part of the BGPsec benchmark; labs/benchmark.py runs it.
//   bgpsec_bench table MRT FOLDER   signs one peer's table with a key for each AS: FOLDER/keys.json, feed0
//   and
//                                   shuffled, and feed1 to feed3 as further neighbors would send it
//   bgpsec_bench rib MRT FOLDER     the same for a RIB dump, with a feed for each peer, the largest first
//   bgpsec_bench verify FEED KIND   prints the signatures checked, and the CPU seconds that it took
//   bgpsec_bench new-keys COUNT KIND  the same for keys that sign once each
#include <fmt/core.h>

#include <ctime>
#include <iostream>

#include "pathseal/bgpsec/signing.hpp"
#include "pathseal/bgpsec/validation.hpp"
#include "pathseal/rtr/export_file.hpp"
#include "support/files.hpp"
#include "tests/bench/signed_feeds.hpp"

namespace pathseal::bgp {
namespace {

namespace fs = std::filesystem;

// What one of the daemon's jobs holds.
constexpr std::size_t kBatchOctets = 200'000;
constexpr std::size_t kBatchSignatures = 2000;

std::unique_ptr<bgpsec::Verifier> make_verifier(std::string_view kind) {
  auto verifier = bgpsec::make_batched_verifier({.use_ifma = kind == "ifma", .use_avx2 = kind == "avx2"});
  if (verifier->name() != kind)
    throw std::runtime_error(fmt::format("this CPU cannot run the verifier {}", kind));
  return verifier;
}

void report(std::size_t signatures, std::clock_t start) {
  fmt::print("{} {}\n", signatures, static_cast<double>(std::clock() - start) / CLOCKS_PER_SEC);
}

void verify_new_keys(std::size_t count, std::string_view kind) {
  std::vector<bgpsec::SigningKey> keys;
  std::generate_n(std::back_inserter(keys), count, bgpsec::SigningKey::generate);
  std::vector<Buffer> signatures(count);
  std::vector<bgpsec::SignatureCheck> checks(count);
  for (std::size_t i = 0; i < count; ++i) {
    checks[i].key = &keys[i].public_key();
    std::ranges::copy(keys[i].ski(), checks[i].digest.begin());
    checks[i].signature = signatures[i] = bgpsec::Signer(keys[i]).sign(checks[i].digest);
  }
  const std::clock_t start = std::clock();
  const auto verifier = make_verifier(kind);
  for (std::size_t first = 0; first < count; first += kBatchSignatures)
    verifier->verify(std::span(checks).subspan(first, std::min(kBatchSignatures, count - first)));
  if (!std::ranges::all_of(checks, &bgpsec::SignatureCheck::valid))
    throw std::runtime_error("a signature did not verify");
  report(count, start);
}

void verify(const fs::path& feed, std::string_view kind) {
  const bgpsec::KeyTable keys(rtr::load_export_file(feed.parent_path() / "keys.json").at(0).records.keys);
  const std::string messages = support::read_file(feed, kFileLimit);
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
  const auto verifier = make_verifier(kind);
  std::size_t signatures = 0;
  for (const auto& batch : batches) {
    const bgpsec::Validated result = bgpsec::validate(batch, keys, *verifier);
    if (!std::ranges::all_of(result.verdicts, &bgpsec::Verdict::valid))
      throw std::runtime_error("a route did not verify");
    signatures += result.signatures_checked;
  }
  report(signatures, start);
}

}  // namespace
}  // namespace pathseal::bgp

int main(int argc, char** argv) {
  try {
    const std::string_view command = argc == 4 ? argv[1] : "";
    if (command == "table") {
      pathseal::bgp::sign_table(argv[2], argv[3]);
    } else if (command == "rib") {
      pathseal::bgp::sign_rib(argv[2], argv[3]);
    } else if (command == "verify") {
      pathseal::bgp::verify(argv[2], argv[3]);
    } else if (command == "new-keys") {
      pathseal::bgp::verify_new_keys(std::stoul(argv[2]), argv[3]);
    } else {
      throw std::runtime_error(
          "usage: bgpsec_bench table|rib MRT FOLDER, or verify FEED|new-keys COUNT ifma|avx2|portable");
    }
    return 0;
  } catch (const std::exception& error) {
    std::cerr << error.what() << '\n';
    return 1;
  }
}
