#include "bgpd/routing/limits.hpp"

namespace pathseal::daemon {
namespace {

using Counts = PerFamily<std::size_t>;

// Without the stale ones.
Counts count_current(const RouteTable& table, const Neighbor& neighbor, std::size_t Source::* field) {
  Counts counts;
  for (const Family family : kFamilies) {
    if (const auto source = neighbor.families[family].current) counts[family] = table.source(*source).*field;
  }
  return counts;
}

bgp::Stop stop_at_limit(const NeighborConfig& config, const bgp::Notification& cease, std::string_view what,
                        std::string_view leaf) {
  const auto restart = config.max_prefixes_restart;
  return {
      cease,
      fmt::format("{}; down {} ({})", what,
                  restart ? fmt::format("for {} seconds", restart->count()) : "until it is cleared", leaf),
      true, restart.value_or(Seconds(0))};
}

bgp::Stop stop_for(const NeighborConfig& config, const LimitUse& use, const Counts& counts) {
  const char* what =
      std::array{"it sent", "we accepted", "we would send it"}.at(static_cast<std::size_t>(use.counted));
  bgp::Notification cease{bgp::Error::maximum_prefixes_reached};  // RFC 4486 section 4
  bgp::Writer(cease.data)
      .u16(afi_of(use.family.value_or(counts.ipv6 > counts.ipv4 ? Family::ipv6 : Family::ipv4)))
      .u8(bgp::kSafiUnicast)
      .u32(use.limit);
  // That subcode would blame the neighbor.
  if (use.counted == Counted::advertised) {
    cease =
        bgp::Notification::with_message(bgp::Error::administrative_shutdown,
                                        fmt::format("we would send you more than {} prefixes", use.limit));
  }
  return stop_at_limit(config, cease, fmt::format("{} more than {} prefixes", what, use.limit), use.leaf());
}

// Each step up is logged once.
void warn(Neighbor& neighbor, const LimitUse& use) {
  const bool is_near = use.count * 100 >= std::size_t{use.limit} * neighbor.config->max_prefixes_warning;
  const auto level = static_cast<std::uint8_t>((is_near ? 1 : 0) + (use.is_exceeded() ? 1 : 0));
  auto& warned = neighbor.session.value().limit_warnings.at(static_cast<std::size_t>(use.counted));
  if (level <= std::exchange(warned.at(use.family ? afi_of(*use.family) : 0), level)) return;
  neighbor.log.write(log::Level::warning,
                     [&] { return fmt::format("neighbor {}: {}", neighbor.name, use.to_string()); });
}

std::optional<bgp::Stop> check_counts(Neighbor& neighbor, Counted counted, const Counts& counts) {
  const NeighborConfig& config = *neighbor.config;
  std::optional<bgp::Stop> stop;
  config.limits.for_each(counted, counts, [&](const LimitUse& use) {
    if (!use.is_exceeded() || config.limits.warning_only) return warn(neighbor, use);
    stop = stop_for(config, use, counts);
  });
  return stop;
}

// Stale paths get an allowance of their own.
std::optional<bgp::Stop> check_with_stale(const Neighbor& neighbor, Counted counted,
                                          std::size_t FamilyState::* field) {
  const NeighborConfig& config = *neighbor.config;
  const Counts held{neighbor.families.ipv4.*field, neighbor.families.ipv6.*field};
  std::optional<bgp::Stop> stop;
  config.limits.for_each(counted, held, [&](const LimitUse& use) {
    if (use.count > 2 * std::size_t{use.limit} && !config.limits.warning_only)
      stop = stop_for(config, use, held);
  });
  return stop;
}

// Stale rules get an allowance of their own here too.
std::optional<bgp::Stop> check_flowspec(const Neighbor& neighbor) {
  const NeighborConfig& config = *neighbor.config;
  const auto& [ipv4, ipv6] = std::tie(neighbor.flowspec.ipv4.counts, neighbor.flowspec.ipv6.counts);
  const std::size_t held = ipv4.received + ipv6.received;
  const bool is_own_limit =
      config.limits.warning_only || config.max_flowspec_rules <= config.limits.received.total;
  const std::size_t limit = is_own_limit ? config.max_flowspec_rules : config.limits.received.total;
  if (held - ipv4.stale - ipv6.stale <= limit && held <= 2 * limit) return std::nullopt;
  bgp::Notification cease{bgp::Error::maximum_prefixes_reached};
  bgp::Writer(cease.data)
      .u16(afi_of(ipv6.received > ipv4.received ? Family::ipv6 : Family::ipv4))
      .u8(bgp::kSafiFlowspec)
      .u32(limit);
  return stop_at_limit(config, cease, fmt::format("it sent more than {} Flowspec rules", limit),
                       is_own_limit ? "flowspec max-rules" : "max-prefixes");
}

}  // namespace

std::optional<bgp::Stop> check_received(const RouteTable& table, Neighbor& neighbor) {
  const NeighborConfig& config = *neighbor.config;
  std::size_t octets = 0;
  for (const Family family : kFamilies) {
    const FamilyState& state = neighbor.families[family];
    if (state.current) octets += table.source(*state.current).octets;
    for (const SourceId stale : state.stale) octets += table.source(stale).octets;
  }
  if (octets > config.max_attribute_octets) {
    return bgp::Stop{{bgp::Error::out_of_resources},
                     fmt::format("its attributes take more than {} MiB (max-attribute-memory)",
                                 config.max_attribute_octets >> 20U),
                     true,
                     config.max_prefixes_restart.value_or(Seconds(0))};
  }
  auto stop = check_counts(neighbor, Counted::received, count_current(table, neighbor, &Source::paths));
  if (!stop && any(config.flowspec)) stop = check_flowspec(neighbor);
  if (stop) return stop;
  return check_with_stale(neighbor, Counted::received, &FamilyState::received);
}

std::optional<bgp::Stop> check_accepted(const RouteTable& table, Neighbor& neighbor, bool is_settled) {
  if (neighbor.config->limits.accepted == PrefixLimits::Limit()) return std::nullopt;
  auto stop = is_settled ? check_counts(neighbor, Counted::accepted,
                                        count_current(table, neighbor, &Source::accepted))
                         : std::nullopt;
  if (stop) return stop;
  return check_with_stale(neighbor, Counted::accepted, &FamilyState::accepted);
}

std::optional<bgp::Stop> check_advertised(Neighbor& neighbor, const Counts& counts) {
  return check_counts(neighbor, Counted::advertised, counts);
}

}  // namespace pathseal::daemon
