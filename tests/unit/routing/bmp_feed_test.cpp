// What a BMP station hears, read by the layout of RFC 7854 section 4.
#include "tests/unit/routing/router_rig.hpp"
#include "tests/unit/test.hpp"

namespace pathseal::test {
namespace {

using Lines = std::multiset<std::string>;

struct BmpRig : RouterRig {
  BmpRig() : RouterRig(neighbors()), feed(*this, message::OpenBmpFeed{}) { connect(0); }

  static std::vector<NeighborConfig> neighbors() {
    NeighborConfig strict = rig_neighbor(0, 1);
    strict.import_policy = {};
    for (const char* name : {"reject-origin-invalid", "accept-all"})
      strict.import_policy.append(builtin_policy(name));
    return {strict};
  }

  static void describe(std::uint8_t type, Reader body, Lines& lines) {
    const std::uint8_t peer_type = body.u8();
    const std::uint8_t flags = body.u8();
    body.take(40);
    const std::string policy = (flags & 0x40U) != 0 ? "post" : "pre";
    const std::string view = peer_type == 3 ? "loc-rib" : policy;
    if (type == 2) lines.insert(fmt::format("down {}", body.u8()));
    if (type == 3) lines.insert("up " + view);
    if (type != 0) return;
    Update update;
    decode_update(body.rest().subspan(kHeaderSize), {}, update);
    for (const Nlri& item : update.withdrawn) lines.insert(view + " -" + item.prefix.to_string());
    for (const Nlri& item : update.classic.routes) lines.insert(view + " +" + item.prefix.to_string());
  }

  /// A line for each Peer Up, Peer Down and route since the last call.
  Lines hear() {
    settle();
    Lines lines;
    for (bool more = true; more;) {
      const daemon::FeedChunk chunk = feed.ask<message::ReadFeed>();
      more = chunk.has_more || !chunk.bytes.empty();
      for (Reader reader(chunk.bytes); !reader.empty();) {
        REQUIRE(reader.u8() == 3);
        const std::uint32_t size = reader.u32();
        const std::uint8_t type = reader.u8();
        describe(type, Reader(reader.take(size - 6)), lines);
      }
    }
    return lines;
  }
  void announce_route() { announce(0, {&route, 1}, rig_attributes(0, Family::ipv4, {1})); }

  daemon::OpenHandle feed;
  Nlri route{prefix("10.0.0.0/8")};
};

TEST_CASE_METHOD(BmpRig,
                 "a route that turns invalid leaves BMP's views after policy, and stays in the one before") {
  CHECK(hear() == Lines{"up loc-rib", "up pre"});
  announce_route();
  CHECK(hear() == Lines{"pre +10.0.0.0/8", "post +10.0.0.0/8", "loc-rib +10.0.0.0/8"});
  set_rpki({{{route.prefix, 8, 7}}, {}, {}});
  Lines heard = hear();
  heard.erase("pre +10.0.0.0/8");
  CHECK(heard == Lines{"post -10.0.0.0/8", "loc-rib -10.0.0.0/8"});
}

TEST_CASE_METHOD(BmpRig,
                 "a slow station hears only the last state, and a withdrawal of what has left the table") {
  hear();
  for (int round = 0; round < 100; ++round) {
    withdraw(0, route);
    announce_route();
    settle();
  }
  CHECK(hear().size() == 3);
  withdraw(0, route);
  now += Seconds(1);
  settle();
  const Nlri other{prefix("11.0.0.0/8")};
  announce(0, {&other, 1}, rig_attributes(0, Family::ipv4, {1}));
  const Lines heard = hear();
  CHECK((heard.size() == 6 && heard.contains("pre -10.0.0.0/8") && heard.contains("pre +11.0.0.0/8")));
}

TEST_CASE_METHOD(BmpRig,
                 "the end of a session is one Peer Down, and withdraws its routes only from Loc-RIB") {
  announce_route();
  hear();
  disconnect(0);
  CHECK(hear() == Lines{"down 4", "loc-rib -10.0.0.0/8"});
}

}  // namespace
}  // namespace pathseal::test
