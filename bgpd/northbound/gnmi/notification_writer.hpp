// Encodes a Notification straight into protobuf's wire format. The generated classes allocate several objects
// for each update, which made a sample of many neighbors cost three times as much.
#pragma once

#include "bgpd/northbound/gnmi/values.hpp"

namespace pathseal::daemon::api {

/// The nodes from below the root down to one of a data tree.
using Trail = std::span<const DocumentNode* const>;

/// It says something by being there, and has no leaf that would show it.
inline bool is_bare_presence(const DocumentNode& node) {
  return node.schema->presence && node.children.empty();
}

class NotificationWriter {
 public:
  NotificationWriter(gnmi::Encoding encoding, std::string target)
      : encoding_(encoding), target_(std::move(target)) {}

  /// The origin must outlive the notification, and each of its trails must start with the prefix.
  void begin(const Origin& origin, std::int64_t timestamp, Trail prefix);
  /// As for write_json. PROTO has no form for a container, and so gives that as JSON.
  void add_update(Trail trail, Instances nodes);
  void add_delete(Trail trail);
  /// 0 unless one has been begun.
  [[nodiscard]] std::size_t size() const { return bytes_.size(); }
  /// Ends the notification. It becomes that field of the message when the message is sent.
  void add_to(google::protobuf::Message& message, int field);

 private:
  void put_varint(std::uint64_t value);
  void put_number(int field, std::uint64_t value);
  void put_text(int field, std::string_view text);
  /// `fill` appends the content.
  template <typename Fill>
  void put_nested(int field, Fill fill);
  void put_elements(Trail trail, std::size_t start);
  void put_scalar(const DocumentNode& node);
  void put_value(Instances nodes);

  gnmi::Encoding encoding_;
  std::string target_;
  const Origin* origin_ = nullptr;
  std::size_t prefix_length_ = 0;
  std::string bytes_;
};

}  // namespace pathseal::daemon::api
