// Makes the benchmarks' input ahead of time, and checks what their receivers recorded afterwards, so that
// neither costs anything during a run. labs/bench/load.py drives it.
#include <fmt/core.h>

#include <fstream>
#include <iostream>
#include <set>

#include "pathseal/bgp/rib.hpp"
#include "support/files.hpp"
#include "tests/bench/load_tables.hpp"

namespace pathseal::bench {
namespace {

using namespace bgp;  // NOLINT(google-build-using-namespace)
namespace fs = std::filesystem;

constexpr std::size_t kNewVrps = 1000;

void save(const fs::path& file, const Buffer& bytes) {
  support::write_file(file, [&](std::ostream& out) { out << as_text(bytes); });
}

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

Address feed_address(std::size_t feed, Family family) {
  const std::string host = fmt::format("{}.{}", 1 + feed / 200, 1 + feed % 200);
  return Address::parse((family == Family::ipv4 ? "10.200." : "2001:db8::10.200.") + host).value();
}

Address router_address(Family family) {
  return Address::parse(family == Family::ipv4 ? "10.200.0.1" : "2001:db8::1").value();
}

class Load {
 public:
  Load(Table table, fs::path folder) : groups_(std::move(table.groups)), folder_(std::move(folder)) {
    vrps_[1] = rtr::VrpTable(table.vrps);
    std::vector<rtr::Vrp> added;
    for (const Group& group : groups_) {
      for (const Nlri& route : group.routes) ids_.find_or_add(route.prefix);
      const Prefix& prefix = group.routes[0].prefix;
      if (added.size() < kNewVrps && prefix.length() == 24 &&
          vrps_[1].validate(prefix, 0) == OriginState::not_found)
        added.push_back({prefix, 24, kRouterAs});
    }
    save_pdus(folder_ / "vrps4", vrps_[1].all(), Family::ipv4);
    save_pdus(folder_ / "vrps6", vrps_[1].all(), Family::ipv6);
    save_pdus(folder_ / "added", added, Family::ipv4);
    added.insert(added.end(), table.vrps.begin(), table.vrps.end());
    vrps_[2] = rtr::VrpTable(added);
    fmt::print("{} {} {}\n", ids_.size(), groups_.size(), vrps_[1].size());
  }

  /// With `split` each feed has a share of the table. Otherwise each has all, and is best for a share.
  void write_feeds(std::size_t feeds, bool split) {
    feeds_ = feeds;
    split_ = split;
    for (std::size_t feed = 0; feed < feeds; ++feed) {
      Buffer messages;
      for (std::size_t index = split ? feed : 0; index < groups_.size(); index += split ? feeds : 1) {
        const Group& group = groups_[index];
        const Family family = group.routes[0].prefix.family();
        Attributes attributes(group.attributes);
        attributes.set_as_path(path_from(feed, index, false).path());
        attributes.set_next_hop({feed_address(feed, family)});
        UpdateEncoder encoder;
        encoder.prepare(family, attributes, {});
        encoder.append(messages, group.routes);
      }
      save(folder_ / fmt::format("feed{}", feed), messages);
    }
    fmt::print("written\n");
  }

  /// Prints how many prefixes the receiver has wrong, and how many it should hold.
  void check(std::size_t receiver, std::size_t vrp_set, bool first_feed_lost, bool transparent) const {
    const std::vector<std::uint64_t> held = replay(receiver, transparent);
    std::size_t wrong = 0;
    std::size_t wanted = 0;
    PrefixId id = 0;
    for (std::size_t index = 0; index < groups_.size(); ++index) {
      const std::size_t best = first_feed_lost && index % feeds_ == 0 ? 1 : index % feeds_;
      const Family family = groups_[index].routes[0].prefix.family();
      Attributes attributes(groups_[index].attributes);
      attributes.set_as_path(path_from(best, index, !transparent).path());
      // All share a subnet, so RFC 4271 section 5.1.3 allows either next hop.
      const std::uint64_t direct = fingerprint(attributes, feed_address(best, family));
      const std::uint64_t via_router = transparent ? direct : fingerprint(attributes, router_address(family));
      const Asn origin = groups_[index].attributes.as_path().origin().value();
      for (const Nlri& route : groups_[index].routes) {
        const bool sent =
            best != receiver && vrps_.at(vrp_set).validate(route.prefix, origin) != OriginState::invalid;
        wanted += sent ? 1 : 0;
        const std::uint64_t found = held[id++];
        const bool right = sent ? found == direct || found == via_router : found == 0;
        wrong += right ? 0 : 1;
      }
    }
    fmt::print("{} {}\n", wrong + (held.back() != 0 ? 1 : 0), wanted);
  }

 private:
  [[nodiscard]] AsPathBuilder path_from(std::size_t feed, std::size_t group, bool with_router) const {
    AsPathBuilder path;
    if (with_router) path.add(kRouterAs);
    const std::size_t rank = split_ ? 0 : std::min<std::size_t>((feed + feeds_ - group % feeds_) % feeds_, 2);
    for (std::size_t count = 0; count <= rank; ++count) path.add(static_cast<Asn>(kRouterAs + 1 + feed));
    return path.add(groups_[group].attributes.as_path());
  }

  // Some daemons sort communities and drop repeated ones.
  [[nodiscard]] std::uint64_t fingerprint(const AttributesView& attributes, const Address& next_hop) const {
    Buffer facts = to_buffer(next_hop.bytes());
    Writer writer(facts);
    for (const auto type : {AttributeType::origin, AttributeType::as_path, AttributeType::med})
      writer.u16(attributes.value(type).size()).bytes(attributes.value(type));
    std::set<std::uint32_t> communities;
    for (Reader reader(attributes.value(AttributeType::communities)); !reader.empty();)
      communities.insert(reader.u32());
    for (const std::uint32_t community : communities) writer.u32(community);
    return hash_(facts);
  }

  // A fingerprint of each prefix's route, and one more for all prefixes that nobody sent. Some daemons send a
  // neighbor its own routes back, which it would drop as loops.
  [[nodiscard]] std::vector<std::uint64_t> replay(std::size_t receiver, bool transparent) const {
    const std::string stream = support::read_file(folder_ / "received", std::size_t{4} << 30U);
    std::vector<std::uint64_t> held(ids_.size() + 1);
    Update update;
    for (Bytes rest = as_bytes(stream);;) {
      const auto framed = frame_message(rest, kMaxMessageSize);
      const auto* message = std::get_if<Message>(&framed);
      if (message == nullptr) return held;
      rest = rest.subspan(message->wire.size());
      if (message->type != MessageType::update) continue;
      decode_update(message->body(), {.first_as = transparent ? std::nullopt : std::optional(kRouterAs)},
                    update);
      const auto hold = [&](std::span<const Nlri> routes, std::uint64_t value) {
        for (const Nlri& route : routes) held[ids_.find(route.prefix).value_or(ids_.size())] = value;
      };
      hold(update.withdrawn, 0);
      const bool loops = update.attributes.as_path().count(static_cast<Asn>(kRouterAs + 1 + receiver)) != 0;
      for (const auto* part : {&update.classic, &update.multiprotocol}) {
        if (!part->routes.empty())
          hold(part->routes, loops ? 0 : fingerprint(update.attributes, part->next_hop.global));
      }
    }
  }

  std::vector<Group> groups_;
  fs::path folder_;
  KeyedHash hash_{1, 2};
  Rib ids_{hash_};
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

void serve(Load& load) {
  for (std::string command; std::fflush(stdout) == 0 && std::cin >> command;) {
    std::array<std::size_t, 4> numbers{};
    for (std::size_t& number : std::span(numbers).first(command == "feeds" ? 2 : 4)) std::cin >> number;
    command == "feeds" ? load.write_feeds(numbers[0], numbers[1] != 0)
                       : load.check(numbers[0], numbers[1], numbers[2] != 0, numbers[3] != 0);
  }
}

}  // namespace
}  // namespace pathseal::bench

int main(int argc, char** argv) {
  try {
    if (argc != 5)
      throw std::runtime_error(
          "usage: bgp_load FOLDER (real MRT VRPS | generated IPV4 IPV6 | hosts COUNT random|colliding)");
    pathseal::bench::Load load(pathseal::bench::make_table(argv[2], argv[3], argv[4]), argv[1]);
    pathseal::bench::serve(load);
    return 0;
  } catch (const std::exception& error) {
    std::cerr << error.what() << '\n';
    return 1;
  }
}
