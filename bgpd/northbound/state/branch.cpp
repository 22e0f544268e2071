#include "bgpd/northbound/state/branch.hpp"

#include <fmt/chrono.h>

#include <atomic>

namespace pathseal::daemon {

// The two clocks cannot be read at the same instant, and a time that wavered would count as a change.
std::chrono::system_clock::time_point time_of_day(Time moment) {
  using std::chrono::nanoseconds;
  constexpr std::chrono::milliseconds kLeastStep{500};
  static std::atomic<nanoseconds> offset{nanoseconds(0)};
  const nanoseconds measured = std::chrono::system_clock::now().time_since_epoch() -
                               std::chrono::steady_clock::now().time_since_epoch();
  if (std::chrono::abs(measured - offset.load()) > kLeastStep) offset = measured;
  return std::chrono::system_clock::time_point(moment.time_since_epoch() + offset.load());
}

void Branch::time(std::string_view name, std::int64_t seconds) {
  const SchemaNode& leaf = child(name);
  if (seconds != 0 && wants(leaf))
    add(leaf, fmt::format("{:%Y-%m-%dT%H:%M:%S}Z", fmt::gmtime(std::time_t{seconds})));
}

void Branch::time(std::string_view name, Time moment) {
  if (moment != bgp::kNever && wants(name))
    time(name, std::int64_t{std::chrono::system_clock::to_time_t(time_of_day(moment))});
}

// The search never goes back, which keeps it short and the tree in order.
const SchemaNode& Branch::child(std::string_view name) {
  const std::vector<SchemaNode>& all = schema().children;
  while (place_ < all.size() && all[place_].name != name) ++place_;
  if (place_ == all.size())
    throw std::logic_error(
        fmt::format("{} is not in {} of the module, or is out of order", name, schema().name));
  return all[place_];
}

bool Branch::has_content() const {
  const auto keys = std::span(schema().children).first(schema().keys);
  return node_->children.size() > keys.size() || (schema().presence && is_selected()) ||
         std::ranges::any_of(keys, [this](const SchemaNode& key) { return wants(key); });
}

std::string Branch::printable_text(std::string_view text) { return bgp::printable(bgp::as_bytes(text)); }

}  // namespace pathseal::daemon
