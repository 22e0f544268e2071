#include <fmt/core.h>

#include <ostream>

#include "cli/commands/commands.hpp"
#include "cli/commands/named_files.hpp"
#include "cli/mrt/mrt_inject.hpp"

namespace pathseal::cli {
namespace {

bgp::Address parse_address(const std::string& text) {
  const auto address = bgp::Address::parse(text);
  if (!address) throw UsageError(fmt::format("\"{}\" is not an IP address", text));
  return *address;
}

std::optional<bgp::Address> take_address(Call& call, std::string_view option) {
  const auto text = call.take_option(option);
  return text ? std::optional(parse_address(*text)) : std::nullopt;
}

void dump(Call& call) {
  v1::DumpTableRequest request;
  request.set_accepted(call.take_flag("--accepted"));
  const std::string file = call.take("FILE");
  call.finish();
  refuse_terminal(file, "MRT");
  std::size_t size = 0;
  write_named_file(file, [&](std::ostream& out) {
    call.connect().stream(request, [&](const v1::DumpTableResponse& reply) {
      out << reply.mrt();
      size += reply.mrt().size();
    });
  });
  if (call.json && !is_standard_output(file)) print_json({{"bytes", size}});
}

void inject_file(Call& call) {
  Injection injection;
  const auto asn = call.take_option("--as");
  const std::uint32_t port = parse_count(call.take_option("--port").value_or("179"));
  if (!asn) throw UsageError("--as is missing: the AS that the router expects of this neighbor");
  if (port == 0 || port > 0xffff) throw UsageError("a port is between 1 and 65535");
  injection.asn = parse_as(*asn);
  injection.port = static_cast<std::uint16_t>(port);
  injection.source = take_address(call, "--source");
  injection.peer = take_address(call, "--peer");
  injection.next_hop = take_address(call, "--next-hop");
  injection.file = call.take("FILE");
  injection.router = parse_address(call.take("ROUTER"));
  call.finish();
  inject(injection, [&](std::size_t routes) {
    call.json ? print_json({{"routes", routes}})
              : fmt::print("{} routes are sent. They stay until Ctrl-C.\n", routes);
    flush_output();
  });
}

}  // namespace

Commands mrt_commands() {
  return {
      {"mrt dump", "FILE [--accepted]",
       "Write every path as it was received, or the accepted ones after policy", dump},
      {"mrt inject",
       "FILE ROUTER --as AS [--port PORT] [--source ADDRESS] [--next-hop ADDRESS] [--peer ADDRESS]",
       "Send a file's routes to a lab router over eBGP (no daemon needed)", inject_file},
  };
}

}  // namespace pathseal::cli
