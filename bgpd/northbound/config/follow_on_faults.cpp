#include "bgpd/northbound/config/follow_on_faults.hpp"

namespace pathseal::daemon {
namespace {

bool has_part(std::string_view text, std::string_view part) {
  return text.find(part) != std::string_view::npos;
}

// The innermost list entry; empty if there is none.
std::string entry_of(const ConfigFault& fault) {
  const std::string node = fault.path.substr(0, fault.path.find("[.="));  // Without a leaf-list's value.
  return node.substr(0, node.rfind(']') + 1);
}

std::string section_of(const ConfigFault& fault) { return fault.path.substr(0, fault.path.find('/', 1)); }

// By its path, or by the name that it suggests.
bool may_be_about(const ConfigFault& left_out, std::string_view name) {
  const bool is_unknown =
      has_part(left_out.cause, "unknown node") && !has_part(left_out.cause, "did you mean");
  return has_part(left_out.path, name) || has_part(left_out.cause, name) ||
         (is_unknown && !entry_of(left_out).empty());
}

}  // namespace

bool may_follow_from(const ConfigFault& fault, const ConfigFault& left_out) {
  constexpr std::string_view kAbsent = "there is no ";
  const std::string entry = entry_of(left_out);
  const std::string_view cause = fault.cause;
  // A whole policy, set, group or neighbor may be what is left out.
  if (cause.starts_with(kAbsent) && section_of(fault) != "/pathseal:rpki")
    return entry.empty() &&
           may_be_about(left_out, cause.starts_with("there is no peer-group") ? "peer-group" : "polic");
  if (has_part(cause, "not a neighbor")) return entry.empty() && may_be_about(left_out, "neighbor");

  const bool may_inherit =
      left_out.path.starts_with("/pathseal:bgp/peer-group") && section_of(fault) == "/pathseal:bgp";
  const bool is_at_it = left_out.path.starts_with(fault.path);
  if (cause.starts_with('"') && cause.ends_with("\" is missing")) {
    const std::string_view name = cause.substr(1, cause.find('"', 1) - 1);
    return (is_at_it || may_inherit) &&
           (may_be_about(left_out, name) || has_part(left_out.cause, "peer-group") || entry.empty());
  }
  const bool is_near = entry.empty() ? entry_of(fault).empty() && section_of(fault) == section_of(left_out)
                                     : fault.path.starts_with(entry);
  return is_at_it || ((has_part(cause, "need") || cause.starts_with(kAbsent)) && (is_near || may_inherit));
}

}  // namespace pathseal::daemon
