#include <ranges>

#include "cli/output/wording.hpp"
#include "cli/web/pages.hpp"
#include "cli/web/path_graph.hpp"

namespace pathseal::cli::web {
namespace {

constexpr int kMostPathsShown = 100;
constexpr int kMostLinesShown = 64;

template <typename Lines>
Html list_of(const Lines& lines) {
  Html items;
  for (const std::string& line : lines | std::views::take(kMostLinesShown)) items += tag("li", line);
  return items.empty() ? items : tag("ul", items);
}

Html fact(const char* name, const Html& value) {
  return value.empty() ? value : tag("dt", name) + tag("dd", value);
}

Html verdict(const std::string& state, const std::string& cause) {
  return badge(state) + (cause.empty() ? Html() : Html(" " + cause));
}

Html path_card(const v1::PathExplanation& path) {
  const v1::Route& route = path.route();
  Html facts = fact("AS path", path_links(route)) + fact("Next hop", route.next_hop()) +
               fact("Preference", fmt::format("{}{}", route.local_pref(),
                                              route.has_med() ? fmt::format(", MED {}", route.med()) : "")) +
               fact("Communities", community_links(route)) +
               fact("Age", route.has_age() ? format_duration(route.age()) : "");
  facts +=
      fact("ROV", verdict(word_of(route.origin_validation()), path.vrps().empty() ? "no VRP covers it" : "") +
                      list_of(path.vrps()));
  facts += fact("ASPA", verdict(word_of(route.aspa()), route.aspa_fault()) + list_of(path.aspa_hops()));
  facts +=
      fact("BGPsec", verdict(word_of(route.bgpsec()), route.bgpsec_fault()) + list_of(path.signatures()));
  facts += fact("Import", verdict(route.accepted() ? "accepted" : "rejected", route.why_rejected()) +
                              list_of(path.import_steps()));
  facts += fact("Lost at", route.lost_at());
  const std::string id = route.path_id() == 0 ? " " : fmt::format(", path {} ", route.path_id());
  return tag(
      "section", "card",
      tag("h3", "From " + neighbor_link(route.neighbor()) + id + badge(status_of(route))) + tag("dl", facts));
}

}  // namespace

Page prefix_page(Client& client, const Request& request) {
  v1::ExplainRequest question;
  question.set_prefix(request.parameter("prefix"));
  const v1::Explanation explanation = client.call(question);
  const std::string& prefix = explanation.prefix();
  const int count = explanation.paths_size();
  Html links = anchor(link_to("routes", {{"within", prefix}}), "More specific prefixes");
  if (count == 0)
    links += " " + anchor(link_to("prefix", {{"prefix", prefix.substr(0, prefix.find('/'))}}),
                          "Longest match for its first address");
  const Html heading =
      tag("h1", prefix) +
      tag("p", "links",
          tag("span", "muted", count == 0 ? "No route." : counted(count, "path") + ".") + " " + links);
  if (count == 0) {
    std::vector<std::string> vrps;
    vrps.reserve(explanation.covering_size());
    for (const v1::Vrp& vrp : explanation.covering())
      vrps.push_back(
          fmt::format("A VRP allows {} up to /{} from AS{}.", vrp.prefix(), vrp.max_length(), vrp.as()));
    return {prefix, heading + list_of(vrps)};
  }
  Html cards;
  for (const v1::PathExplanation& path : explanation.paths() | std::views::take(kMostPathsShown))
    cards += path_card(path);
  if (count > kMostPathsShown)
    cards += tag("p", "muted", fmt::format("And {} more paths.", count - kMostPathsShown));
  return {prefix, heading + tag("div", "explanation",
                                draw_paths(explanation, client.call(v1::GetStatusRequest()).as()) +
                                    tag("div", "paths", cards))};
}

}  // namespace pathseal::cli::web
