// The file is an AnnouncementList of the API, and is read back with the checks of a request.
#include "bgpd/northbound/grpc/announcement_file.hpp"

#include "bgpd/base/log.hpp"
#include "bgpd/northbound/grpc/announcement_forms.hpp"
#include "support/file_access.hpp"
#include "support/files.hpp"

namespace pathseal::daemon {
namespace {

constexpr const char* kAnnouncementFile = "announcements";

// Without its prefix or rule. The actions are among the communities.
v1::Announcement request_for(const v1::ListedAnnouncement& saved, std::int64_t now) {
  v1::Announcement request;
  if (saved.actions() == "accept") request.set_actions("accept");
  request.set_next_hop(saved.next_hop());
  *request.mutable_communities() = saved.communities();
  if (saved.has_med()) request.set_med(saved.med());
  if (saved.has_local_pref()) request.set_local_pref(saved.local_pref());
  if (saved.has_expires_at())
    request.set_lifetime_seconds(static_cast<std::uint32_t>(saved.expires_at() - now));
  request.set_label(saved.label());
  return request;
}

message::Announce read_saved(const v1::ListedAnnouncement& saved, std::int64_t now) {
  // The communities are numbers by now, so no set of the configuration is needed.
  static const Config none;
  v1::Announcement request = request_for(saved, now);
  saved.has_rule() ? request.add_rules(saved.rule()) : request.add_prefixes(saved.prefix());
  message::Announce order = api::read_announcement(request, {saved.client(), saved.remote()}, 0, none);
  auto announcement = std::make_shared<Announcement>(*order.announcement);
  announcement->announced_at = static_cast<std::int64_t>(saved.announced_at());
  order.announcement = std::move(announcement);
  order.is_restored = true;
  return order;
}

}  // namespace

void save_announcements(RoutingMailbox& routing, const StateFolder& state) {
  // Messages that follow one another read as one.
  std::string content;
  api::list_announcements(
      routing, [](const Announcement& item) { return item.lease == 0; },
      [&](const v1::AnnouncementList& list) { return list.AppendToString(&content); });
  try {
    if (!content.empty()) state.write(kAnnouncementFile, content);
  } catch (const std::runtime_error& error) {
    log::error("what programs have announced is lost: {}", error.what());
  }
}

void restore_announcements(const std::function<void(message::Announce)>& announce, const StateFolder& state) {
  const std::filesystem::path file = state.path() / kAnnouncementFile;
  if (!support::file_exists(file)) return;
  v1::AnnouncementList list;
  try {
    if (!list.ParseFromString(support::read_file(file, std::size_t{1} << 30U)))
      throw std::runtime_error("it is damaged");
  } catch (const std::runtime_error& failure) {
    log::error("cannot read {}: {}; it is kept as {}.unread", file.string(), failure.what(),
               kAnnouncementFile);
    support::rename_file(file, file.string() + ".unread");
    return;
  }
  const std::int64_t now = std::time(nullptr);
  std::size_t restored = 0;
  log::Throttle throttle;
  for (const v1::ListedAnnouncement& saved : list.announcements()) {
    if (saved.has_expires_at() && std::cmp_less_equal(saved.expires_at(), now)) continue;
    try {
      announce(read_saved(saved, now));
      ++restored;
    } catch (const std::exception& failure) {
      throttle.write(log::Level::warning,
                     [&] { return fmt::format("an announcement is not restored: {}", failure.what()); });
    }
  }
  log::info("{} announcements are restored", restored);
}

void forget_saved_announcements(const StateFolder& state) {
  const std::filesystem::path file = state.path() / kAnnouncementFile;
  if (support::file_exists(file) && support::remove_file(file) < 0)
    log::error("cannot remove {}: {}", file.string(), error_text(errno));
}

}  // namespace pathseal::daemon
