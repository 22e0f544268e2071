// Makes the benchmarks' input ahead of time, and checks what their receivers recorded afterwards, so that
// neither costs anything during a run. labs/bench/load.py drives it.
#include <fmt/core.h>

#include <iostream>
#include <iterator>
#include <random>
#include <sstream>

#include "tests/bench/load_exchange.hpp"

namespace pathseal::bench {
namespace {

using namespace bgp;  // NOLINT(google-build-using-namespace)
namespace fs = std::filesystem;

constexpr std::size_t kNewVrps = 1000;
// So many prefixes of the table give one to the prefix set of the filtered scenario.
constexpr std::size_t kUnwantedEvery = 100;

// RFC 8210 sections 5.6 and 5.7
void save_pdus(const fs::path& file, std::span<const rtr::Vrp> vrps, Family family) {
  Buffer pdus;
  for (const rtr::Vrp& vrp : vrps) {
    const Bytes octets = vrp.prefix.address().bytes();
    if (vrp.prefix.family() != family) continue;
    Writer(pdus)
        .u8(1)
        .u8(family == Family::ipv4 ? 4 : 6)
        .u16(0)
        .u32(16 + octets.size())
        .u8(1)
        .u8(vrp.prefix.length())
        .u8(vrp.max_length)
        .u8(0)
        .bytes(octets)
        .u32(vrp.asn);
  }
  save(file, pdus);
}

// What the filtered scenario of labs/bench/policies.py does to a route from a feed, written out by hand.
// Returns whether the route passes, as far as its attributes decide.
bool apply_filters(Attributes& attributes, std::size_t feed) {
  const std::vector<Asn> path = attributes.as_path().numbers();
  const auto is_bogon = [](Asn asn) { return (asn >= 64496 && asn <= 131071) || asn >= 4'200'000'000; };
  const auto is_unwanted_transit = [](Asn asn) { return asn == 701 || asn == 3320 || asn == 6762; };
  Buffer kept;
  for (Reader reader(attributes.value(AttributeType::communities)); !reader.empty();) {
    const std::uint32_t community = reader.u32();
    if (community >> 16U != 3356 && community >> 16U != 65000) Writer(kept).u32(community);
  }
  Writer(kept).u16(65000).u16(100 + feed);
  attributes.set(AttributeType::communities, kept);
  return path.size() < 12 && std::ranges::none_of(path, is_bogon) &&
         std::none_of(path.begin(), path.end() - 1, is_unwanted_transit);
}

class Load {
 public:
  Load(Table table, fs::path folder) : groups_(std::move(table.groups)), folder_(std::move(folder)) {
    vrps_[1] = rtr::VrpTable(table.vrps);
    std::vector<rtr::Vrp> added;
    std::string unwanted;
    for (const Group& group : groups_) {
      for (const Nlri& route : group.routes) {
        if (ids_.find_or_add(route.prefix) % kUnwantedEvery == 0) unwanted += route.prefix.to_string() + "\n";
      }
      const Prefix& prefix = group.routes[0].prefix;
      if (added.size() < kNewVrps && prefix.length() == 24 &&
          vrps_[1].validate(prefix, 0) == OriginState::not_found)
        added.push_back({prefix, 24, kRouterAs});
    }
    save(folder_ / "unwanted", to_buffer(as_bytes(unwanted)));
    save_pdus(folder_ / "vrps4", vrps_[1].all(), Family::ipv4);
    save_pdus(folder_ / "vrps6", vrps_[1].all(), Family::ipv6);
    save_pdus(folder_ / "added", added, Family::ipv4);
    added.insert(added.end(), table.vrps.begin(), table.vrps.end());
    vrps_[2] = rtr::VrpTable(added);
    fmt::print("{} {} {}\n", ids_.size(), groups_.size(), vrps_[1].size());
  }

  /// With `split` each feed has a share of the table. Otherwise each has all, and is best for a share. With
  /// `shuffled` the prefixes come in random order, one in each UPDATE.
  void write_feeds(std::size_t feeds, bool split, bool shuffled) {
    feeds_ = feeds;
    split_ = split;
    for (std::size_t feed = 0; feed < feeds; ++feed) {
      std::vector<std::pair<std::size_t, std::span<const Nlri>>> updates;
      for (std::size_t index = split ? feed : 0; index < groups_.size(); index += split ? feeds : 1) {
        const std::span<const Nlri> routes = groups_[index].routes;
        const std::size_t step = shuffled ? 1 : routes.size();
        for (std::size_t first = 0; first < routes.size(); first += step)
          updates.emplace_back(index, routes.subspan(first, step));
      }
      if (shuffled) std::ranges::shuffle(updates, std::mt19937_64(feed));
      Buffer messages;
      for (const auto& [index, routes] : updates) {
        Attributes attributes(groups_[index].attributes);
        attributes.set_as_path(path_from(feed, index, false).path());
        attributes.set_next_hop({neighbor_address(feed, routes[0].prefix.family())});
        append_updates(messages, attributes, routes);
      }
      save(folder_ / fmt::format("feed{}", feed), messages);
    }
  }

  void check(std::size_t receiver, std::size_t vrp_set, bool first_feed_lost, bool transparent,
             bool filtered) const {
    const Recording recording = replay(folder_ / "received", ids_, receiver,
                                       {.first_as = transparent ? std::nullopt : std::optional(kRouterAs)});
    std::size_t wrong = 0;
    std::size_t wanted = 0;
    PrefixId id = 0;
    for (std::size_t index = 0; index < groups_.size(); ++index) {
      const std::size_t best = first_feed_lost && index % feeds_ == 0 ? 1 : index % feeds_;
      const Family family = groups_[index].routes[0].prefix.family();
      Attributes attributes(groups_[index].attributes);
      attributes.set_as_path(path_from(best, index, false).path());
      const bool passes = !filtered || apply_filters(attributes, best);
      attributes.set_as_path(path_from(best, index, !transparent).path());
      // All share a subnet, so RFC 4271 section 5.1.3 allows either next hop.
      const std::uint64_t direct = fingerprint(attributes, neighbor_address(best, family));
      const std::uint64_t via_router = transparent ? direct : fingerprint(attributes, router_address(family));
      const Asn origin = groups_[index].attributes.as_path().origin().value();
      for (const Nlri& route : groups_[index].routes) {
        const bool sent = passes && best != receiver && (!filtered || id % kUnwantedEvery != 0) &&
                          vrps_.at(vrp_set).validate(route.prefix, origin) != OriginState::invalid;
        wanted += sent ? 1 : 0;
        const std::uint64_t found = recording.held[id++];
        const bool right = sent ? found == direct || found == via_router : found == 0;
        wrong += right ? 0 : 1;
      }
    }
    recording.report(wrong, wanted);
  }

  /// The line is a command and its numbers. Each gets one line as its answer.
  void carry_out(const std::string& line) {
    std::istringstream words(line);
    std::string command;
    words >> command;
    const std::vector<std::size_t> numbers(std::istream_iterator<std::size_t>(words), {});
    const auto flag = [&](std::size_t index) { return numbers.at(index) != 0; };
    if (command == "check") return check(numbers.at(0), numbers.at(1), flag(2), flag(3), flag(4));
    if (command == "check-member")
      return exchange_.value().check(folder_ / "received", numbers.at(0), {flag(1), flag(2), flag(3)});
    command == "exchange" ? exchange_.emplace(groups_, numbers.at(0), numbers.at(1)).write(folder_)
                          : write_feeds(numbers.at(0), flag(1), flag(2));
    fmt::print("written\n");
  }

 private:
  [[nodiscard]] AsPathBuilder path_from(std::size_t feed, std::size_t group, bool with_router) const {
    AsPathBuilder path;
    if (with_router) path.add(kRouterAs);
    const std::size_t rank = split_ ? 0 : std::min<std::size_t>((feed + feeds_ - group % feeds_) % feeds_, 2);
    for (std::size_t count = 0; count <= rank; ++count) path.add(neighbor_as(feed));
    return path.add(groups_[group].attributes.as_path());
  }

  std::vector<Group> groups_;
  fs::path folder_;
  Rib ids_{{1, 2}};
  std::optional<Exchange> exchange_;
  /// None, the first set, and that with the added ones.
  std::array<rtr::VrpTable, 3> vrps_;
  std::size_t feeds_ = 1;
  bool split_ = false;
};

Table make_table(const std::string& kind, const std::string& first, const std::string& second) {
  if (kind == "real") return real_table(first, second);
  return kind == "generated" ? generated_table(std::stoul(first), std::stoul(second))
                             : hash_test_table(std::stoul(first), second == "colliding");
}

}  // namespace
}  // namespace pathseal::bench

int main(int argc, char** argv) {
  try {
    if (argc != 5)
      throw std::runtime_error(
          "usage: bgp_load FOLDER (real MRT VRPS | generated IPV4 IPV6 | hosts COUNT random|colliding)");
    pathseal::bench::Load load(pathseal::bench::make_table(argv[2], argv[3], argv[4]), argv[1]);
    for (std::string line; std::fflush(stdout) == 0 && std::getline(std::cin, line);) load.carry_out(line);
    return 0;
  } catch (const std::exception& error) {
    std::cerr << error.what() << '\n';
    return 1;
  }
}
