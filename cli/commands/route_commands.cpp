#include <fmt/format.h>
#include <fmt/ranges.h>

#include "cli/commands/commands.hpp"
#include "pathseal/bgp/attributes.hpp"

namespace pathseal::cli {
namespace {

v1::ListRoutesRequest read_request(Call& call) {
  using Request = v1::ListRoutesRequest;
  Request request;
  request.set_as_path(call.take_option("as-path").value_or(""));
  for (const auto& [word, view] :
       {std::pair("neighbor", Request::VIEW_UNSPECIFIED), std::pair("received-from", Request::VIEW_RECEIVED),
        std::pair("advertised-to", Request::VIEW_ADVERTISED)}) {
    if (!request.neighbor().empty()) break;
    request.set_neighbor(call.take_option(word).value_or(""));
    if (!request.neighbor().empty()) request.set_view(view);
  }
  request.set_community(call.take_option("community").value_or(""));
  if (const auto origin = call.take_option("origin")) request.set_origin_as(parse_as(*origin));
  request.set_more_specifics(call.take_flag("more-specifics"));
  request.set_family(take_choice<v1::Family>(call, "family"));
  request.set_origin_validation(take_choice<v1::OriginValidation>(call, "origin-validation"));
  request.set_aspa(take_choice<v1::AspaState>(call, "aspa"));
  request.set_bgpsec(take_choice<v1::BgpsecState>(call, "bgpsec"));
  request.set_best(call.take_flag("best"));
  request.set_kernel_refused(call.take_flag("kernel-refused"));
  if (call.take_flag("accepted")) {
    request.set_accepted(true);
  } else if (call.take_flag("rejected")) {
    request.set_accepted(false);
  }
  request.set_prefix(call.take_optional().value_or(""));
  if (request.more_specifics() && request.prefix().empty()) throw UsageError("more-specifics needs a prefix");
  if (std::isalpha(static_cast<unsigned char>(request.prefix()[0])) != 0 &&
      request.prefix().find(':') == std::string::npos)
    throw UsageError(fmt::format("\"{}\" is not understood", request.prefix()));
  call.finish();
  return request;
}

std::string path_of(const v1::Route& route) {
  return route.has_as_path_with_sets() ? route.as_path_with_sets()
                                       : fmt::to_string(fmt::join(route.as_path(), " "));
}

Table::Row row_of(const v1::Route& route) {
  std::string status = "rejected";
  if (route.accepted()) status = route.best() ? "best" : "accepted";
  if (route.accepted() && route.next_hop_state() != v1::NEXT_HOP_STATE_REACHABLE)
    status += "," + word_of(route.next_hop_state());
  if (route.stale() || route.long_lived_stale())
    status += route.long_lived_stale() ? ",llgr-stale" : ",stale";
  std::string path = path_of(route);
  for (const std::string& remark : {route.why_rejected(), route.aspa_fault(), route.bgpsec_fault()}) {
    if (!remark.empty()) path += fmt::format("  ({})", remark);
  }
  if (route.has_owner()) path += fmt::format("{}(announced by {})", path.empty() ? "" : "  ", route.owner());
  if (route.has_kernel_refusal())
    path += fmt::format("  (the kernel refuses it: {})", route.kernel_refusal());
  return {route.prefix(),
          status,
          word_of(route.origin_validation()),
          word_of(route.aspa()),
          word_of(route.bgpsec()),
          route.neighbor(),
          route.has_next_hop() ? route.next_hop() : "-",
          path};
}

void show_routes(Call& call) {
  const auto names_flowspec = [](const std::string& word) {
    return word == "ipv4-flowspec" || word == "ipv6-flowspec";
  };
  if (std::ranges::any_of(call.arguments, names_flowspec)) return show_flowspec(call);
  const bool detail = call.take_flag("detail");
  const v1::ListRoutesRequest request = read_request(call);
  JsonArray array;
  Table table({"Prefix", "Status", "Origin", "ASPA", "BGPsec", "Neighbor", "Next hop", "AS path"});
  bool any = false;
  call.connect().stream(request, [&](const v1::ListRoutesResponse& reply) {
    for (const v1::Route& route : reply.routes()) {
      if (call.json) {
        array.add(route);
      } else if (detail) {
        if (any) fmt::print("\n");
        print_fields(route);
      } else {
        table.add(row_of(route));
      }
      any = true;
    }
    if (!call.json && !detail) table.flush();
  });
  if (call.json) return array.close();
  if (!any) fmt::print("No routes.\n");
}

}  // namespace

std::string summary_of(const v1::Route& route) {
  std::string text = route.as_path().empty() ? "empty path" : "path " + path_of(route);
  if (route.has_next_hop()) text += ", next hop " + route.next_hop();
  if (route.local_pref() != bgp::kDefaultLocalPref)
    text += fmt::format(", local-pref {}", route.local_pref());
  if (route.has_med()) text += fmt::format(", MED {}", route.med());
  for (const auto* list : {&route.communities(), &route.extended_communities(), &route.large_communities()}) {
    if (!list->empty()) text += fmt::format(", {}", fmt::join(*list, " "));
  }
  return text;
}

Commands route_commands() {
  return {{"show routes",
           "[PREFIX] [more-specifics] [neighbor NEIGHBOR | received-from NEIGHBOR | advertised-to NEIGHBOR] "
           "[family ipv4-unicast|ipv6-unicast] [origin AS] [as-path EXPRESSION] [community COMMUNITY] "
           "[origin-validation valid|invalid|not-found] [aspa valid|invalid|unknown] [bgpsec "
           "valid|not-valid|unsigned|pending] "
           "[accepted | rejected] [best] [kernel-refused] [detail]",
           "The paths held, rejected ones too; an address stands for its longest match", show_routes}};
}

}  // namespace pathseal::cli
