#include "bgpd/routing/originate/announcements.hpp"

namespace pathseal::daemon {
namespace {

constexpr std::size_t kAnnouncementsPerSlice = 4096;
constexpr std::size_t kMaxHolders = 64;

auto find_holder(auto& holders, const Announcement& wanted) {
  return std::ranges::find_if(holders, [&](const auto& other) {
    return other->lease == wanted.lease && other->owner == wanted.owner;
  });
}

}  // namespace

// What is only renewed always has room, even under a limit that a commit has lowered.
void Announcements::check_limits(const Announcement& announcement, std::span<const Announced> items) const {
  std::size_t added = 0;
  for (const Announced& item : items) {
    const auto found = items_.find(item);
    if (found != items_.end() && find_holder(found->second, announcement) != found->second.end()) continue;
    // Clients over TCP cannot take the places of those on the socket.
    const auto is_alike = [&](const auto& other) {
      return other->owner.is_remote == announcement.owner.is_remote;
    };
    if (found != items_.end() &&
        std::cmp_greater_equal(std::ranges::count_if(found->second, is_alike), kMaxHolders))
      throw std::runtime_error(fmt::format("{} has {} owners already", to_string(item), kMaxHolders));
    ++added;
  }
  const auto check = [&](std::size_t held, std::size_t limit, const std::string& leaf) {
    if (added != 0 && held + added > limit)
      throw std::runtime_error(fmt::format("{} are announced already, and {} is {}", held, leaf, limit));
  };
  check(size_, config_->api.max_announcements, "api max-announcements");
  const Owner& owner = announcement.owner;
  const auto client = config_->api.clients.find(owner.client);
  if (!owner.is_remote || client == config_->api.clients.end()) return;
  if (const auto limit = client->second.max_announcements)
    check(by_client_.contains(owner.client) ? by_client_.at(owner.client) : 0, *limit,
          "this client's max-announcements");
}

void Announcements::index(const Announced& item, const Announcement& announcement, bool add) {
  const auto update = [&](auto& keys, auto key) {
    add ? void(keys.emplace(key, item)) : void(keys.erase(keys.find({key, item})));
  };
  if (announcement.expires != bgp::kNever) update(by_expiry_, announcement.expires);
  if (announcement.lease != 0) update(by_lease_, announcement.lease);
  size_ += add ? 1 : -1;
  const Owner& owner = announcement.owner;
  if (!owner.is_remote) return;
  const std::size_t count = by_client_[owner.client] += add ? 1 : -1;
  if (count == 0) by_client_.erase(owner.client);
}

void Announcements::originate(const Announced& item, const bgp::AttributesView& attributes) {
  if (const auto* prefix = std::get_if<Prefix>(&item)) {
    routes_->originate(*prefix, LocalRoutes::kAnnounced, attributes);
  } else {
    flows_->originate(std::get<bgp::Flow>(item), LocalRoutes::kAnnounced, attributes);
  }
}

void Announcements::announce(const std::shared_ptr<const Announcement>& announcement,
                             std::span<const Announced> items, bool is_restored) {
  // A commit may have come since the API checked.
  for (const Announced& item : items) {
    if (!may_announce(*config_, announcement->owner, item))
      throw std::runtime_error(
          fmt::format("{} may not announce {}", announcement->owner.client, to_string(item)));
  }
  if (!is_restored) check_limits(*announcement, items);
  const bgp::Attributes attributes = local_attributes(bgp::Origin::igp, announcement->attributes);
  for (const Announced& item : items) {
    Holders& holders = items_[item];
    // A renewal keeps its place, or two owners who renew in turn would make the route flap.
    if (const auto old = find_holder(holders, *announcement); old != holders.end()) {
      index(item, *std::exchange(*old, announcement), false);
    } else {
      holders.push_back(announcement);
    }
    index(item, *announcement, true);
    if (holders.back() == announcement) originate(item, attributes);
  }
}

std::size_t Announcements::remove_if(Items::iterator item,
                                     const std::function<bool(const Announcement&)>& goes) {
  auto& [key, holders] = *item;
  const auto in_use_before = holders.back();
  const std::size_t removed = std::erase_if(holders, [&](const auto& holder) {
    if (!goes(*holder)) return false;
    index(item->first, *holder, false);
    return true;
  });
  if (!holders.empty()) {
    if (holders.back() != in_use_before)
      originate(key, local_attributes(bgp::Origin::igp, holders.back()->attributes));
    return removed;
  }
  if (const auto* prefix = std::get_if<Prefix>(&key)) {
    routes_->withdraw(*prefix, LocalRoutes::kAnnounced);
  } else {
    flows_->withdraw_own(std::get<bgp::Flow>(key), LocalRoutes::kAnnounced);
  }
  items_.erase(item);
  return removed;
}

Withdrawal Announcements::withdraw(const std::optional<Owner>& owner, Lease stream,
                                   std::span<const Announced> items) {
  Withdrawal result;
  for (const Announced& item : items) {
    const auto found = items_.find(item);
    if (found == items_.end()) continue;
    result.withdrawn += remove_if(found, [&](const Announcement& holder) {
      const bool goes =
          !owner || (holder.owner == *owner && (stream == 0 || holder.lease == 0 || holder.lease == stream));
      if (!goes && result.others.size() < kMaxHolders) result.others.insert(holder.owner.to_string());
      return goes;
    });
  }
  return result;
}

bool Announcements::would_stay(const Prefix& prefix, const Config& next) const {
  return std::ranges::any_of(items_.at(prefix),
                             [&](const auto& holder) { return may_announce(next, holder->owner, prefix); });
}

void Announcements::reconfigure(const Config& before) {
  if (before.asn != config_->asn || before.public_as() != config_->public_as()) {
    for (const auto& [item, holders] : items_)
      originate(item, local_attributes(bgp::Origin::igp, holders.back()->attributes));
  }
  if (by_client_.empty() || before.api.clients == config_->api.clients) return;
  std::size_t removed = 0;
  for (auto next = items_.begin(); next != items_.end();) {
    const auto item = next++;
    removed += remove_if(
        item, [&](const Announcement& holder) { return !may_announce(*config_, holder.owner, item->first); });
  }
  if (removed != 0)
    log::warning("{} announcements are withdrawn, since their clients may no longer make them", removed);
}

AnnouncementPage Announcements::list(const std::optional<Announced>& after) const {
  AnnouncementPage page;
  for (auto item = after ? items_.upper_bound(*after) : items_.begin(); item != items_.end() && !page.last;
       ++item) {
    for (const auto& holder : item->second) page.entries.emplace_back(item->first, holder);
    if (page.entries.size() >= kAnnouncementsPerSlice) page.last = item->first;
  }
  return page;
}

void Announcements::work(Time now) {
  std::size_t done = 0;
  while (done < kAnnouncementsPerSlice && next_deadline() <= now) {
    done += remove_if(items_.find(by_expiry_.begin()->second),
                      [&](const Announcement& holder) { return holder.expires <= now; });
  }
  while (done < kAnnouncementsPerSlice && !ended_.empty()) {
    const Lease lease = *ended_.begin();
    const auto first = by_lease_.lower_bound({lease, Prefix()});
    if (first == by_lease_.end() || first->first != lease) {
      ended_.erase(lease);
      continue;
    }
    done += remove_if(items_.find(first->second),
                      [&](const Announcement& holder) { return holder.lease == lease; });
  }
}

}  // namespace pathseal::daemon
