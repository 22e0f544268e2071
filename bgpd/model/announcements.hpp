// Routes and Flowspec rules that programs announce through the API. They are no part of the configuration.
#pragma once

#include <variant>

#include "bgpd/model/config.hpp"

namespace pathseal::daemon {

using Announced = std::variant<Prefix, bgp::Flow>;
std::string to_string(const Announced& item);

/// Stands for one stream of the API. 0 is none.
using Lease = std::uint64_t;

struct Owner {
  /// The local user, or the name in the certificate.
  std::string client;
  bool is_remote = false;
  /// Tells one client's programs apart. It may be empty.
  std::string label = {};

  [[nodiscard]] std::string to_string() const { return label.empty() ? client : client + "/" + label; }
  bool operator==(const Owner&) const = default;
};

/// What the routes and rules of one request share.
struct Announcement {
  Owner owner;
  /// Only those that were asked for.
  bgp::Attributes attributes = {};
  Lease lease = 0;
  Time expires = bgp::kNever;
  /// Seconds since 1970.
  std::int64_t announced_at = 0;
};

struct Withdrawal {
  std::size_t withdrawn = 0;
  /// The owners who still announce any of the items.
  std::set<std::string> others = {};
};

struct AnnouncementPage {
  std::vector<std::pair<Announced, std::shared_ptr<const Announcement>>> entries;
  /// The last item that was looked at; nothing at the end.
  std::optional<Announced> last;
};

/// Whether the configuration lets the owner announce it.
bool may_announce(const Config& config, const Owner& owner, const Announced& item);

}  // namespace pathseal::daemon
