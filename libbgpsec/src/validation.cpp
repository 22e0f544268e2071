#include "pathseal/bgpsec/validation.hpp"

#include <fmt/core.h>

#include "openssl.hpp"

namespace pathseal::bgpsec {
namespace {

using enum Verdict::Cause;

// Hops are checked this many at a time, so that a forged path is given up early, yet batches stay full.
constexpr std::size_t kHopsPerRound = 8;

struct Work {
  std::size_t route;
  std::vector<std::span<const KeyTable::Entry>> keys;  // For each hop that is to be checked.
  std::vector<SignatureSegment> signatures;
  SignedOctets octets;
  std::size_t trusted_hops = 0;  // They come before those above.
};

// The part of a route that has to be checked.
struct Checked {
  Path path;
  bgp::Asn receiver;
  std::size_t trusted_hops;
};

std::optional<Path> parse_supported(bgp::Bytes value) {
  auto parsed = Path::parse(value);
  Path* path = std::get_if<Path>(&parsed);
  if (path == nullptr || path->supported_block() == nullptr) return std::nullopt;
  std::erase_if(path->blocks, [](const SignatureBlock& block) { return block.suite != kSuiteP256; });
  return std::move(*path);
}

std::optional<Checked> part_to_check(const SignedRoute& route) {
  auto path = parse_supported(route.path);
  if (!path) return std::nullopt;
  if (route.trusted_confederation == 0) return Checked{std::move(*path), route.receiver, 0};
  const std::size_t trusted = path->leave_confederation();
  return Checked{std::move(*path), route.trusted_confederation, trusted};
}

KeyName key_name(const Path& path, std::size_t hop) {
  return {path.segments[hop].asn, path.blocks[0].signatures[hop].ski};
}

Verdict prepare(const SignedRoute& route, const KeyTable& keys, Work& work) {
  auto checked = part_to_check(route);
  if (!checked) return {malformed};
  Path& path = checked->path;
  work.trusted_hops = checked->trusted_hops;
  work.keys.reserve(path.segments.size());
  for (std::size_t hop = 0; hop < path.segments.size(); ++hop) {
    work.keys.push_back(keys.find(key_name(path, hop)));
    if (work.keys.back().empty()) return {no_key, static_cast<std::uint16_t>(work.trusted_hops + hop)};
  }
  work.octets.assign(path, path.blocks[0], route.prefix, checked->receiver);
  work.signatures = std::move(path.blocks[0].signatures);
  return {};
}

// All that a hop adds to what is signed. It signs the hops before it too.
auto signed_by_hop(const Checked& checked, std::size_t from_origin) {
  const auto& [path, receiver, trusted_hops] = checked;
  const std::size_t hop = path.segments.size() - 1 - from_origin;
  const auto& [count, flags, asn] = path.segments[hop];
  const auto& [ski, signature] = path.blocks[0].signatures[hop];
  return std::tuple(count, flags, asn, hop == 0 ? receiver : path.segments[hop - 1].asn, ski,
                    bgp::as_text(signature));
}

}  // namespace

std::size_t count_shared_hops(const SignedRoute& route, std::span<const SignedRoute> others) {
  const auto ours = others.empty() ? std::nullopt : part_to_check(route);
  if (!ours) return 0;
  std::size_t most = 0;
  for (const SignedRoute& other : others) {
    const auto theirs = other.prefix == route.prefix ? part_to_check(other) : std::nullopt;
    std::size_t hops = 0;
    while (theirs && hops < std::min(ours->path.segments.size(), theirs->path.segments.size()) &&
           signed_by_hop(*ours, hops) == signed_by_hop(*theirs, hops))
      ++hops;
    most = std::max(most, hops);
  }
  return most;
}

Validated validate(std::span<const SignedRoute> routes, const KeyTable& keys, Verifier& verifier) {
  return validate_new_hops(routes, std::vector<std::size_t>(routes.size()), keys, verifier);
}

Validated validate_new_hops(std::span<const SignedRoute> routes, std::span<const std::size_t> good_hops,
                            const KeyTable& keys, Verifier& verifier) {
  if (good_hops.size() != routes.size())
    throw std::invalid_argument("each route needs a number of good hops");
  Validated result{std::vector<Verdict>(routes.size())};
  std::vector<Work> open;
  open.reserve(routes.size());
  for (std::size_t i = 0; i < routes.size(); ++i) {
    Work work{i, {}, {}, {}};
    result.verdicts[i] = prepare(routes[i], keys, work);
    if (!result.verdicts[i].valid() || good_hops[i] >= work.keys.size()) continue;
    work.keys.resize(work.keys.size() - good_hops[i]);
    open.push_back(std::move(work));
  }

  Sha256 hash;
  std::vector<SignatureCheck> checks;
  for (std::size_t first = 0; !open.empty(); first += kHopsPerRound) {
    const auto end_of_round = [&](const Work& work) {
      return std::min(work.keys.size(), first + kHopsPerRound);
    };
    checks.clear();
    for (const Work& work : open) {
      for (std::size_t hop = first; hop < end_of_round(work); ++hop) {
        const Digest digest = hash(work.octets.of_hop(hop));
        for (const auto& entry : work.keys[hop])
          checks.push_back({&entry.key, digest, work.signatures[hop].signature});
      }
    }
    verifier.verify(checks);
    result.signatures_checked += checks.size();

    std::span<const SignatureCheck> unread = checks;
    for (const Work& work : open) {
      Verdict& verdict = result.verdicts[work.route];
      for (std::size_t hop = first; hop < end_of_round(work); ++hop) {
        const bool passed = std::ranges::any_of(unread.first(work.keys[hop].size()), &SignatureCheck::valid);
        unread = unread.subspan(work.keys[hop].size());
        if (!passed && verdict.valid())
          verdict = {bad_signature, static_cast<std::uint16_t>(work.trusted_hops + hop)};
      }
    }
    std::erase_if(open, [&](const Work& work) {
      return !result.verdicts[work.route].valid() || end_of_round(work) == work.keys.size();
    });
  }
  return result;
}

std::string describe(const Verdict& verdict, bgp::Bytes path) {
  if (verdict.valid()) return {};
  const auto parsed = parse_supported(path);
  if (!parsed || verdict.hop >= parsed->segments.size()) return "the BGPsec_PATH is malformed";
  const KeyName name = key_name(*parsed, verdict.hop);
  return fmt::format(
      "hop {} of {}, AS{}: {} {}", verdict.hop + 1, parsed->segments.size(), name.asn,
      verdict.cause == no_key ? "there is no router key with SKI" : "the signature does not verify with key",
      bgp::to_hex(name.ski));
}

bool uses_any_key(bgp::Bytes path, std::span<const KeyName> names) {
  const auto parsed = parse_supported(path);
  for (std::size_t hop = 0; parsed && hop < parsed->segments.size(); ++hop) {
    if (std::ranges::binary_search(names, key_name(*parsed, hop))) return true;
  }
  return false;
}

}  // namespace pathseal::bgpsec
