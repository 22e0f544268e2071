#include "bgpd/confinement/requests.hpp"

#include <fmt/core.h>
#include <linux/lwtunnel.h>
#include <linux/rtnetlink.h>

#include "bgpd/confinement/nft_check.hpp"

namespace pathseal::daemon {
namespace {

using bgp::Reader;
using bgp::Writer;

// It must fit into a netlink attribute, with its header.
constexpr std::size_t kMaxEncapsulationSize = 65531;
constexpr std::size_t kMaxPathSize = 4095;

void expect(bool holds, const char* why) {
  if (!holds) throw Refused(why);
}

void put(Writer& out, std::string_view text) { out.u32(text.size()).bytes(bgp::as_bytes(text)); }
std::string take_text(Reader& in) { return std::string(bgp::as_text(in.take(in.u32()))); }

std::string take_path(Reader& in) {
  std::string path = take_text(in);
  expect(path.starts_with('/') && path.size() <= kMaxPathSize && path.find('\0') == std::string::npos,
         "that is no absolute path");
  return path;
}

bool take_flag(Reader& in) {
  const std::uint8_t flag = in.u8();
  expect(flag <= 1, "a flag is neither 0 nor 1");
  return flag == 1;
}

void put(Writer& out, const Address& address) {
  out.u8(address.family() == Family::ipv6 ? 1 : 0).bytes(address.bytes());
}

Address take_address(Reader& in) {
  const Family family = take_flag(in) ? Family::ipv6 : Family::ipv4;
  return {family, in.take(address_bits(family) / 8U)};
}

void put(Writer& out, const Gateways& gateways) {
  out.u32(gateways.size());
  for (const Gateway& gateway : gateways) {
    put(out, gateway.address);
    out.u32(gateway.interface)
        .u8(gateway.on_link ? 1 : 0)
        .u16(gateway.weight)
        .u16(gateway.encapsulation.type);
    put(out, bgp::as_text(gateway.encapsulation.attributes));
  }
}

Gateways take_gateways(Reader& in) {
  Gateways gateways;
  for (std::uint32_t count = in.u32(); count > 0 && !in.failed(); --count) {
    const Gateway& gateway = gateways.emplace_back(Gateway{
        take_address(in), in.u32(), take_flag(in), in.u16(), {in.u16(), bgp::to_buffer(in.take(in.u32()))}});
    expect(is_plain_tunnel(gateway.encapsulation), "a route may not have that encapsulation");
  }
  return gateways;
}

void put(Writer& out, const request::WriteRoutes& asked) {
  out.u32(asked.place.table)
      .u32(asked.place.metric)
      .u8(asked.place.protocol)
      .u32(asked.routes.gateways.size());
  for (const Gateways& gateways : asked.routes.gateways) put(out, gateways);
  for (const KernelRoutes::Route& route : asked.routes.routes) {
    put(out, route.prefix.address());
    out.u8(route.prefix.length()).u8(static_cast<std::uint8_t>(route.change)).u32(route.target);
  }
}

// The limits are those of the leaves under `kernel`, so that no request can do what no commit could.
void take(Reader& in, request::WriteRoutes& asked) {
  asked.place = {true, in.u32(), in.u32(), in.u8()};
  expect(asked.place.table != RT_TABLE_UNSPEC && asked.place.table != RT_TABLE_LOCAL,
         "that table is the kernel's own");
  expect(asked.place.protocol > RTPROT_STATIC, "that protocol is the kernel's or the administrator's");
  for (std::uint32_t count = in.u32(); count > 0 && !in.failed(); --count)
    asked.routes.gateways.push_back(take_gateways(in));
  while (!in.empty()) {
    const Address address = take_address(in);
    const std::uint8_t length = in.u8();
    const KernelRoutes::Route route{{address, length}, KernelRoutes::Change{in.u8()}, in.u32()};
    expect(route.prefix.address() == address && route.prefix.length() == length &&
               route.change <= KernelRoutes::Change::remove && route.target < asked.routes.gateways.size(),
           "a route is malformed");
    // In a removal it stands for any metric.
    expect(asked.place.metric != 0 || route.change == KernelRoutes::Change::remove,
           "metric 0 is that of the connected routes");
    asked.routes.routes.push_back(route);
  }
}

void put(Writer& out, const request::RunNft& asked) { put(out, asked.commands); }
void take(Reader& in, request::RunNft& asked) {
  asked.commands = take_text(in);
  if (const auto line = first_foreign_nft_line(asked.commands)) {
    throw Refused(fmt::format("\"{}\" is no Flowspec rule in our table",
                              bgp::printable(bgp::as_bytes(line->substr(0, 200)))));
  }
}

void put(Writer& out, const request::BindLowPort& asked) {
  put(out, asked.address);
  out.u16(asked.port).u32(asked.interface);
}
void take(Reader& in, request::BindLowPort& asked) { asked = {take_address(in), in.u16(), in.u32()}; }

void put(Writer& out, const request::NamePlaces& asked) {
  for (const std::string& path : asked.paths) put(out, path);
}
void take(Reader& in, request::NamePlaces& asked) {
  while (!in.empty()) asked.paths.push_back(take_path(in));
}

void put(Writer& out, const request::OpenFile& asked) {
  put(out, asked.path);
  out.u8(static_cast<std::uint8_t>(asked.opening));
}
void take(Reader& in, request::OpenFile& asked) {
  asked = {take_path(in), support::Opening{in.u8()}};
  expect(asked.opening <= support::Opening::append_shared, "there is no such way to open a file");
}

void put(Writer& out, const request::GetFileStatus& asked) { put(out, asked.path); }
void take(Reader& in, request::GetFileStatus& asked) { asked.path = take_path(in); }

void put(Writer& out, const request::RenameFile& asked) {
  put(out, asked.from);
  put(out, asked.to);
}
void take(Reader& in, request::RenameFile& asked) { asked = {take_path(in), take_path(in)}; }

void put(Writer& out, const request::RemoveFile& asked) { put(out, asked.path); }
void take(Reader& in, request::RemoveFile& asked) { asked.path = take_path(in); }

template <std::size_t Index = 0>
HelperRequest take_request(std::size_t kind, Reader& in) {
  if constexpr (Index == std::variant_size_v<HelperRequest>) {
    throw Refused("there is no such request");
  } else {
    if (kind != Index) return take_request<Index + 1>(kind, in);
    std::variant_alternative_t<Index, HelperRequest> asked;
    if constexpr (!std::is_empty_v<decltype(asked)>) take(in, asked);
    return asked;
  }
}

}  // namespace

Lane lane_of(const HelperRequest& asked) {
  return std::visit([]<typename Kind>(const Kind&) { return Kind::kLane; }, asked);
}

bool is_plain_tunnel(const Encapsulation& encapsulation) {
  return encapsulation.type != LWTUNNEL_ENCAP_BPF && encapsulation.type != LWTUNNEL_ENCAP_SEG6_LOCAL &&
         encapsulation.attributes.size() <= kMaxEncapsulationSize;
}

bgp::Buffer encode_request(const HelperRequest& asked) {
  bgp::Buffer message;
  Writer out(message);
  out.u8(asked.index());
  std::visit(
      [&]<typename Kind>(const Kind& kind) {
        if constexpr (!std::is_empty_v<Kind>) put(out, kind);
      },
      asked);
  return message;
}

HelperRequest decode_request(bgp::Bytes message) {
  Reader in(message);
  HelperRequest asked = take_request(in.u8(), in);
  expect(in.finished(), "it is too short or too long");
  return asked;
}

bgp::Buffer encode_answer(const HelperAnswer& answer) {
  bgp::Buffer message;
  Writer(message).u16(answer.error).bytes(bgp::as_bytes(answer.content));
  return message;
}

HelperAnswer decode_answer(bgp::Bytes message) {
  Reader in(message);
  return {in.u16(), std::string(bgp::as_text(in.take_rest()))};
}

std::string encode_write_result(const WriteResult& result) {
  bgp::Buffer content;
  Writer out(content);
  out.u8(result.collided ? 1 : 0);
  for (const auto& [index, reason] : result.refusals) put(out.u32(index), reason);
  return std::string(bgp::as_text(content));
}

WriteResult decode_write_result(std::string_view content) {
  Reader in(bgp::as_bytes(content));
  WriteResult result{{}, in.u8() != 0};
  while (!in.empty()) {
    const std::uint32_t index = in.u32();
    result.refusals[index] = take_text(in);
  }
  return result;
}

}  // namespace pathseal::daemon
