#include <fmt/core.h>

#include "cli/audit/audit.hpp"

namespace pathseal::cli::audit {
namespace {

using bgp::OriginState;

Reason find_reason(const Announcement& announcement, const std::vector<rtr::Vrp>& covering) {
  Reason reason = Reason::both;
  for (const rtr::Vrp& vrp : covering) {
    if (vrp.prefix != covering[0].prefix) break;
    if (vrp.asn == announcement.origin && vrp.asn != 0) return Reason::max_length;
    if (announcement.prefix.length() <= vrp.max_length) reason = Reason::origin_as;
  }
  return reason;
}

bool is_shadowed(const RouteList::Path& path, const std::vector<rtr::Vrp>& covering) {
  return std::ranges::any_of(covering, [&](const rtr::Vrp& vrp) {
    return vrp.asn != 0 && vrp.asn != path.origin && std::ranges::count(path.numbers, vrp.asn) != 0;
  });
}

void classify_announcements(std::span<const RouteList::Route> routes, Audit& audit) {
  std::vector<rtr::Vrp> covering;
  AnchoredVrps::Walk anchors(*audit.vrps);
  for (const auto& [prefix, path] : routes) {
    if (path->has_set || path->is_local || path->origin == bgp::kAsTrans) {
      audit.left_out.push_back({{prefix, path}, anchors.covering(prefix)});
      continue;
    }
    std::vector<Announcement>& all = audit.announcements;
    const bool is_new = all.empty() || all.back().prefix != prefix || all.back().origin != path->origin;
    if (is_new)
      all.push_back({.prefix = prefix,
                     .origin = path->origin,
                     .state = audit.vrps->table().validate(prefix, path->origin),
                     .example = path,
                     .anchors = anchors.covering(prefix)});
    Announcement& announcement = all.back();
    if (announcement.state != OriginState::invalid) continue;
    if (is_new) {
      covering = audit.vrps->table().covering(prefix);
      announcement.reason = find_reason(announcement, covering);
      if (announcement.reason == Reason::max_length) announcement.cause = Cause::max_length;
    }
    if (announcement.cause != Cause::other || !is_shadowed(*path, covering)) continue;
    announcement.cause = Cause::shadowed;
    announcement.example = path;
  }
}

// In order, a half is followed by its sibling or never completed, so a stack of lengths does the sum.
bool is_filled_by_valid_parts(const Prefix& whole, std::span<const Announcement> within) {
  std::vector<Prefix> parts;
  for (const Announcement& item : within) {
    if (item.state != OriginState::valid || (!parts.empty() && parts.back().contains(item.prefix))) continue;
    Prefix part = item.prefix;
    while (!parts.empty() && parts.back().length() == part.length() &&
           Prefix(part.address(), part.length() - 1U).contains(parts.back())) {
      part = Prefix(part.address(), part.length() - 1U);
      parts.pop_back();
    }
    parts.push_back(part);
  }
  return parts.size() == 1 && parts[0] == whole;
}

void classify_prefixes(Audit& audit) {
  struct Cover {
    Prefix prefix;
    bool valid;
    bool not_found;
  };
  std::vector<Cover> around;
  for (std::span rest(audit.announcements); !rest.empty();) {
    const Prefix prefix = rest[0].prefix;
    const auto same = rest.first(
        std::ranges::find_if(rest, [&](const Announcement& item) { return item.prefix != prefix; }) -
        rest.begin());
    rest = rest.subspan(same.size());
    const bool valid = std::ranges::count(same, OriginState::valid, &Announcement::state) != 0;
    const bool invalid = std::ranges::count(same, OriginState::invalid, &Announcement::state) != 0;
    while (!around.empty() && !around.back().prefix.contains(prefix)) around.pop_back();
    const Cover above = around.empty() ? Cover{prefix, false, false} : around.back();
    if (prefix.length() != 0)
      around.push_back({prefix, above.valid || valid, above.not_found || (!valid && !invalid)});

    Coverage coverage = valid ? Coverage::valid_only : Coverage::not_covered;
    if (invalid) coverage = valid ? Coverage::both : Coverage::invalid_only;
    Fate fate = above.not_found ? Fate::not_found_cover : Fate::unreachable;
    if (coverage == Coverage::invalid_only && !above.valid &&
        is_filled_by_valid_parts(prefix, audit.within(prefix)))
      fate = Fate::valid_parts;
    for (Announcement& item : same) {
      item.coverage = coverage;
      item.fate = above.valid ? Fate::valid_cover : fate;
    }
  }
}

void classify_vrps(Audit& audit) {
  std::optional<Prefix> prefix;
  Health health = Health::unused;
  std::span<const Announcement> covered;
  for (const rtr::Vrp& vrp : audit.vrps->table().all()) {
    if (std::exchange(prefix, vrp.prefix) != vrp.prefix) {
      covered = audit.within(vrp.prefix);
      const auto valid =
          static_cast<std::size_t>(std::ranges::count(covered, OriginState::valid, &Announcement::state));
      const bool at_fault =
          std::ranges::any_of(covered, [](const Announcement& item) { return item.cause != Cause::other; });
      health = valid != 0 ? Health::questionable : Health::problem;
      if (!at_fault) health = valid == covered.size() ? Health::satisfied : Health::other_problem;
      if (covered.empty()) health = Health::unused;
    }
    const unsigned spare = vrp.max_length - vrp.prefix.length();
    const auto longest = [&](const Announcement& item) {
      return item.origin == vrp.asn && item.prefix.length() == vrp.max_length;
    };
    const bool loose =
        vrp.asn != 0 && spare != 0 &&
        (spare > 32 || covered.size() >> spare == 0 || std::ranges::count_if(covered, longest) >> spare == 0);
    audit.verdicts.push_back({health, loose});
  }
}

}  // namespace

std::string Filter::to_string() const {
  return fmt::format("{}{}{}{}", asn ? fmt::format("; only AS{}", *asn) : "",
                     within ? "; only within " + within->to_string() : "",
                     family ? fmt::format("; only {}", bgp::to_string(*family)) : "",
                     trust_anchor ? "; only trust anchor " + *trust_anchor : "");
}

std::vector<std::string> Audit::anchors_shown() const {
  std::vector<std::string> names = vrps->names();
  std::erase_if(names, [&](const std::string& name) { return filter.trust_anchor.value_or(name) != name; });
  return names;
}

std::span<const Announcement> Audit::within(const Prefix& prefix) const {
  const auto first = std::ranges::lower_bound(announcements, prefix, {}, &Announcement::prefix);
  return {first, std::partition_point(first, announcements.end(), [&](const Announcement& item) {
            return prefix.contains(item.prefix);
          })};
}

void analyse(std::span<const RouteList::Route> routes, Audit& audit) {
  classify_announcements(routes, audit);
  classify_prefixes(audit);
  classify_vrps(audit);
}

}  // namespace pathseal::cli::audit
