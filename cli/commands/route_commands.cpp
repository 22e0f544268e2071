#include <fmt/format.h>
#include <fmt/ranges.h>

#include "cli/commands/commands.hpp"
#include "cli/commands/neighbor_names.hpp"
#include "cli/output/terminal.hpp"
#include "cli/output/wording.hpp"
#include "pathseal/bgp/attributes.hpp"

namespace pathseal::cli {
namespace {

v1::ListRoutesRequest read_request(Call& call) {
  using Request = v1::ListRoutesRequest;
  Request request;
  request.set_as_path(call.take_option("as-path").value_or(""));
  for (const auto& [word, view] :
       {std::pair("neighbor", Request::VIEW_UNSPECIFIED), std::pair("received-from", Request::VIEW_RECEIVED),
        std::pair("advertised-to", Request::VIEW_ADVERTISED),
        std::pair("not-advertised-to", Request::VIEW_NOT_ADVERTISED)}) {
    if (!request.neighbor().empty()) break;
    request.set_neighbor(call.take_option(word).value_or(""));
    if (!request.neighbor().empty()) request.set_view(view);
  }
  request.set_community(call.take_option("community").value_or(""));
  if (const auto origin = call.take_option("origin")) request.set_origin_as(parse_as(*origin));
  if (const auto via = call.take_option("via")) request.set_via_as(parse_as(*via));
  request.set_next_hop(call.take_option("next-hop").value_or(""));
  request.set_more_specifics(call.take_flag("more-specifics"));
  request.set_family(take_choice<v1::Family>(call, "family"));
  request.set_origin_validation(take_choice<v1::OriginValidation>(call, "origin-validation"));
  if (request.origin_validation() == 0)
    request.set_origin_validation(take_choice<v1::OriginValidation>(call, "rov"));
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
    throw UnknownWord(request.prefix());
  call.finish();
  return request;
}

void add_row(Table& table, const v1::Route& route) {
  std::vector<std::string> notes = faults_of(route);
  if (route.has_owner()) notes.push_back("announced by " + route.owner());
  if (route.has_kernel_refusal()) notes.push_back("the kernel refuses it: " + route.kernel_refusal());
  const std::string next_hop = route.next_hop() == route.neighbor() ? "same" : route.next_hop();
  table.add({route.prefix(), status_of(route), word_of(route.origin_validation()), word_of(route.aspa()),
             word_of(route.bgpsec()), route.neighbor(), route.has_next_hop() ? next_hop : "-",
             std::to_string(route.local_pref()), route.has_med() ? std::to_string(route.med()) : "-",
             route.has_age() ? format_duration(route.age()) : "-", path_of(route)},
            fmt::to_string(fmt::join(notes, "; ")));
}

std::string describe_count(const v1::RouteCount& count) {
  return fmt::format("{} to {}: {} best, {} accepted, {} rejected", counted(count.routes(), "route"),
                     counted(count.prefixes(), "prefix"), count.best(), count.accepted(),
                     count.routes() - count.accepted());
}

// A pager may wait for hours, and must not hold one of the daemon's listings meanwhile.
void stream_in_pages(Client& client, v1::ListRoutesRequest request,
                     const Client::Take<v1::ListRoutesResponse>& take) {
  constexpr std::uint32_t kPrefixesAtOnce = 5000;
  if (!is_on_terminal()) return client.stream(request, take);
  request.set_limit(kPrefixesAtOnce);
  for (bool has_more = true; has_more;) {
    v1::ListRoutesResponse page;
    client.stream(request, [&](const v1::ListRoutesResponse& reply) { page.MergeFrom(reply); });
    take(page);
    has_more = page.has_more_after();
    request.set_after(page.more_after());
  }
}

void list_routes(Client& client, const v1::ListRoutesRequest& request, bool detail) {
  Table table(
      {"Prefix", "Status", "ROV", "ASPA", "BGPsec", "Neighbor", "Next hop", "Pref", "MED", "Age", "AS path"},
      {{"BGPsec", "unsigned"}, {"Next hop", "same"}});
  v1::RouteCount count;
  std::string last_prefix;
  stream_in_pages(client, request, [&](const v1::ListRoutesResponse& reply) {
    for (const v1::Route& route : reply.routes()) {
      if (detail && count.routes() != 0) fmt::print("\n");
      detail ? print_fields(route) : add_row(table, route);
      count.set_routes(count.routes() + 1);
      if (std::exchange(last_prefix, route.prefix()) != route.prefix())
        count.set_prefixes(count.prefixes() + 1);
      if (route.accepted()) count.set_accepted(count.accepted() + 1);
      if (route.best()) count.set_best(count.best() + 1);
    }
    if (!detail) table.flush();
  });
  if (count.routes() == 0) return fmt::print("No routes.\n");
  if (!detail) fmt::print("Total: {}\n", describe_count(count));
}

// With several neighbors, a prefix counts once for each.
void count_routes(const Call& call, v1::ListRoutesRequest request,
                  const std::vector<std::string>& neighbors) {
  Client client = call.connect();
  v1::RouteCount total;
  for (const std::string& neighbor : neighbors) {
    request.set_neighbor(neighbor);
    const v1::RouteCount count = client.count(request);
    total.set_routes(total.routes() + count.routes());
    total.set_prefixes(total.prefixes() + count.prefixes());
    total.set_accepted(total.accepted() + count.accepted());
    total.set_best(total.best() + count.best());
  }
  call.json ? call.print(total) : fmt::print("{}\n", describe_count(total));
}

}  // namespace

void show_routes(Call& call) {
  const auto names_flowspec = [](const std::string& word) {
    return word == "ipv4-flowspec" || word == "ipv6-flowspec";
  };
  if (std::ranges::any_of(call.arguments, names_flowspec)) return show_flowspec(call);
  const bool detail = call.take_flag("detail");
  const bool only_count = call.take_flag("count");
  v1::ListRoutesRequest request = read_request(call);
  const std::vector<std::string> neighbors = find_neighbors(call, request.neighbor());
  if (only_count) return count_routes(call, request, neighbors);
  Client client = call.connect();
  JsonArray array;
  for (const std::string& neighbor : neighbors) {
    request.set_neighbor(neighbor);
    if (call.json) {
      stream_in_pages(client, request, [&](const v1::ListRoutesResponse& reply) {
        for (const v1::Route& route : reply.routes()) array.add(route);
      });
      continue;
    }
    if (neighbors.size() > 1)
      fmt::print("{}Neighbor {}:\n", &neighbor == neighbors.data() ? "" : "\n", neighbor);
    list_routes(client, request, detail);
  }
  if (call.json) array.close();
}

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
  return {
      {"show routes",
       "[PREFIX] [more-specifics] "
       "[neighbor NEIGHBOR | received-from NEIGHBOR | advertised-to NEIGHBOR | not-advertised-to NEIGHBOR] "
       "[family ipv4-unicast|ipv6-unicast] [next-hop ADDRESS] [origin AS] [via AS] [as-path EXPRESSION] "
       "[community COMMUNITY] "
       "[rov valid|invalid|not-found] [origin-validation valid|invalid|not-found] [aspa "
       "valid|invalid|unknown] "
       "[bgpsec valid|not-valid|unsigned|pending] [accepted | rejected] [best] [kernel-refused] [detail | "
       "count]",
       "The paths held, rejected ones too; an address stands for its longest match", show_routes}};
}

}  // namespace pathseal::cli
