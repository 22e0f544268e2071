#include "cli/web/layout.hpp"

#include <ranges>

#include "cli/output/wording.hpp"

namespace pathseal::cli::web {
namespace {

// A neighbor may send thousands, and a page has a hundred routes.
constexpr int kMostLinks = 32;

Html and_more(int total) {
  return total > kMostLinks ? Html(fmt::format("and {} more", total - kMostLinks)) : Html();
}

}  // namespace

Response render(const Page& page, const std::string& search, unsigned status) {
  const Html head =
      Html::open("meta", {{"charset", "utf-8"}}) +
      Html::open("meta", {{"name", "viewport"}, {"content", "width=device-width, initial-scale=1"}}) +
      tag("title", page.title + " - Pathseal") + Html::open("link", {{"rel", "icon"}, {"href", "icon.svg"}}) +
      Html::open("link", {{"rel", "stylesheet"}, {"href", "style.css"}}) +
      (page.is_live ? Html::element("script", {{"src", "live.js"}, {"defer", ""}}) : Html());
  const Html field = Html::open("input", {{"name", "q"},
                                          {"type", "search"},
                                          {"value", search},
                                          {"required", ""},
                                          {"aria-label", "Search"},
                                          {"placeholder", "Prefix, address, AS or community"}});
  const Html header = tag("header", anchor("./", tag("b", "Pathseal") + " looking glass") +
                                        Html::element("form", {{"action", "search"}, {"role", "search"}},
                                                      field + tag("button", "Search")));
  const Html body = header + Html::element("p", {{"id", "stale"}, {"role", "alert"}, {"hidden", ""}}) +
                    tag("main", page.content);
  return {status, "text/html; charset=utf-8",
          "<!doctype html>" +
              Html::element("html", {{"lang", "en"}}, tag("head", head) + tag("body", body)).markup()};
}

Html HtmlTable::html() const {
  std::vector<std::size_t> shown;
  Html head;
  for (std::size_t i = 0; i < headings_.size(); ++i) {
    if (std::ranges::all_of(rows_, [&](const std::vector<Html>& row) { return row.at(i).empty(); })) continue;
    shown.push_back(i);
    head += tag("th", headings_[i]);
  }
  Html body;
  for (const std::vector<Html>& row : rows_) {
    Html cells;
    for (const std::size_t i : shown)
      cells +=
          Html::element("td", {{"data-label", headings_[i]}}, row[i].empty() ? Html() : tag("div", row[i]));
    body += tag("tr", cells);
  }
  return tag("div", "table", tag("table", tag("thead", tag("tr", head)) + tag("tbody", body)));
}

std::string tone_of(const std::string& state) {
  const auto is_one_of = [&](std::initializer_list<std::string_view> words) {
    return std::ranges::count(words, state) != 0;
  };
  if (is_one_of({"valid", "best", "established", "synchronized"})) return "good";
  if (is_one_of({"invalid", "not-valid", "rejected", "over-limit", "ongoing"})) return "bad";
  return is_one_of({"not-found", "unknown", "unsigned", "accepted", "over"}) ? "plain" : "warn";
}

Html badge(const std::string& state) {
  return state == "-" ? Html() : tag("span", "badge " + tone_of(state), state);
}

std::string grouped(std::uint64_t number) {
  std::string text = std::to_string(number);
  for (std::size_t end = text.size(); end > 3; end -= 3) text.insert(end - 3, ",");
  return text;
}

Html prefix_link(const std::string& prefix) {
  return anchor(link_to("prefix", {{"prefix", prefix}}), prefix);
}

Html neighbor_link(const std::string& neighbor) {
  return neighbor == "local" ? Html("this router")
                             : anchor(link_to("neighbor", {{"name", neighbor}}), neighbor);
}

Html as_link(std::uint32_t asn) {
  return anchor(link_to("routes", {{"origin", std::to_string(asn)}}), std::to_string(asn));
}

Html path_links(const v1::Route& route) {
  constexpr std::size_t kLongestText = 400;
  if (route.has_as_path_with_sets()) return route.as_path_with_sets().substr(0, kLongestText);
  Html links;
  for (const std::uint32_t asn : route.as_path() | std::views::take(kMostLinks)) links += as_link(asn) + " ";
  return links + and_more(route.as_path_size());
}

Html community_links(const v1::Route& route) {
  Html links;
  int count = 0;
  for (const auto* list : {&route.communities(), &route.extended_communities(), &route.large_communities()}) {
    for (const std::string& community : *list) {
      if (++count <= kMostLinks)
        links += anchor(link_to("routes", {{"community", community}}), community) + " ";
    }
  }
  return links + and_more(count);
}

}  // namespace pathseal::cli::web
