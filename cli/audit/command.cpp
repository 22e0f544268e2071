#include <fmt/core.h>

#include <future>
#include <iostream>
#include <sstream>

#include <boost/json/serialize.hpp>

#include "cli/audit/audit.hpp"
#include "cli/commands/commands.hpp"
#include "cli/mrt/mrt_file.hpp"
#include "pathseal/rtr/export_file.hpp"
#include "support/files.hpp"

namespace pathseal::cli {
namespace {

audit::Filter take_filter(Call& call) {
  audit::Filter filter;
  if (const auto asn = call.take_option("--as")) filter.asn = parse_as(*asn);
  if (const auto prefix = call.take_option("--prefix")) filter.within = bgp::Prefix::from_string(*prefix);
  if (const auto family = take_choice<v1::Family>(call, "--family"))
    filter.family = static_cast<bgp::Family>(family - 1);
  return filter;
}

rtr::VrpTable load_vrps(const Call& call, const std::optional<std::string>& file) {
  if (file)
    return rtr::VrpTable(
        rtr::load_export_file(*file).at(std::numeric_limits<rtr::UnixTime>::min()).records.vrps);
  v1::ListRpkiRecordsRequest request;
  request.set_kind(v1::ListRpkiRecordsRequest::KIND_VRPS);
  std::vector<rtr::Vrp> vrps;
  call.connect().stream(request, [&](const v1::RpkiRecords& reply) {
    for (const v1::Vrp& vrp : reply.vrps())
      vrps.push_back(
          {bgp::Prefix::from_string(vrp.prefix()), static_cast<std::uint8_t>(vrp.max_length()), vrp.as()});
  });
  return rtr::VrpTable(std::move(vrps));
}

std::vector<std::string> load_routes(const Call& call, const std::optional<std::string>& file,
                                     audit::RouteList& routes) {
  if (file) return read_mrt_file(*file, routes.sink());
  MrtStream stream(routes.sink());
  call.connect().stream(v1::DumpTableRequest(),
                        [&](const v1::DumpTableResponse& reply) { stream.add(reply.mrt()); });
  return stream.warnings();
}

void finish_output() {
  if (!std::cout.flush()) throw std::runtime_error("cannot write the output");
}

void run_audit(Call& call) {
  const auto mrt_file = call.take_option("--mrt");
  const auto vrp_file = call.take_option("--vrps");
  const auto csv_file = call.take_option("--csv");
  const auto html_file = call.take_option("--html");
  audit::Audit result;
  result.filter = take_filter(call);
  call.finish();
  auto loading = std::async(std::launch::async, [&] { return load_vrps(call, vrp_file); });
  audit::RouteList table;
  result.warnings = load_routes(call, mrt_file, table);
  const auto routes = table.take();
  const rtr::VrpTable vrps = loading.get();
  result.vrps = &vrps;
  result.title =
      fmt::format("{} paths from {}, and {} VRPs from {}{}{}", routes.size(), mrt_file.value_or("the daemon"),
                  vrps.size(), vrp_file.value_or("the daemon"),
                  result.filter.asn ? fmt::format("; only AS{}", *result.filter.asn) : "",
                  result.filter.within ? "; only within " + result.filter.within->to_string() : "");
  analyse(routes, result);
  if (csv_file) support::write_file(*csv_file, [&](std::ostream& out) { write_csv(result, out); });
  if (html_file) support::write_file(*html_file, [&](std::ostream& out) { write_html(result, out); });
  (call.json ? audit::write_json : audit::write_text)(result, std::cout);
  finish_output();
}

void prefix_lists(Call& call) {
  constexpr std::array<std::string_view, 3> kSyntaxes{"cisco", "junos", "bird"};
  const auto vrp_file = call.take_option("--vrps");
  const audit::Filter filter = take_filter(call);
  const auto* syntax = std::ranges::find(kSyntaxes, call.take("the syntax"));
  if (syntax == kSyntaxes.end()) throw UsageError("the syntax is cisco, junos or bird");
  call.finish();
  std::ostringstream text;
  write_prefix_lists(load_vrps(call, vrp_file), filter,
                     static_cast<audit::Syntax>(syntax - kSyntaxes.begin()), text);
  std::cout << (call.json ? boost::json::serialize(boost::json::object{{"text", text.str()}}) + "\n"
                          : text.str());
  finish_output();
}

}  // namespace

Commands audit_commands() {
  const std::string filters = "[--as AS] [--prefix PREFIX] [--family ipv4-unicast|ipv6-unicast]";
  return {
      {"audit", "[--mrt FILE] [--vrps FILE] [--csv FILE] [--html FILE] " + filters,
       "What is invalid, why, and what dropping it costs (with both files, no daemon needed)", run_audit},
      {"rpki prefix-lists", "cisco|junos|bird [--vrps FILE] " + filters,
       "What the VRPs allow each origin, for a router without RTR", prefix_lists},
  };
}

}  // namespace pathseal::cli
