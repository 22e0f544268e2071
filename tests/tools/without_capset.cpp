// Runs a command without the calls that the systemd unit of version 0.1.0 denies on Debian 12: without_capset
// COMMAND...
#include <seccomp.h>
#include <unistd.h>

#include <cerrno>
#include <cstdio>
#include <initializer_list>

int main(int /*argc*/, char** argv) {
  scmp_filter_ctx filter = seccomp_init(SCMP_ACT_ALLOW);
  for (const char* name :
       {"capset", "seccomp", "landlock_create_ruleset", "landlock_add_rule", "landlock_restrict_self"})
    seccomp_rule_add_array(filter, SCMP_ACT_ERRNO(EPERM), seccomp_syscall_resolve_name(name), 0, nullptr);
  if (seccomp_load(filter) == 0) execvp(argv[1], argv + 1);
  std::perror("without_capset");
  return 1;
}
