#include "cli/web/path_graph.hpp"

#include <list>
#include <ranges>

#include "cli/output/wording.hpp"
#include "cli/web/layout.hpp"

namespace pathseal::cli::web {
namespace {

constexpr int kMostDrawn = 8;
constexpr int kColumn = 176;
constexpr int kBoxWidth = 160;
constexpr int kLine = 17;
constexpr int kPadding = 7;
constexpr int kGap = 26;

struct Label {
  std::string text;
  std::string tone;

  bool operator==(const Label&) const = default;
};

// An AS with the results for its step, or the session over which a path reaches us.
struct Box {
  std::vector<Label> lines;
  std::string link;
  bool is_on_best_path = false;
  bool is_rejected = true;
  std::list<Box> next = {};
  int middle = 0;
  int top = 0;

  [[nodiscard]] int height() const { return 2 * kPadding + kLine * static_cast<int>(lines.size()); }
};

// A path from a provider may go down as well as up, so one "no" is no fault by itself.
std::optional<Label> aspa_label(const v1::Hop& hop, bool path_is_invalid) {
  if (hop.up() == v1::Hop::ATTESTATION_UNSPECIFIED) return std::nullopt;
  if (hop.up() == v1::Hop::ATTESTATION_PROVIDER) return Label{"ASPA: to its provider", "good"};
  if (hop.down() == v1::Hop::ATTESTATION_PROVIDER) return Label{"ASPA: to its customer", "good"};
  if (hop.up() == v1::Hop::ATTESTATION_NONE) return Label{"ASPA: none published", "plain"};
  return Label{"ASPA: to no provider", path_is_invalid ? "bad" : "plain"};
}

std::optional<Label> bgpsec_label(const v1::Hop& hop) {
  switch (hop.signature()) {
    case v1::Hop::SIGNATURE_VERIFIES: return Label{"BGPsec: verifies", "good"};
    case v1::Hop::SIGNATURE_FAILS: return Label{"BGPsec: fails", "bad"};
    case v1::Hop::SIGNATURE_NO_KEY: return Label{"BGPsec: no such key", "bad"};
    case v1::Hop::SIGNATURE_UNCHECKED: return Label{"BGPsec: not checked", "warn"};
    default: return std::nullopt;
  }
}

Label rov_label(const v1::Route& route) {
  const std::string state = word_of(route.origin_validation());
  return {"ROV: " + state, tone_of(state)};
}

Box box_of_hop(const v1::Route& route, const v1::Hop& hop, bool is_origin) {
  Box box{
      {{fmt::format("AS{}{}", hop.as(), hop.count() > 1 ? fmt::format(" ×{}", hop.count()) : ""), "name"}},
      link_to("routes", {{is_origin ? "origin" : "via", std::to_string(hop.as())}})};
  if (is_origin) box.lines.push_back(rov_label(route));
  for (const auto& label : {aspa_label(hop, route.aspa() == v1::ASPA_STATE_INVALID), bgpsec_label(hop)}) {
    if (label) box.lines.push_back(*label);
  }
  return box;
}

Box box_of_session(const v1::PathExplanation& path) {
  constexpr std::size_t kLongestName = 22;
  const v1::Route& route = path.route();
  const std::string& name = route.neighbor();
  const std::string status = status_of(route);
  Box box{{{name.size() > kLongestName ? "…" + name.substr(name.size() - kLongestName + 2) : name, "session"},
           {status, tone_of(status)}},
          name == "local" ? "./" : link_to("neighbor", {{"name", name}})};
  if (path.hops().empty()) box.lines.push_back(rov_label(route));
  return box;
}

void add_path(Box& root, const v1::PathExplanation& path) {
  Box* at = &root;
  const auto step_to = [&](Box box, bool may_share) {
    const auto shared = may_share ? std::ranges::find(at->next, box.lines, &Box::lines) : at->next.end();
    at = shared != at->next.end() ? &*shared : &at->next.emplace_back(std::move(box));
    at->is_on_best_path = at->is_on_best_path || path.route().best();
    at->is_rejected = at->is_rejected && !path.route().accepted();
  };
  for (const v1::Hop& hop : path.hops()) step_to(box_of_hop(path.route(), hop, &hop == &path.hops(0)), true);
  step_to(box_of_session(path), false);
}

// Each path's end gets a column, and a box stands in the middle over those that follow it. Returns the lowest
// top of an end.
int place(Box& box, int top, int& columns) {
  box.top = top;
  if (box.next.empty()) {
    box.middle = kColumn * columns++ + kColumn / 2;
    return top;
  }
  int lowest = 0;
  for (Box& next : box.next)
    lowest = std::max(lowest, place(next, box.lines.empty() ? top : top + box.height() + kGap, columns));
  box.middle = (box.next.front().middle + box.next.back().middle) / 2;
  return lowest;
}

Html draw_line(const Box& kind, int from_x, int from_y, int to_x, int to_y) {
  const char* style = kind.is_rejected ? "edge rejected" : "edge";
  const int bend = from_y + kGap / 2;
  return Html::element("path", {{"class", kind.is_on_best_path ? "edge best" : style},
                                {"d", fmt::format("M{0} {1}C{0} {3} {2} {3} {2} {4}V{5}", from_x, from_y,
                                                  to_x, bend, from_y + kGap, to_y)}});
}

Html draw_box(const Box& box, int width) {
  Html shapes = Html::element("rect", {{"class", box.is_on_best_path ? "best" : ""},
                                       {"x", std::to_string(box.middle - width / 2)},
                                       {"y", std::to_string(box.top)},
                                       {"width", std::to_string(width)},
                                       {"height", std::to_string(box.height())},
                                       {"rx", "8"}});
  int baseline = box.top + kPadding - 4;
  for (const Label& line : box.lines)
    shapes += Html::element(
        "text",
        {{"class", line.tone}, {"x", std::to_string(box.middle)}, {"y", std::to_string(baseline += kLine)}},
        line.text);
  return anchor(box.link, shapes);
}

// The sessions stand in one row, above this router.
Html draw_tree(Box& box, int sessions_top, int router_top) {
  if (box.next.empty()) box.top = sessions_top;
  Html shapes =
      box.next.empty() ? draw_line(box, box.middle, box.top + box.height(), box.middle, router_top) : Html();
  for (Box& next : box.next) {
    shapes += draw_tree(next, sessions_top, router_top);
    if (!box.lines.empty())
      shapes += draw_line(next, box.middle, box.top + box.height(), next.middle, next.top);
  }
  return box.lines.empty() ? shapes : shapes + draw_box(box, kBoxWidth);
}

}  // namespace

Html draw_paths(const v1::Explanation& explanation, std::uint32_t own_as) {
  Box root;
  int session_lines = 2;
  for (const v1::PathExplanation& path : explanation.paths() | std::views::take(kMostDrawn)) {
    add_path(root, path);
    if (path.hops().empty()) session_lines = 3;
  }
  int columns = 0;
  const int sessions_top = place(root, 2, columns);
  const int width = kColumn * columns;
  Box router{{{fmt::format("AS{}, this router", own_as), "name"}}, "./"};
  router.middle = width / 2;
  router.top = sessions_top + 2 * kPadding + session_lines * kLine + kGap;
  const int height = router.top + router.height() + 2;
  const Html drawing = Html::element(
      "svg",
      {{"class", columns > 3 ? "graph wide" : "graph"},
       {"width", std::to_string(width)},
       {"height", std::to_string(height)},
       {"viewBox", fmt::format("0 0 {} {}", width, height)},
       {"aria-label", "The AS paths of " + explanation.prefix()}},
      draw_tree(root, sessions_top, router.top) + draw_box(router, width - (kColumn - kBoxWidth)));
  const std::string omitted =
      explanation.paths_size() > kMostDrawn ? fmt::format(" The first {} paths are drawn.", kMostDrawn) : "";
  return tag(
      "figure", "card",
      tag("div", "scroll", drawing) + tag("figcaption", "muted",
                                          "The thick line is the best path, and a dashed one is rejected. "
                                          "Each AS shows the result for its step down the page." +
                                              omitted));
}

}  // namespace pathseal::cli::web
