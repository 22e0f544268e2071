// Runs a command on a host that seems to lack something: without WHAT COMMAND...
//   capset   The calls that the systemd unit of version 0.1.0 denies on Debian 12
//   tcp-ao   The socket option that adds a key
#include <netinet/in.h>
#include <seccomp.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <cstdio>
#include <string_view>

#include "bgpd/session/tcp_ao_options.hpp"

int main(int argc, char** argv) {
  const std::string_view what = argc > 2 ? argv[1] : "";
  scmp_filter_ctx filter = seccomp_init(SCMP_ACT_ALLOW);
  if (what == "capset") {
    for (const char* name :
         {"capset", "seccomp", "landlock_create_ruleset", "landlock_add_rule", "landlock_restrict_self"})
      seccomp_rule_add_array(filter, SCMP_ACT_ERRNO(EPERM), seccomp_syscall_resolve_name(name), 0, nullptr);
  } else if (what == "tcp-ao") {
    const std::array<scmp_arg_cmp, 2> option{
        {{1, SCMP_CMP_EQ, IPPROTO_TCP, 0}, {2, SCMP_CMP_EQ, pathseal::daemon::linux_ao::kAddKey, 0}}};
    seccomp_rule_add_array(filter, SCMP_ACT_ERRNO(ENOPROTOOPT), SCMP_SYS(setsockopt), option.size(),
                           option.data());
  } else {
    return 2;
  }
  if (seccomp_load(filter) == 0) execvp(argv[2], argv + 2);
  std::perror("without");
  return 1;
}
