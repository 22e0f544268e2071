#include "tests/bench/load_messages.hpp"

#include <fmt/core.h>

#include <boost/unordered/unordered_flat_map.hpp>
#include <set>

#include "support/files.hpp"

namespace pathseal::bench {

using namespace bgp;  // NOLINT(google-build-using-namespace)

Address neighbor_address(std::size_t index, Family family) {
  const std::string host = fmt::format("{}.{}", 1 + index / 200, 1 + index % 200);
  return Address::parse((family == Family::ipv4 ? "10.200." : "2001:db8::10.200.") + host).value();
}

Address router_address(Family family) {
  return Address::parse(family == Family::ipv4 ? "10.200.0.1" : "2001:db8::1").value();
}

void save(const std::filesystem::path& file, const Buffer& bytes) {
  support::write_file(file, [&](std::ostream& out) { out << as_text(bytes); });
}

void append_updates(Buffer& out, const AttributesView& attributes, std::span<const Nlri> routes) {
  UpdateEncoder encoder;
  encoder.prepare(routes[0].prefix.family(), attributes, {});
  encoder.append(out, routes);
}

// Some daemons sort communities and drop repeated ones.
std::uint64_t fingerprint(const AttributesView& attributes, const Address& next_hop) {
  Buffer facts = to_buffer(next_hop.bytes());
  using Type = AttributeType;
  Writer writer(facts);
  for (const auto type : {Type::origin, Type::as_path, Type::med, Type::large_communities})
    writer.u16(attributes.value(type).size()).bytes(attributes.value(type));
  std::set<std::uint32_t> distinct;
  for (Reader reader(attributes.value(Type::communities)); !reader.empty();) distinct.insert(reader.u32());
  for (const std::uint32_t community : distinct) writer.u32(community);
  return KeyedHash(1, 2)(facts);
}

void Recording::report(std::size_t wrong, std::size_t wanted) const {
  fmt::print("{} {} {}\n", wrong + (held.back() != 0 ? 1 : 0), wanted, updates);
}

// Some daemons send a neighbor its own routes back, which it would drop as loops.
Recording replay(const std::filesystem::path& file, const Rib& ids, std::size_t receiver,
                 const DecodeOptions& options) {
  const std::string stream = support::read_file(file, std::size_t{4} << 30U);
  Recording recording{std::vector<std::uint64_t>(ids.size() + 1)};
  boost::unordered_flat_map<std::pair<std::size_t, std::uint32_t>, std::uint64_t> by_path_id;
  const auto hold = [&](std::span<const Nlri> routes, std::uint64_t value) {
    for (const Nlri& route : routes) {
      const std::size_t id = ids.find(route.prefix).value_or(ids.size());
      std::uint64_t& sum = recording.held[id];
      sum += value - (any(options.add_path) ? std::exchange(by_path_id[{id, route.path_id}], value) : sum);
    }
  };
  Update update;
  for (Bytes rest = as_bytes(stream);;) {
    const auto framed = frame_message(rest, kMaxMessageSize);
    const auto* message = std::get_if<Message>(&framed);
    if (message == nullptr) return recording;
    rest = rest.subspan(message->wire.size());
    if (message->type != MessageType::update) continue;
    ++recording.updates;
    decode_update(message->body(), options, update);
    hold(update.withdrawn, 0);
    const bool loops = update.attributes.as_path().count(neighbor_as(receiver)) != 0;
    for (const auto* part : {&update.classic, &update.multiprotocol}) {
      if (!part->routes.empty())
        hold(part->routes, loops ? 0 : fingerprint(update.attributes, part->next_hop.global));
    }
  }
}

}  // namespace pathseal::bench
