// The capabilities of this process. They belong to a thread, so only a process with one thread may change
// them.
#pragma once

namespace pathseal::daemon {

[[nodiscard]] bool has_capabilities();
/// False under a system call filter that forbids capset, as the systemd unit of version 0.1.0 has.
[[nodiscard]] bool can_change_capabilities();
/// As root can, whose own files Landlock then guards.
[[nodiscard]] bool may_use_others_files();

void forbid_new_privileges();

// Both also set no_new_privs, and do as much as they are allowed to.
void keep_helper_capabilities();
void drop_all_capabilities();

}  // namespace pathseal::daemon
