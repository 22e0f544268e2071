#include "cli/commands/neighbor_names.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <boost/algorithm/string/predicate.hpp>
#include <set>

#include "bgpd/base/scoped_address.hpp"
#include "support/json.hpp"
#include "support/spelling.hpp"

namespace pathseal::cli {
namespace {

// The group, and those that inherit from it.
std::set<std::string> groups_below(Client& client, const std::string& name) {
  v1::GetConfigRequest request;
  request.set_format(v1::CONFIG_FORMAT_JSON);
  request.set_path("/pathseal:bgp/peer-group");
  const support::Json config = support::parse_json(client.call(request).content());
  std::set<std::string> groups{name};
  for (std::size_t before = 0; std::exchange(before, groups.size()) != groups.size();) {
    for (const support::Json& group : config.member("pathseal:bgp").member("peer-group").elements()) {
      const support::Json* parent = group.find("peer-group");
      if (parent != nullptr && groups.contains(parent->text)) groups.insert(group.member("name").text);
    }
  }
  return groups;
}

bool is_plain_name(const std::string& text) {
  return !text.empty() && std::ranges::all_of(text, [](unsigned char letter) {
    return std::isalnum(letter) != 0 || letter == '-' || letter == '_' || letter == '.';
  });
}

}  // namespace

std::vector<std::string> find_neighbors(const Call& call, const std::string& text) {
  if (text.empty() || text == "local" || daemon::ScopedAddress::parse(text)) return {text};
  Client client = call.connect();
  const v1::ListNeighborsResponse reply = client.call(v1::ListNeighborsRequest());
  const auto& all = reply.neighbors();
  if (std::ranges::count(all, text, &v1::Neighbor::address) != 0) return {text};
  const auto asn = bgp::parse_typed_asn(text);
  const std::set<std::string> groups = std::ranges::any_of(all, &v1::Neighbor::has_peer_group)
                                           ? groups_below(client, text)
                                           : std::set<std::string>();
  std::vector<std::string> found;
  std::vector<std::string> known{"all"};
  for (const v1::Neighbor& neighbor : all) {
    if (text == "all" || text == "*" || (neighbor.has_peer_as() && asn == neighbor.peer_as()) ||
        groups.contains(neighbor.peer_group()) || boost::iequals(neighbor.description(), text))
      found.push_back(neighbor.address());
    known.insert(known.end(), {neighbor.description(), neighbor.peer_group()});
  }
  if (!found.empty()) return found;
  const std::vector<std::string> begun = support::expand_word(text, known);
  throw std::runtime_error(
      all.empty()
          ? "there are no neighbors"
          : fmt::format(
                "no neighbor has the address, interface, AS, group or description \"{}\"{}", text,
                support::did_you_mean(begun.size() == 1 ? begun[0] : support::closest_word(text, known))));
}

std::string find_one_neighbor(const Call& call, const std::string& text) {
  constexpr std::ptrdiff_t kMostNamed = 4;
  const std::vector<std::string> found = find_neighbors(call, text);
  if (found.size() == 1) return found[0];
  throw std::runtime_error(
      fmt::format("this is about one neighbor, and \"{}\" names {}: {}{}", text, found.size(),
                  fmt::join(found.begin(), found.begin() + std::min(std::ssize(found), kMostNamed), ", "),
                  std::ssize(found) > kMostNamed ? ", ..." : ""));
}

// Until a word is begun, the addresses are enough.
void suggest_neighbors(const Call& call, const std::string& begun, Suggestions& out) {
  const auto reply = call.connect().call(v1::ListNeighborsRequest());
  for (const v1::Neighbor& neighbor : reply.neighbors()) {
    out[neighbor.address()] = fmt::format("AS{} {}", neighbor.peer_as(), neighbor.description());
    if (begun.empty() || std::isalpha(static_cast<unsigned char>(begun[0])) == 0) continue;
    if (neighbor.has_peer_as())
      out.emplace(fmt::format("AS{}", neighbor.peer_as()), "The neighbors in this AS");
    if (neighbor.has_peer_group()) out.emplace(neighbor.peer_group(), "The neighbors in this group");
    // One that needs quotes cannot be completed, and bash would run what follows a ; in it.
    if (is_plain_name(neighbor.description()))
      out.emplace(neighbor.description(), "The neighbors with this description");
  }
  if (!begun.empty() || reply.neighbors_size() > 1)
    out.emplace("all", "Every neighbor. An AS, a group or a description names several too");
}

}  // namespace pathseal::cli
