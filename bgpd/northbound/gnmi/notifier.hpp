// Tells a subscriber how one data tree differs from the one before, leaf by leaf.
//
// Each entry of a long list, such as a neighbor, gets a notification with its path as the prefix. That keeps
// the paths short, and the messages both small and few.
#pragma once

#include "bgpd/northbound/gnmi/notification_writer.hpp"

namespace pathseal::daemon::api {

class Notifier {
 public:
  Notifier(const SubscribeStream& stream, gnmi::Encoding encoding, std::string target)
      : stream_(&stream), writer_(encoding, std::move(target)) {}

  /// With `all`, also the leaves that are as they were.
  void notify(const Origin& origin, const Selection& selection, const DocumentNode& before,
              const DocumentNode& after, bool all);
  void send_sync();
  /// False once the client has gone.
  [[nodiscard]] bool is_open() const { return is_open_; }

 private:
  struct Prefix {
    /// How much of the trail it is.
    std::size_t length = 0;
    /// It ends at one of several entries, and the lists below that get no prefixes of their own.
    bool is_final = false;
  };

  // In these, either side may be empty.
  void compare_children(Instances before, Instances after, const Cursor& cursor);
  void compare_entries(Instances before, Instances after, const Cursor& cursor);
  void compare(Instances before, Instances after, const Cursor& above, bool has_siblings = false);
  /// With a notification for the present prefix begun.
  NotificationWriter& writer();
  void send(bool more_follow);

  const SubscribeStream* stream_;
  NotificationWriter writer_;
  bool is_open_ = true;

  const Origin* origin_ = nullptr;
  std::int64_t timestamp_ = 0;
  bool all_ = false;
  std::vector<const DocumentNode*> trail_;
  Prefix prefix_;
  /// The notification in the writer has the present prefix. It is sent when it is known whether more follow.
  bool is_current_ = false;
};

}  // namespace pathseal::daemon::api
