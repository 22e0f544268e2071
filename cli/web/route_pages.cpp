// The pages that list routes.
#include "cli/output/wording.hpp"
#include "cli/web/pages.hpp"
#include "pathseal/bgp/address.hpp"
#include "support/spelling.hpp"

namespace pathseal::cli::web {
namespace {

using Listing = v1::ListRoutesRequest;

constexpr std::uint32_t kPrefixesOnPage = 100;
/// A page ends with the prefix at which it has so many.
constexpr std::size_t kRoutesOnPage = 200;

Html page_links(const std::string& page, Query query, const std::string& next) {
  const bool is_first = std::exchange(query["after"], "").empty();
  Html links = is_first ? Html() : anchor(link_to(page, query), "First page");
  query["after"] = next;
  if (!next.empty())
    links += Html::element("a", {{"href", link_to(page, query)}, {"rel", "next"}}, "Next page");
  return links.empty() ? links : tag("nav", "pages", links);
}

Html route_table(Client& client, Listing listing, const Request& request) {
  listing.set_after(request.parameter("after"));
  listing.set_limit(kPrefixesOnPage);
  HtmlTable table({"Prefix", "Status", "ROV", "ASPA", "BGPsec", "From", "Next hop", "Pref", "MED", "Age",
                   "AS path", "Reason"});
  std::size_t rows = 0;
  std::string last;
  std::string next;
  client.stream(listing, [&](const v1::ListRoutesResponse& reply) {
    for (const v1::Route& route : reply.routes()) {
      if (rows >= kRoutesOnPage && route.prefix() != last) next = last;
      if (!next.empty()) return;
      last = route.prefix();
      ++rows;
      table.add({prefix_link(route.prefix()), badge(status_of(route)),
                 badge(word_of(route.origin_validation())), badge(word_of(route.aspa())),
                 route.bgpsec() == v1::BGPSEC_STATE_UNSIGNED ? Html() : badge(word_of(route.bgpsec())),
                 route.neighbor() == listing.neighbor() ? Html() : neighbor_link(route.neighbor()),
                 route.next_hop(), std::to_string(route.local_pref()),
                 route.has_med() ? std::to_string(route.med()) : "",
                 route.has_age() ? format_duration(route.age()) : "", path_links(route),
                 fmt::to_string(fmt::join(faults_of(route), "; "))});
    }
    if (next.empty()) next = reply.more_after();
  });
  return (rows == 0 ? tag("p", "muted", "No routes.") : table.html()) +
         page_links(request.path.substr(1), request.query, next);
}

template <typename Enum>
Enum state_named(const std::string& word) {
  const auto& type = *google::protobuf::GetEnumDescriptor<Enum>();
  for (int i = 1; i < type.value_count(); ++i) {
    if (word_of(*type.value(i)) == word) return static_cast<Enum>(type.value(i)->number());
  }
  throw HttpError(400, support::quoted(word) + " is not a validation state");
}

// Returns the filter in words.
std::string add_filter(Listing& listing, const std::string& name, const std::string& value) {
  if (name == "origin" || name == "via") {
    const auto asn = bgp::parse_typed_asn(value);
    if (!asn) throw HttpError(400, support::quoted(value) + " is not an AS number");
    name == "origin" ? listing.set_origin_as(*asn) : listing.set_via_as(*asn);
    return fmt::format("{} AS{}", name == "origin" ? "from" : "through", *asn);
  }
  if (name == "within") {
    listing.set_prefix(value);
    listing.set_more_specifics(true);
    return "within " + value;
  }
  if (name == "community") listing.set_community(value);
  if (name == "rov") listing.set_origin_validation(state_named<v1::OriginValidation>(value));
  if (name == "aspa") listing.set_aspa(state_named<v1::AspaState>(value));
  if (name == "bgpsec") listing.set_bgpsec(state_named<v1::BgpsecState>(value));
  const std::map<std::string, std::string> words{
      {"community", "community"}, {"rov", "ROV"}, {"aspa", "ASPA"}, {"bgpsec", "BGPsec"}};
  // Sites add parameters of their own to a link that is shared, but a misspelt filter must not list
  // everything.
  const std::vector<std::string> filters{"origin", "via", "within", "community", "rov", "aspa", "bgpsec"};
  if (!words.contains(name)) {
    const std::string guess = support::closest_word(name, filters);
    if (!guess.empty())
      throw HttpError(400, support::quoted(name) + " is no filter" + support::did_you_mean(guess));
    return {};
  }
  if (value.empty()) throw HttpError(400, name + " needs a value");
  return fmt::format("with {} {}", words.at(name), value);
}

Html tab(const std::string& target, const Html& label, bool is_current) {
  return is_current ? Html::element("a", {{"href", target}, {"aria-current", "page"}}, label)
                    : anchor(target, label);
}

Html neighbor_facts(const v1::Neighbor& neighbor) {
  Html facts = badge(state_of(neighbor)) + " for " + format_duration(neighbor.state_seconds());
  if (neighbor.has_peer_as()) facts += " with AS" + as_link(neighbor.peer_as());
  Html lines = tag("p", facts);
  if (neighbor.has_last_error())
    lines += tag(
        "p", "muted",
        fmt::format("Last error, {} ago: {}", time_since(neighbor.last_error_time()), neighbor.last_error()));
  return lines;
}

}  // namespace

Page routes_page(Client& client, const Request& request) {
  Listing listing;
  std::string title = "Routes";
  for (const auto& [name, value] : request.query) {
    if (const std::string words = add_filter(listing, name, value); !words.empty()) title += " " + words;
  }
  Html content = tag("h1", title);
  if (listing.has_origin_as() != listing.has_via_as()) {
    const std::string asn = std::to_string(listing.has_via_as() ? listing.via_as() : listing.origin_as());
    content += tag("nav", "tabs",
                   tab(link_to("routes", {{"origin", asn}}), "As the origin", listing.has_origin_as()) +
                       tab(link_to("routes", {{"via", asn}}), "Anywhere in the path", listing.has_via_as()));
  }
  return {title, content + route_table(client, listing, request)};
}

Page neighbor_page(Client& client, const Request& request) {
  v1::ListNeighborsRequest wanted;
  wanted.set_address(request.parameter("name"));
  if (wanted.address().empty()) throw HttpError(400, "the neighbor's name is missing");
  const v1::Neighbor neighbor = client.call(wanted).neighbors(0);
  const std::string view = request.parameter("view").empty() ? "accepted" : request.parameter("view");
  const std::vector<std::pair<std::string, std::string>> views{
      {"accepted", "Accepted: " + grouped(neighbor.accepted())},
      {"rejected", "Rejected: " + grouped(neighbor.received() - neighbor.accepted())},
      {"exported", "Sent: " + grouped(neighbor.advertised())},
      {"unexported", "Not sent"}};
  if (std::ranges::none_of(views, [&](const auto& known) { return known.first == view; }))
    throw HttpError(400, "the views are accepted, rejected, exported and unexported");
  Html tabs;
  for (const auto& [name, label] : views)
    tabs += tab(link_to("neighbor", {{"name", neighbor.address()}, {"view", name}}), label, name == view);
  Listing listing;
  listing.set_neighbor(neighbor.address());
  if (view.ends_with("exported")) {
    listing.set_view(view == "exported" ? Listing::VIEW_ADVERTISED : Listing::VIEW_NOT_ADVERTISED);
  } else {
    listing.set_accepted(view == "accepted");
  }
  return {neighbor.address(), tag("h1", neighbor.address() + " " + tag("small", neighbor.description())) +
                                  neighbor_facts(neighbor) + tag("nav", "tabs", tabs) +
                                  route_table(client, listing, request)};
}

}  // namespace pathseal::cli::web
