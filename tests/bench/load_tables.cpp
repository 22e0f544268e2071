#include "tests/bench/load_tables.hpp"

#include <map>
#include <random>
#include <set>

#include "pathseal/bgp/attribute_store.hpp"
#include "pathseal/bgp/mrt.hpp"
#include "pathseal/rtr/export_file.hpp"
#include "support/compression.hpp"
#include "support/files.hpp"

namespace pathseal::bench {
namespace {

using namespace bgp;  // NOLINT(google-build-using-namespace)

bool is_plain(const Prefix& prefix, const AttributesView& attributes) {
  const AttributeSummary summary = AttributeSummary::of(attributes);
  const std::uint8_t first = prefix.address().bytes()[0];
  const AsPath path = attributes.as_path();
  return prefix.length() >= 8 && prefix.length() <= 24 && first != 0 && first != 10 && first != 127 &&
         first < 224 && !path.empty() && !path.has(SegmentType::set) && path.count(0) == 0 &&
         path.count(kAsTrans) == 0 && !summary.no_export && !summary.no_advertise;
}

Attributes with_path(std::span<const Asn> numbers) {
  AsPathBuilder path;
  for (const Asn asn : numbers) path.add(asn);
  Attributes attributes;
  attributes.set_origin(Origin::igp);
  attributes.set_as_path(path.path());
  return attributes;
}

Address address_of(Family family, std::uint64_t high, std::uint64_t low = 0) {
  Buffer octets;
  Writer(octets).u32(high >> 32U).u32(high).u32(low >> 32U).u32(low);
  return {family, octets};
}

Prefix random_prefix(Family family, std::mt19937_64& random) {
  const unsigned shorter = random() % 100 < 57 ? 0 : 1 + std::countr_zero(random() | 1U << 7U);
  if (family == Family::ipv6)
    return {address_of(family, 0x2400ULL << 48U | random() >> 7U), 48 - 2 * shorter};
  const std::uint64_t first = 11 + random() % 116 + (random() % 2 == 0 ? 0 : 97);
  return {address_of(family, (first == 127 ? 128 : first) << 56U | random() >> 8U), 24 - shorter};
}

}  // namespace

Table real_table(const std::filesystem::path& mrt, const std::filesystem::path& vrps) {
  constexpr std::size_t kLimit = 1U << 30U;
  std::map<Prefix, std::size_t> last;
  std::map<Buffer, std::size_t> groups;
  Table table;
  const auto announced = [&](const MrtPeer&, std::span<const Nlri> routes, const AttributesView& received) {
    Attributes attributes(received);
    using enum AttributeType;
    for (const auto type : {next_hop, med, local_pref, originator_id, cluster_list}) attributes.erase(type);
    const auto [group, is_new] = groups.emplace(to_buffer(attributes.canonical()), groups.size());
    if (is_new) table.groups.push_back({attributes, {}});
    for (const Nlri& route : routes) {
      if (is_plain(route.prefix, attributes)) last[route.prefix] = group->second;
    }
  };
  const std::string data = support::decompress(support::read_file(mrt, kLimit), kLimit);
  Bytes rest = as_bytes(data);
  MrtReader reader;
  while (const auto record = take_mrt_record(rest))
    reader.read(*record, {announced, [](const MrtPeer&, std::span<const Nlri>) {}, [](const MrtPeer&) {}});
  for (const auto& [prefix, group] : last) table.groups[group].routes.push_back({prefix});
  std::erase_if(table.groups, [](const Group& group) { return group.routes.empty(); });
  table.vrps = rtr::load_export_file(vrps).at(std::numeric_limits<rtr::UnixTime>::min()).records.vrps;
  return table;
}

Table generated_table(std::size_t ipv4, std::size_t ipv6) {
  std::mt19937_64 random(1);
  Table table;
  std::set<Prefix> used;
  for (const Family family : kFamilies) {
    const std::size_t end = used.size() + (family == Family::ipv4 ? ipv4 : ipv6);
    while (used.size() < end) {
      std::vector<Asn> path(2 + random() % 4);
      for (Asn& asn : path)
        asn = static_cast<Asn>(&asn == &path.back() ? 30'000 + random() % 30'000 : 1 + random() % 2000);
      Group& group = table.groups.emplace_back(Group{with_path(path), {}});
      for (std::uint64_t count = random() % 4; count > 0; --count)
        group.attributes.prepend_to_list(AttributeType::communities,
                                         static_cast<std::uint32_t>(path[0] << 16U | random() % 50));
      for (std::uint64_t count = 1 + random() % (random() % 10 == 0 ? 90 : 3);
           count > 0 && used.size() < end;) {
        const Prefix prefix = random_prefix(family, random);
        if (prefix.address().bytes()[0] == 127 || !used.insert(prefix).second) continue;
        group.routes.push_back({prefix});
        --count;
        const std::uint64_t roll = random() % 100;
        if (roll < 70 && prefix.length() % 24 == 0)
          table.vrps.push_back({prefix, prefix.length(), roll < 45 ? path.back() : 1});
      }
    }
  }
  // Real VRPs are also for much that is not announced.
  while (table.vrps.size() < 723'521 && ipv4 > 100'000)
    table.vrps.push_back({{address_of(Family::ipv6, 0x2a00ULL << 48U | random() >> 12U), 48}, 48, 1});
  return table;
}

Table hash_test_table(std::size_t count, bool colliding) {
  std::mt19937_64 random(1);
  std::vector<Asn> path{1, 2, 3, 4, 5, 6, 7, 8, 9, 10};
  Table table;
  for (std::uint64_t index = 0; index < count; ++index) {
    // Distinct, but not in order, which would be kinder to the caches than the random ones are.
    const std::uint64_t scattered = index * 0x9e3779U % (1U << 24U);
    const std::uint64_t high = 0x2400ULL << 48U | (colliding ? scattered << 32U : random() >> 8U);
    std::ranges::next_permutation(path);
    if (!colliding) path[random() % path.size()] = static_cast<Asn>(1 + random() % 20'000);
    table.groups.push_back(
        {with_path(path), {{Prefix::host(address_of(Family::ipv6, high, colliding ? ~high : random()))}}});
  }
  return table;
}

}  // namespace pathseal::bench
