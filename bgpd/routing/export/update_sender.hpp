// Picks the prefixes and the sessions of each batch, and queues its messages.
//
// A batch runs while one session has room in its queue. The other members of its update group share in it
// unless they are far behind: policy and encoding run once, and all send from one buffer.
#pragma once

#include "bgpd/routing/export/batch.hpp"
#include "bgpd/routing/export/route_signer.hpp"

namespace pathseal::daemon {

class UpdateSender {
 public:
  UpdateSender(RouterIo& io, const RouteTable& table, ExportRules& rules, AdvertisedRoutes& advertised)
      : io_(&io),
        table_(&table),
        rules_(&rules),
        sets_(&advertised.sets()),
        batch_(table, rules, advertised) {}

  /// Whether the session's queue is short enough for it to lead a batch.
  [[nodiscard]] bool has_room(const AdjRibOut& rib_out) const;
  /// `pending` must not be empty. Members that cannot take part get the batch's prefixes in their backlog.
  Effort send_to_group(UpdateGroup& group, PendingPrefixes& pending);
  /// These two return 0 if there is nothing to send.
  Effort send_backlog(AdjRibOut& leader);
  Effort send_dump(AdjRibOut& leader);
  /// Queues messages behind those that are still being signed.
  void deliver(AdjRibOut& rib_out, std::vector<Slice> slices, std::vector<Unsigned> to_sign = {});

  /// Forgets the signatures that were kept.
  void set_signing(const std::optional<bgpsec::SigningKey>& key, std::size_t signature_memory);
  [[nodiscard]] const std::optional<bgpsec::SigningKey>& signing_key() const { return signing_key_; }
  [[nodiscard]] const SigningCounters& signing_counters() const { return signing_counters_; }

 private:
  using Members = std::vector<AdjRibOut*>;
  struct Word {
    std::size_t index;
    std::uint64_t bits;
  };

  /// The leader, and those of its group that `wants_it` and that may follow.
  static Members gather(AdjRibOut& leader, const std::function<bool(const AdjRibOut&)>& wants_it);
  /// `fill` adds the prefixes. Members that the batch would take past their limit are removed.
  Effort run_batch(Members& members, const std::function<void()>& fill);
  /// Adds prefixes to the batch until it is full, and lists them in `words_`.
  void fill_from(const PendingPrefixes& pending);
  void remove_words_from(PendingPrefixes& pending) const;
  void fill_from_dump(const AdjRibOut& leader, const Members& members);
  void flush(AdjRibOut& rib_out);

  RouterIo* io_;
  const RouteTable* table_;
  ExportRules* rules_;
  SessionSets* sets_;
  Batch batch_;
  std::optional<bgpsec::SigningKey> signing_key_;
  std::shared_ptr<RouteSigner> signer_;
  /// The prefixes of the batch, or the chunks of a dump.
  std::vector<Word> words_;
  SigningCounters signing_counters_;
};

}  // namespace pathseal::daemon
