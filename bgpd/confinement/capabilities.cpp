#include "bgpd/confinement/capabilities.hpp"

#include <sys/capability.h>
#include <sys/prctl.h>
#include <unistd.h>

#include <memory>
#include <set>

namespace pathseal::daemon {
namespace {

using CapabilitySets = std::unique_ptr<std::remove_pointer_t<cap_t>, decltype(&cap_free)>;

CapabilitySets own(cap_t sets) {
  if (sets == nullptr) throw std::bad_alloc();
  return {sets, cap_free};
}

bool is_permitted(cap_value_t capability) {
  cap_flag_value_t value = CAP_CLEAR;
  cap_get_flag(own(cap_get_proc()).get(), capability, CAP_PERMITTED, &value);
  return value == CAP_SET;
}

void keep_only(const std::set<cap_value_t>& wanted) {
  forbid_new_privileges();
  ::prctl(PR_CAP_AMBIENT, PR_CAP_AMBIENT_CLEAR_ALL, 0, 0, 0);
  const CapabilitySets sets = own(cap_init());
  for (cap_value_t capability = 0; capability < cap_max_bits(); ++capability) {
    // This needs CAP_SETPCAP. Without it, no_new_privs still keeps them from coming back.
    ::prctl(PR_CAPBSET_DROP, capability, 0, 0, 0);
    if (!wanted.contains(capability) || !is_permitted(capability)) continue;
    for (const cap_flag_t flag : {CAP_PERMITTED, CAP_EFFECTIVE})
      cap_set_flag(sets.get(), flag, 1, &capability, CAP_SET);
  }
  cap_set_proc(sets.get());
}

}  // namespace

bool has_capabilities() {
  for (cap_value_t capability = 0; capability < cap_max_bits(); ++capability) {
    if (is_permitted(capability)) return true;
  }
  return false;
}

bool can_change_capabilities() { return cap_set_proc(own(cap_get_proc()).get()) == 0; }

bool may_use_others_files() {
  return ::geteuid() == 0 || is_permitted(CAP_DAC_OVERRIDE) || is_permitted(CAP_DAC_READ_SEARCH);
}

void forbid_new_privileges() { ::prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0); }

void keep_helper_capabilities() {
  keep_only({CAP_NET_ADMIN, CAP_NET_BIND_SERVICE, CAP_NET_RAW, CAP_DAC_OVERRIDE, CAP_DAC_READ_SEARCH});
}

void drop_all_capabilities() { keep_only({}); }

}  // namespace pathseal::daemon
