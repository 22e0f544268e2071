// Turns pending prefixes into UPDATE messages, a batch at a time, and queues them for their sessions.
//
// One session leads a batch. Every member of its update group that has the same prefixes pending, and is not
// far behind, shares in it: policy and encoding run once, and all send from one buffer.
#pragma once

#include "bgpd/routing/export/adj_rib_out.hpp"
#include "bgpd/routing/export/route_encoder.hpp"

namespace pathseal::daemon {

class UpdateSender {
 public:
  UpdateSender(RouterIo& io, RouteTable& table, ExportRules& rules,
               std::optional<bgpsec::SigningKey> signing_key)
      : io_(&io),
        table_(&table),
        rules_(&rules),
        encoder_(table, rules),
        hash_(table.hash()),
        signing_key_(std::move(signing_key)) {}

  /// Whether the session's queue is short enough for it to lead a batch.
  [[nodiscard]] bool has_room(const AdjRibOut& rib_out) const;
  /// The leader must have prefixes pending. Returns how many were in the batch.
  std::size_t run_batch(AdjRibOut& leader);
  /// Queues messages behind those that are still being signed.
  void deliver(AdjRibOut& rib_out, std::vector<Slice> slices, std::vector<Unsigned> to_sign = {});

  void set_signing_key(const std::optional<bgpsec::SigningKey>& key) { signing_key_ = key; }
  [[nodiscard]] const std::optional<bgpsec::SigningKey>& signing_key() const { return signing_key_; }
  [[nodiscard]] std::uint64_t routes_signed() const { return routes_signed_; }

 private:
  struct Word {
    std::size_t index;
    std::uint64_t bits;
  };
  using Mask = std::vector<std::uint64_t>;  // A word for each word of the batch.
  using SentPaths = std::vector<std::pair<PrefixId, std::vector<AdjRibOut::SentPath>>>;
  /// Routes that lie together in the shared buffer, because the same members must not get them.
  struct Run {
    std::vector<Advertisement> advertisements;
    std::size_t begin = 0;
    std::size_t end = 0;
  };

  void take_batch(AdjRibOut& leader);
  std::map<UpdateGroup::Excluded, Run> choose_best_paths(std::span<AdjRibOut* const> members);
  void export_best_paths(std::span<AdjRibOut* const> members);
  [[nodiscard]] std::uint16_t wire_id(const UpdateGroupSettings& settings, const bgp::Path& path) const;
  void export_all_paths(AdjRibOut& rib_out);
  void send_path_changes(AdjRibOut& rib_out, std::span<Advertisement> advertisements,
                         const SentPaths& before);
  /// Whether the member may hold `wanted` of the batch. If not, the batch is pending for it again.
  bool is_within_limit(AdjRibOut& member, const Mask& wanted);
  void mark(Mask& mask, std::span<const Advertisement> advertisements, bool value) const;
  [[nodiscard]] bgp::Buffer encode_withdrawals(const UpdateGroupSettings& settings, const Mask& mask) const;
  void flush(AdjRibOut& rib_out);

  RouterIo* io_;
  RouteTable* table_;
  ExportRules* rules_;
  RouteEncoder encoder_;
  bgp::KeyedHash hash_;
  std::optional<bgpsec::SigningKey> signing_key_;
  std::vector<Word> batch_;
  std::uint64_t routes_signed_ = 0;
};

}  // namespace pathseal::daemon
