// What one neighbor holds from us, for a monitor (RFC 8671).
//
// Export stores no attributes, so they are worked out again. That gives what was really sent only while
// export has nothing pending for the prefix. Until then the prefix is put off.
#pragma once

#include "bgpd/routing/instance.hpp"

namespace pathseal::daemon {

class SentRoutes {
 public:
  /// It must not outlive the session.
  SentRoutes(RoutingInstance& instance, AdjRibOut& rib_out);

  /// Whether it is worth asking for anything. It is not during a commit, or while the first table goes out.
  [[nodiscard]] bool is_ready() const;
  /// Adds the prefixes that were sent since the last call, and now and then those that were put off.
  void take_changes(IdSet& pending, Time now);
  /// Returns the prefixes of the word that can be asked for now, and puts the others off.
  std::uint64_t take_settled(std::size_t index, std::uint64_t bits);
  [[nodiscard]] std::vector<Outgoing> routes(PrefixId id) const;
  /// The time of the latest UPDATE, or 0 if the prefix went out before we were watching.
  std::uint32_t sent_at(PrefixId id) const { return watched_.contains(id) ? tap_->sent_at : 0; }

 private:
  RoutingInstance* instance_;
  const AdjRibOut* rib_out_;
  std::shared_ptr<AdjRibOut::Tap> tap_ = std::make_shared<AdjRibOut::Tap>();
  IdSet watched_;
  IdSet put_off_;
  Time next_retry_;
};

}  // namespace pathseal::daemon
