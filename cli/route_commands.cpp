#include <fmt/format.h>

#include "cli/commands.hpp"

namespace pathseal::cli {
namespace {

template <typename Enum>
Enum take_choice(Call& call, std::string_view option) {
  const auto given = call.take_option(option);
  if (!given) return Enum{};
  const auto& type = *google::protobuf::GetEnumDescriptor<Enum>();
  std::vector<std::string> words;
  for (int i = 1; i < type.value_count(); ++i) {
    words.push_back(word_of(*type.value(i)));
    if (words.back() == *given) return static_cast<Enum>(type.value(i)->number());
  }
  throw UsageError(fmt::format("\"{}\" is not one of {}", *given, fmt::join(words, ", ")));
}

v1::ListRoutesRequest read_request(Call& call) {
  v1::ListRoutesRequest request;
  request.set_neighbor(call.take_option("neighbor").value_or(""));
  request.set_family(take_choice<v1::Family>(call, "family"));
  request.set_origin_validation(take_choice<v1::OriginValidation>(call, "origin-validation"));
  request.set_aspa(take_choice<v1::AspaState>(call, "aspa"));
  request.set_bgpsec(take_choice<v1::BgpsecState>(call, "bgpsec"));
  request.set_best(call.take_flag("best"));
  if (call.take_flag("accepted")) {
    request.set_accepted(true);
  } else if (call.take_flag("rejected")) {
    request.set_accepted(false);
  }
  request.set_prefix(call.take_optional().value_or(""));
  call.finish();
  return request;
}

Table::Row row_of(const v1::Route& route) {
  std::string status = "rejected";
  if (route.accepted()) status = route.best() ? "best" : "accepted";
  if (route.stale()) status += ",stale";
  std::string path = route.has_as_path_with_sets() ? route.as_path_with_sets()
                                                   : fmt::to_string(fmt::join(route.as_path(), " "));
  for (const std::string& remark : {route.why_rejected(), route.aspa_fault(), route.bgpsec_fault()}) {
    if (!remark.empty()) path += fmt::format("  ({})", remark);
  }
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

std::vector<Command> route_commands() {
  return {
      {"show routes",
       "[PREFIX] [neighbor ADDRESS] [family FAMILY] [origin-validation STATE] [aspa STATE] [bgpsec STATE] "
       "[accepted | rejected] [best] [detail]",
       "The paths held, rejected ones too", show_routes}};
}

}  // namespace pathseal::cli
