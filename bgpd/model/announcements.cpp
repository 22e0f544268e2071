#include "bgpd/model/announcements.hpp"

namespace pathseal::daemon {

std::string to_string(const Announced& item) {
  return std::visit([](const auto& which) { return which.to_string(); }, item);
}

bool may_announce(const Config& config, const Owner& owner, const Announced& item) {
  if (!owner.is_remote) return true;
  const auto found = config.api.clients.find(owner.client);
  if (found == config.api.clients.end()) return false;
  const ApiClient& client = found->second;
  if (client.access != Access::announce) return client.access == Access::write;
  const auto* flow = std::get_if<bgp::Flow>(&item);
  const auto prefix = flow != nullptr ? flow->destination() : std::get<Prefix>(item);
  return prefix && client.prefixes.met_by_prefix({*prefix, bgp::AttributesView(), bgp::Validation()});
}

}  // namespace pathseal::daemon
