// One batch of export: some prefixes, for some members of an update group. It compares what each should hold
// with what it holds, and only the difference becomes messages. Nothing changes until `finish`.
#pragma once

#include "bgpd/routing/export/group_offers.hpp"
#include "bgpd/routing/export/route_encoder.hpp"
#include "bgpd/routing/export/shared_messages.hpp"

namespace pathseal::daemon {

class Batch {
 public:
  using Deliver = std::function<void(AdjRibOut&, std::vector<Slice>, std::vector<Unsigned>)>;

  Batch(const RouteTable& table, ExportRules& rules, AdvertisedRoutes& advertised)
      : table_(&table),
        rules_(&rules),
        advertised_(&advertised),
        sets_(&advertised.sets()),
        offers_(table, rules, advertised.sets()),
        encoder_(table, rules) {}

  /// The members must be of one group, and outlast the batch.
  void begin(std::span<AdjRibOut* const> members, const bgpsec::SigningKey* key);
  /// Those in `refreshed` get the prefix even if they hold it.
  void add(PrefixId id, SessionSet refreshed = SessionSet::none);
  [[nodiscard]] bool is_full() const;
  [[nodiscard]] Effort effort() const { return total_effort() - effort_before_; }
  /// How many prefixes the member would hold afterwards. Nothing unless it would get one that it lacks.
  [[nodiscard]] std::optional<PerFamily<std::size_t>> growth_of(const AdjRibOut& member);
  void finish(const Deliver& deliver);

 private:
  struct Wanted {
    Version version;
    Advertisement advertisement;
    std::size_t octets;
  };
  /// Advertisements that came one after another, and can share an UPDATE.
  struct Stretch {
    SessionSet to;
    std::uint32_t packing;
    std::uint32_t begin;
    std::uint32_t end;
  };
  struct Withdrawal {
    SessionSet to;
    PrefixId id;
    std::uint16_t path_id;
  };
  /// A prefix whose versions change. They end at this place of `versions_`.
  struct Record {
    PrefixId id;
    std::uint32_t end;
  };
  /// Counts prefixes of a family. Equal steps that follow each other are added at once.
  struct PrefixCounts {
    SessionCounts counts;
    SessionSet last = SessionSet::none;
    std::ptrdiff_t repeats = 0;

    void add(const Audience& audience, SessionSet set);
    std::size_t of(const Audience& audience, SessionSlot slot);
  };

  [[nodiscard]] Effort total_effort() const { return effort_ + rules_->effort() + encoder_.effort(); }
  void list_wanted(PrefixId id);
  void report_refusal(const Offer& offer, PrefixId id, std::string_view why) const;
  void announce(const Wanted& wanted, SessionSet to);
  /// `keepers` are to hold the prefix. Returns the members that do now.
  SessionSet withdraw_unwanted(PrefixId id, std::span<const Version> held, SessionSet keepers);
  void tell_taps(AdjRibOut& member) const;
  void encode_announcements(Encoded& out, SharedMessages& shared, SessionCounts& counts);
  void encode_withdrawals(std::vector<Withdrawal>& withdrawals, bgp::Buffer& out, SharedMessages& shared,
                          SessionCounts& counts);

  const RouteTable* table_;
  ExportRules* rules_;
  AdvertisedRoutes* advertised_;
  SessionSets* sets_;
  GroupOffers offers_;
  RouteEncoder encoder_;

  std::span<AdjRibOut* const> members_;
  const UpdateGroup* group_ = nullptr;
  Audience audience_{sets_};
  std::vector<Advertisement> advertisements_;
  std::vector<Stretch> stretches_;
  /// Withdrawals follow the announcements, so that no traffic is without a route in between. Only for a limit
  /// on advertised prefixes do those of whole prefixes come first.
  std::vector<Withdrawal> withdrawals_;
  std::vector<Withdrawal> early_withdrawals_;
  bool has_limit_ = false;
  std::vector<Record> records_;
  std::vector<Version> versions_;
  PerFamily<PrefixCounts> gained_;
  PerFamily<PrefixCounts> lost_;
  std::size_t octets_ = 0;
  Effort effort_ = 0;
  Effort effort_before_ = 0;
  // Scratch space.
  std::vector<Wanted> wanted_;
  std::vector<Advertisement> alike_;
};

}  // namespace pathseal::daemon
