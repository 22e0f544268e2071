#include "tests/bench/signed_feeds.hpp"

#include <fmt/core.h>

#include <fstream>
#include <future>
#include <map>
#include <random>
#include <set>

#include "pathseal/bgp/mrt.hpp"
#include "pathseal/bgpsec/signing.hpp"
#include "pathseal/rtr/slurm.hpp"
#include "support/compression.hpp"
#include "support/files.hpp"

namespace pathseal::bgp {
namespace {

namespace fs = std::filesystem;
using Keys = std::map<Asn, bgpsec::SigningKey>;
/// The origin first.
using Hops = std::vector<bgpsec::SecureSegment>;

constexpr Asn kTableAs = 3856;
constexpr std::size_t kTableFeeds = 4;

struct Destination {
  Prefix prefix;
  /// For each feed; empty where it has no route.
  std::vector<Hops> paths;
};

Hops hops_of(std::vector<Asn> path) {
  Hops hops;
  std::ranges::reverse(path);
  for (const Asn asn : path) {
    if (hops.empty() || hops.back().asn != asn) hops.push_back({0, 0, asn});
    ++hops.back().count;
  }
  return hops;
}

// A path with a set or AS 0 cannot be signed.
void read_routes(const fs::path& file,
                 const std::function<void(const MrtPeer&, const Prefix&, std::vector<Asn>)>& visit) {
  std::string data;
  try {
    support::decompress_in_pieces(support::read_file(file, kFileLimit),
                                  [&](std::string_view piece, std::size_t) { data += piece; });
  } catch (const std::runtime_error&) {
    // A sample is the first part of a compressed dump.
    if (data.empty()) throw;
  }
  const auto announced = [&](const MrtPeer& peer, std::span<const Nlri> routes,
                             const AttributesView& attributes) {
    if (attributes.as_path().has(SegmentType::set) || attributes.as_path().count(0) != 0) return;
    for (const Nlri& route : routes) {
      if (route.prefix.family() == Family::ipv4) visit(peer, route.prefix, attributes.as_path().numbers());
    }
  };
  const MrtReader::Sink sink{announced, [](const MrtPeer&, std::span<const Nlri>) {}, [](const MrtPeer&) {}};
  MrtReader reader;
  Bytes rest = as_bytes(data);
  while (const auto record = take_mrt_record(rest)) reader.read(*record, sink);
}

Keys make_keys(std::span<const Destination> table, const fs::path& file) {
  Keys keys;
  for (const Destination& destination : table) {
    for (const Hops& hops : destination.paths) {
      for (const auto& hop : hops) {
        if (!keys.contains(hop.asn)) keys.emplace(hop.asn, bgpsec::SigningKey::generate());
      }
    }
  }
  std::ofstream out(file);
  out << "{\"bgpsec_keys\": [";
  for (const auto& [asn, key] : keys) {
    out << fmt::format(R"({}{{"asn": {}, "ski": "{}", "pubkey": "{}"}})",
                       asn == keys.begin()->first ? "\n" : ",\n", asn, to_hex(key.ski()),
                       rtr::to_base64(key.public_key().to_der()));
  }
  out << "]}\n";
  return keys;
}

// A message for each route of each feed. Among the first `shared` hops, an AS signs the same thing only once.
std::vector<std::vector<Buffer>> sign_part(std::span<const Destination> table, const Keys& keys,
                                           std::size_t shared) {
  Attributes attributes;
  attributes.set_origin(Origin::igp);
  attributes.set_next_hop({Address::ipv4(0xc0000202)});
  UpdateEncoder encoder;
  encoder.prepare(Family::ipv4, attributes, {}, true);
  std::map<Asn, bgpsec::Signer> signers;
  std::vector<std::vector<Buffer>> feeds(table[0].paths.size());
  for (const auto& [prefix, paths] : table) {
    std::map<bgpsec::Digest, Buffer> made;
    for (std::size_t feed = 0; feed < paths.size(); ++feed) {
      const Hops& hops = paths[feed];
      Buffer path;
      for (std::size_t i = 0; i < hops.size(); ++i) {
        bgpsec::Signer& signer = signers.try_emplace(hops[i].asn, keys.at(hops[i].asn)).first->second;
        const auto signature_of = [&](const bgpsec::Digest& digest) {
          return i < shared && made.contains(digest) ? made.at(digest) : made[digest] = signer.sign(digest);
        };
        path = signer.sign_with(path, prefix, hops[i], i + 1 < hops.size() ? hops[i + 1].asn : kOurAs,
                                signature_of);
      }
      if (!hops.empty()) encoder.append_signed(feeds[feed].emplace_back(), {prefix}, path);
    }
  }
  return feeds;
}

void save(const std::vector<Buffer>& messages, const fs::path& file) {
  std::ofstream out(file, std::ios::binary);
  for (const Buffer& message : messages) out << as_text(message);
}

void sign_feeds(std::span<const Destination> table, std::size_t shared, const fs::path& folder) {
  const Keys keys = make_keys(table, folder / "keys.json");
  auto later = std::async(std::launch::async,
                          [&] { return sign_part(table.subspan(table.size() / 2), keys, shared); });
  auto feeds = sign_part(table.first(table.size() / 2), keys, shared);
  auto second_halves = later.get();
  fmt::print("{}\n", keys.size());
  for (std::size_t feed = 0; feed < feeds.size(); ++feed) {
    std::ranges::move(second_halves[feed], std::back_inserter(feeds[feed]));
    save(feeds[feed], folder / fmt::format("feed{}", feed));
    Asn neighbor = 0;
    std::size_t signatures = 0;
    for (const Destination& destination : table) {
      signatures += destination.paths[feed].size();
      if (!destination.paths[feed].empty()) neighbor = destination.paths[feed].back().asn;
    }
    fmt::print("{} {} {}\n", neighbor, feeds[feed].size(), signatures);
  }
  std::ranges::shuffle(feeds[0], std::mt19937_64(keys.size()));
  save(feeds[0], folder / "shuffled");
}

}  // namespace

// Each feed is best for a quarter, where the others prepend. They share only the origin's signature.
void sign_table(const fs::path& updates, const fs::path& folder) {
  std::vector<Destination> table;
  std::set<Prefix> seen;
  read_routes(updates, [&](const MrtPeer&, const Prefix& prefix, std::vector<Asn> path) {
    if (!seen.insert(prefix).second) return;
    Destination& destination = table.emplace_back(Destination{prefix, {}});
    path.insert(path.begin(), kTableAs);
    for (std::size_t feed = 0; feed < kTableFeeds; ++feed) {
      Hops& hops = destination.paths.emplace_back(hops_of(path));
      if (feed != 0) hops.back().asn = kOurAs + 100 + static_cast<Asn>(feed);
      if (feed != table.size() % kTableFeeds) ++hops.back().count;
    }
  });
  sign_feeds(table, 1, folder);
}

void sign_rib(const fs::path& dump, const fs::path& folder) {
  std::map<Address, std::map<Prefix, Hops>> by_peer;
  read_routes(dump, [&](const MrtPeer& peer, const Prefix& prefix, std::vector<Asn> path) {
    if (!path.empty() && path[0] == peer.asn) by_peer[peer.address][prefix] = hops_of(std::move(path));
  });
  std::vector<std::map<Prefix, Hops>> feeds;
  std::set<Asn> neighbors;
  for (auto& [address, routes] : by_peer) {
    // A second session with the same AS would share whole paths, and flatter the result.
    if (neighbors.insert(routes.begin()->second.back().asn).second) feeds.push_back(std::move(routes));
  }
  std::ranges::stable_sort(feeds, std::greater(), [](const auto& routes) { return routes.size(); });
  std::map<Prefix, std::vector<Hops>> by_prefix;
  for (std::size_t feed = 0; feed < feeds.size(); ++feed) {
    for (auto& [prefix, hops] : feeds[feed])
      by_prefix.try_emplace(prefix, feeds.size()).first->second[feed] = std::move(hops);
  }
  std::vector<Destination> table;
  table.reserve(by_prefix.size());
  for (auto& [prefix, paths] : by_prefix) table.push_back({prefix, std::move(paths)});
  sign_feeds(table, SIZE_MAX, folder);
}

}  // namespace pathseal::bgp
