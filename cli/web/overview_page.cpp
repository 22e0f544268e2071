#include <ranges>

#include "cli/output/wording.hpp"
#include "cli/web/pages.hpp"

namespace pathseal::cli::web {
namespace {

Html figure(const std::string& number, const std::string& meaning) {
  return tag("div", "card", tag("b", "figure", number) + tag("span", meaning));
}

using StateCounts = std::vector<std::pair<std::string, std::uint64_t>>;

// A bar of the shares, and a link to the routes of each state.
Html states_card(const char* heading, const std::string& parameter, const StateCounts& counts,
                 const char* if_none) {
  constexpr double kLeastWidth = 0.8;
  std::uint64_t total = 0;
  for (const auto& [state, count] : counts) total += count;
  if (total == 0) return tag("div", "card", tag("h3", heading) + tag("p", "muted", if_none));
  Html bar;
  Html legend;
  double left = 0;
  for (const auto& [state, count] : counts) {
    const double width =
        count == 0 ? 0 : std::max(100 * static_cast<double>(count) / static_cast<double>(total), kLeastWidth);
    bar += Html::element("rect", {{"class", tone_of(state)},
                                  {"x", fmt::format("{:.2f}", left)},
                                  {"width", fmt::format("{:.2f}", width)},
                                  {"height", "1"}});
    left += width;
    legend += tag(
        "li", anchor(link_to("routes", {{parameter, state}}), badge(state) + tag("span", grouped(count))));
  }
  const Html drawing = Html::element("svg",
                                     {{"class", "bar"},
                                      {"viewBox", fmt::format("0 0 {:.2f} 1", left)},
                                      {"preserveAspectRatio", "none"},
                                      {"aria-hidden", "true"}},
                                     bar);
  return tag("div", "card", tag("h3", heading) + drawing + tag("ul", "legend", legend));
}

Html validation_cards(const v1::ListNeighborsResponse& reply) {
  using Counts = v1::ValidationCounts;
  const auto sum = [&](std::uint64_t (Counts::*field)() const) {
    std::uint64_t total = 0;
    for (const v1::Neighbor& neighbor : reply.neighbors()) total += (neighbor.validation().*field)();
    return total;
  };
  return tag("div", "cards",
             states_card("ROV", "rov",
                         {{"valid", sum(&Counts::rov_valid)},
                          {"not-found", sum(&Counts::rov_not_found)},
                          {"invalid", sum(&Counts::rov_invalid)}},
                         "No neighbor has sent a route.") +
                 states_card("ASPA", "aspa",
                             {{"valid", sum(&Counts::aspa_valid)},
                              {"unknown", sum(&Counts::aspa_unknown)},
                              {"invalid", sum(&Counts::aspa_invalid)}},
                             "No path is verified.") +
                 states_card("BGPsec", "bgpsec",
                             {{"valid", sum(&Counts::bgpsec_valid)},
                              {"pending", sum(&Counts::bgpsec_pending)},
                              {"not-valid", sum(&Counts::bgpsec_not_valid)}},
                             "No path is signed."));
}

Html alerts_section(v1::Defense defense) {
  constexpr int kMostAlerts = 50;
  auto& alerts = *defense.mutable_alerts();
  if (alerts.empty()) return tag("h2", "Alerts") + tag("p", "muted", "No alerts in the last day.");
  std::stable_sort(
      alerts.pointer_begin(), alerts.pointer_end(), [](const v1::Alert* one, const v1::Alert* other) {
        return std::pair(one->active(), one->last_seen()) > std::pair(other->active(), other->last_seen());
      });
  HtmlTable table({"Prefix", "Alert", "Status", "First seen", "AS path"});
  for (const v1::Alert& alert : alerts | std::views::take(kMostAlerts)) {
    table.add({alert.type() == v1::Alert::TYPE_FEED_SILENT ? Html() : prefix_link(alert.prefix()),
               word_of(alert.type()), badge(alert.active() ? "ongoing" : "over"),
               time_since(alert.first_seen()) + " ago", fmt::to_string(fmt::join(alert.as_path(), " "))});
  }
  return tag("h2", "Alerts") + table.html() +
         (alerts.size() > kMostAlerts
              ? tag("p", "muted", fmt::format("And {} more.", alerts.size() - kMostAlerts))
              : Html());
}

Html sessions_section(const v1::ListNeighborsResponse& reply) {
  if (reply.neighbors().empty()) return tag("h2", "Sessions") + tag("p", "muted", "No neighbors.");
  HtmlTable table(
      {"Neighbor", "AS", "Description", "State", "For", "Accepted", "Rejected", "Sent", "Last error"});
  for (const v1::Neighbor& neighbor : reply.neighbors()) {
    const auto count = [&](const char* view, std::uint64_t number) {
      return number == 0 ? Html("0")
                         : anchor(link_to("neighbor", {{"name", neighbor.address()}, {"view", view}}),
                                  grouped(number));
    };
    table.add(
        {neighbor_link(neighbor.address()), neighbor.has_peer_as() ? as_link(neighbor.peer_as()) : Html(),
         neighbor.description(), badge(state_of(neighbor)), format_duration(neighbor.state_seconds()),
         count("accepted", neighbor.accepted()), count("rejected", neighbor.received() - neighbor.accepted()),
         count("exported", neighbor.advertised()),
         neighbor.state() == v1::SESSION_STATE_ESTABLISHED ? "" : neighbor.last_error()});
  }
  return tag("h2", "Sessions") + table.html();
}

}  // namespace

Page overview_page(Client& client, const Request& /*request*/) {
  const v1::Status status = client.call(v1::GetStatusRequest());
  const v1::ListNeighborsResponse neighbors = client.call(v1::ListNeighborsRequest());
  const v1::Rpki rpki = client.call(v1::GetRpkiRequest());
  const v1::Defense defense = client.call(v1::GetDefenseRequest());
  const std::string title =
      fmt::format("AS{}", status.has_confederation() ? status.confederation() : status.as());
  const auto established =
      std::ranges::count(neighbors.neighbors(), v1::SESSION_STATE_ESTABLISHED, &v1::Neighbor::state);
  const auto ongoing = std::ranges::count(defense.alerts(), true, &v1::Alert::active);
  const Html figures =
      figure(fmt::format("{} of {}", established, neighbors.neighbors_size()), "sessions established") +
      figure(grouped(status.prefixes()), "prefixes") +
      figure(grouped(rpki.vrps()), rpki.vrps() == 1 ? "VRP in force" : "VRPs in force") +
      figure(grouped(ongoing), ongoing == 1 ? "ongoing alert" : "ongoing alerts");
  return {title,
          tag("h1", title) +
              tag("p", "muted",
                  fmt::format("Router {}, up for {}", status.router_id(),
                              format_duration(status.uptime_seconds()))) +
              tag("div", "cards figures", figures) + validation_cards(neighbors) + alerts_section(defense) +
              sessions_section(neighbors),
          true};
}

}  // namespace pathseal::cli::web
