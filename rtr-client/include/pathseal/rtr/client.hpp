// The router's side of RTR, for one cache.
//
// It owns no socket and reads no clock: the caller reports events with the time, and then carries out
// the actions that `take_actions` returns. Data is published only at End of Data, and is kept through
// disconnections until it is replaced or expires.
#pragma once

#include <chrono>

#include "pathseal/rtr/transfer.hpp"

namespace pathseal::rtr {

using Time = std::chrono::steady_clock::time_point;
using Seconds = std::chrono::seconds;

struct ClientSettings {
  std::uint8_t max_version = kLatestVersion;
  /// These hold until the cache sends its own.
  Intervals intervals;
  Limits limits;
  /// After a fatal error the data is flushed, unless a new copy arrives within this time.
  Seconds flush_grace{10};
  /// The longest silence while an answer is due, and the longest time for a whole answer.
  Seconds stall_timeout{60};
  Seconds transfer_timeout{900};

  bool operator==(const ClientSettings&) const = default;
};

namespace action {
struct Connect {};
struct Disconnect {};
struct Send {
  bgp::Buffer pdu;
};
/// Absent data means that it has expired or been flushed.
struct Publish {
  std::optional<Dataset> data;
};
/// Something went wrong, in words for the operator.
struct Problem {
  std::string text;
};
}  // namespace action

using Action =
    std::variant<action::Connect, action::Disconnect, action::Send, action::Publish, action::Problem>;

enum class ClientState : std::uint8_t {
  disconnected,
  connecting,
  /// A query is unanswered, or its answer is arriving.
  synchronizing,
  synchronized,
  /// Connected to a cache that has nothing to offer yet.
  no_data,
};

struct SessionPosition {
  std::uint8_t version;
  std::uint16_t session_id;
  std::uint32_t serial;
};

class Client {
 public:
  explicit Client(const ClientSettings& settings);

  void start(Time now);
  void connected(Time now);
  /// The attempt to connect failed, or the connection broke.
  void disconnected(std::string_view reason, Time now);
  void bytes_received(bgp::Bytes bytes, Time now);
  /// Call it at `next_deadline`.
  void run_timers(Time now);

  std::vector<Action> take_actions() { return std::exchange(actions_, {}); }
  [[nodiscard]] Time next_deadline() const;
  [[nodiscard]] ClientState state() const { return state_; }
  /// Whether this connection has delivered data, and the cache has not taken it back.
  [[nodiscard]] bool is_current() const { return current_; }
  [[nodiscard]] const std::optional<SessionPosition>& position() const { return position_; }
  [[nodiscard]] const Intervals& intervals() const { return intervals_; }
  /// Time::max() while there is no data.
  [[nodiscard]] Time expires() const { return std::min(expire_timer_, flush_timer_); }

 private:
  [[nodiscard]] bool is_connected() const { return state_ > ClientState::connecting; }
  void query(Time now);
  void query_when_allowed(Time now);
  bool step_down_after_silence(Time now);
  void receive(Framed framed, Time now);
  bool check_version(const Framed& framed, Time now);
  void handle(const SerialNotify& notify, bgp::Bytes wire, Time now);
  void handle(const CacheResponse& response, bgp::Bytes wire, Time now);
  void handle(const CacheReset& reset, bgp::Bytes wire, Time now);
  void handle(const EndOfData& end, bgp::Bytes wire, Time now);
  void handle(const OldAspa& aspa, bgp::Bytes wire, Time now);
  void handle(const Fault& fault, bgp::Bytes wire, Time now);
  template <typename Record>
  void handle(Change<Record> change, bgp::Bytes wire, Time now);
  /// For a PDU of an ASPA or a router key that cannot be read.
  void skip_record(const Framed& framed, const Fault& fault, Time now);
  void give_up_transfer(ErrorReport error, bgp::Bytes wire, Time now);
  void handle_error(const ErrorReport& report, std::uint8_t version, Time now);
  void adopt(const Intervals& offered);

  void report(ErrorReport error, bgp::Bytes wire, Time now);
  void fail(std::string reason, Time now);
  void switch_version(std::uint8_t version, std::string_view reason, Time now);
  void hang_up(Time reconnect_at);
  void flush();
  Seconds next_backoff(Time now);

  ClientSettings settings_;
  Intervals intervals_;
  std::vector<Action> actions_;
  ClientState state_ = ClientState::disconnected;

  // What outlives a connection.
  std::optional<Dataset> data_;
  std::optional<SessionPosition> position_;
  std::uint8_t version_;
  bool probe_again_ = false;
  std::optional<std::uint8_t> worked_version_;
  unsigned silent_closes_ = 0;
  /// The version that we left only because of silent closes, after it had worked.
  std::optional<std::uint8_t> doubted_version_;
  unsigned failures_ = 0;
  Time current_since_ = Time::max();
  /// Each query moves this on by a second, and one that the cache prompts waits until it has passed.
  Time query_debt_ = Time::min();

  // The present connection.
  bgp::Buffer partial_;
  bool negotiated_ = false;
  bool current_ = false;
  bool incremental_ = false;
  std::optional<std::uint32_t> notified_serial_;
  std::uint16_t response_session_ = 0;
  std::optional<Transfer> transfer_;

  Time step_timer_ = Time::max();  // The next connection attempt or query, or the end of our patience.
  Time transfer_timer_ = Time::max();
  Time expire_timer_ = Time::max();
  Time flush_timer_ = Time::max();
};

}  // namespace pathseal::rtr
