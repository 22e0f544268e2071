// Any order of events keeps the actions consistent, the connections few, and the timers ahead.
#include "pathseal/bgp/fsm.hpp"

#include <set>

#include "tests/fuzz/fuzz.hpp"

namespace pathseal::bgp {
namespace {

class Driver {
 public:
  explicit Driver(const FsmSettings& settings) : settings_(settings), fsm_(settings, 1) {
    fsm_.manual_start(now_);
  }

  void step(Reader& input) {
    const std::uint8_t event = input.u8();
    const ConnectionId id =
        open_.empty() ? 0
                      : *std::next(open_.begin(), static_cast<std::ptrdiff_t>((event >> 4U) % open_.size()));
    switch (event & 15U) {
      case 0: fsm_.manual_start(now_); break;
      case 1:
        fsm_.manual_stop(
            event > 127 ? std::optional(Notification{Error::administrative_reset}) : std::nullopt, now_);
        break;
      case 2:
        fsm_.automatic_stop({{Error::out_of_resources},
                             "",
                             false,
                             event > 127 ? std::optional(Seconds(input.u8())) : std::nullopt},
                            now_);
        break;
      case 3: fsm_.tcp_cr_acked(id, now_); break;
      case 4: fsm_.tcp_connection_fails(id, "broken", now_); break;
      case 5:
        if (const auto accepted = fsm_.tcp_connection_confirmed(now_)) open_.insert(*accepted);
        break;
      case 6:
        fsm_.bytes_received(id, encode(Open{2, input.u8(), input.u8(), settings_.local.capabilities}), now_);
        break;
      case 7: fsm_.bytes_received(id, encode_keepalive(), now_); break;
      case 8: fsm_.bytes_received(id, input.take(input.u8()), now_); break;
      case 9: {
        const auto type = static_cast<MessageType>(input.u8() % 7);
        fsm_.bytes_received(id, with_header(type, input.take(input.u8())), now_);
        break;
      }
      default: fsm_.run_timers(now_ += Seconds(input.u8())); require(fsm_.next_deadline() > now_);
    }
    check();
  }

 private:
  void check() {
    for (const Action& item : fsm_.take_actions()) {
      if (const auto* connect = std::get_if<action::Connect>(&item))
        require(open_.insert(connect->connection).second);
      if (const auto* send = std::get_if<action::Send>(&item)) require(open_.contains(send->connection));
      if (const auto* close = std::get_if<action::Close>(&item)) require(open_.erase(close->connection) == 1);
      if (std::holds_alternative<action::SessionUp>(item)) require(!std::exchange(up_, true));
      if (std::holds_alternative<action::Deliver>(item)) require(up_);
      if (std::holds_alternative<action::SessionDown>(item)) require(std::exchange(up_, false));
    }
    require(open_.size() <= 4 && up_ == (fsm_.state() == State::established));
    // An active neighbor is never left with nothing to wait for.
    require(settings_.passive || fsm_.state() == State::idle || up_ || fsm_.next_deadline() != kNever);
  }

  FsmSettings settings_;
  Fsm fsm_;
  Time now_;
  std::set<ConnectionId> open_;
  bool up_ = false;
};

}  // namespace

void fuzz(Reader input) {
  const std::uint8_t bits = input.u8();
  FsmSettings settings;
  settings.local = {1, 90, 100, {}};
  settings.local.capabilities.multiprotocol = settings.local.capabilities.families.ipv4 = true;
  if ((bits & 2U) != 0)
    settings.local.capabilities.graceful_restart = {(bits & 4U) != 0, (bits & 8U) != 0, 120, {true, false}};
  settings.passive = (bits & 1U) != 0;
  for (Driver driver(settings); !input.empty();) driver.step(input);
}

}  // namespace pathseal::bgp
