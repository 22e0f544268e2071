#include "bgpd/confinement/system_calls.hpp"

#include <fcntl.h>
#include <linux/netlink.h>
#include <linux/sockios.h>
#include <netinet/in.h>
#include <sched.h>
#include <seccomp.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/stat.h>

#include <memory>
#include <vector>

#include "bgpd/base/system.hpp"

namespace pathseal::daemon {
namespace {

using Condition = scmp_arg_cmp;

// The kernel reads only the lower half of an int.
constexpr std::uint64_t kInt = 0xffffffff;

Condition has_bits(unsigned argument, std::uint64_t mask, std::uint64_t value) {
  return {argument, SCMP_CMP_MASKED_EQ, mask, value};
}
Condition is(unsigned argument, std::uint64_t value) { return has_bits(argument, kInt, value); }

class CallList {
 public:
  CallList() : filter_(seccomp_init(SCMP_ACT_ERRNO(EPERM)), seccomp_release) {
    if (!filter_) throw std::runtime_error("libseccomp does not start");
    check(seccomp_attr_set(filter_.get(), SCMP_FLTATR_API_SYSRAWRC, 1));
    check(seccomp_attr_set(filter_.get(), SCMP_FLTATR_CTL_OPTIMIZE, 2));
  }

  void allow(const char* name, const std::vector<Condition>& conditions) {
    add(SCMP_ACT_ALLOW, name, conditions);
  }
  void allow_all(std::initializer_list<const char*> names) {
    for (const char* name : names) allow(name, {});
  }
  void pretend_to_lack(const char* name) { add(SCMP_ACT_ERRNO(ENOSYS), name, {}); }
  void load() { check(seccomp_load(filter_.get())); }

 private:
  static void check(int result) {
    if (result < 0) throw std::runtime_error(error_text(-result));
  }

  // The lists have the names of all architectures.
  void add(std::uint32_t action, const char* name, const std::vector<Condition>& conditions) {
    const int number = seccomp_syscall_resolve_name(name);
    if (number != __NR_SCMP_ERROR)
      check(seccomp_rule_add_array(filter_.get(), action, number, static_cast<unsigned>(conditions.size()),
                                   conditions.data()));
  }

  std::unique_ptr<void, decltype(&seccomp_release)> filter_;
};

void allow_running(CallList& calls) {
  calls.allow_all({"brk",
                   "munmap",
                   "mremap",
                   "madvise",
                   "futex",
                   "futex_time64",
                   "rseq",
                   "set_robust_list",
                   "sched_yield",
                   "sched_getaffinity",
                   "sched_getparam",
                   "sched_getscheduler",
                   "getcpu",
                   "exit",
                   "exit_group",
                   "restart_syscall",
                   "rt_sigaction",
                   "rt_sigprocmask",
                   "rt_sigreturn",
                   "sigreturn",
                   "sigaltstack",
                   "getpid",
                   "gettid",
                   "getuid",
                   "geteuid",
                   "getgid",
                   "getegid",
                   "getuid32",
                   "geteuid32",
                   "getgid32",
                   "getegid32",
                   "uname",
                   "sysinfo",
                   "getrandom",
                   "getrlimit",
                   "ugetrlimit",
                   "time",
                   "gettimeofday",
                   "clock_gettime",
                   "clock_gettime64",
                   "clock_getres",
                   "clock_getres_time64",
                   "nanosleep",
                   "clock_nanosleep",
                   "clock_nanosleep_time64",
                   "poll",
                   "ppoll",
                   "ppoll_time64",
                   "select",
                   "_newselect",
                   "pselect6",
                   "pselect6_time64"});
  // Libraries may still be loaded, but no memory becomes code.
  for (const char* name : {"mmap", "mmap2"}) {
    calls.allow(name, {has_bits(2, PROT_EXEC, 0)});
    calls.allow(name, {has_bits(2, PROT_WRITE, 0)});
  }
  calls.allow("mprotect", {has_bits(2, PROT_EXEC, 0)});
  // A filter cannot see the flags of clone3. The C library falls back on clone.
  calls.pretend_to_lack("clone3");
  calls.allow("clone", {has_bits(0, CLONE_THREAD, CLONE_THREAD)});
  for (const char* name : {"kill", "tgkill"}) calls.allow(name, {is(0, ::getpid())});
  calls.allow("prlimit64", {is(0, 0)});
  for (const int option : {PR_SET_NAME, PR_GET_NAME}) calls.allow("prctl", {is(0, option)});
}

void allow_files(CallList& calls) {
  calls.allow_all({"read",       "readv",     "pread64",    "write",      "writev",    "close",  "lseek",
                   "_llseek",    "stat",      "stat64",     "lstat",      "lstat64",   "fstat",  "fstat64",
                   "newfstatat", "fstatat64", "statx",      "fstatfs",    "fstatfs64", "access", "faccessat",
                   "faccessat2", "readlink",  "readlinkat", "getdents64", "getcwd",    "rename", "renameat",
                   "renameat2",  "unlink",    "unlinkat"});
  // O_TRUNC without writing would empty a file that Landlock guards, before Linux 6.2.
  const Condition plain_mode = has_bits(3, S_ISUID | S_ISGID, 0);
  calls.allow("openat", {has_bits(2, O_TRUNC, 0), plain_mode});
  for (const int access : {O_WRONLY, O_RDWR})
    calls.allow("openat", {has_bits(2, O_ACCMODE, access), plain_mode});
  // Not F_SETOWN, which could signal another process.
  for (const int command : {F_GETFD, F_SETFD, F_GETFL, F_SETFL, F_DUPFD, F_DUPFD_CLOEXEC}) {
    for (const char* name : {"fcntl", "fcntl64"}) calls.allow(name, {is(1, command)});
  }
}

void allow_socket(CallList& calls, int domain, int type, int protocol) {
  constexpr std::uint64_t kTypeBits = 0xf;
  calls.allow("socket", {is(0, domain), has_bits(1, kTypeBits, type), is(2, protocol)});
}

void allow_sockets(CallList& calls) {
  calls.allow_all(
      {"bind", "getsockname", "getsockopt", "send", "sendto", "sendmsg", "recv", "recvfrom", "recvmsg"});
  allow_socket(calls, AF_NETLINK, SOCK_RAW, NETLINK_ROUTE);
  // With IPV6_HDRINCL, the socket for router advertisements could send any packet at all.
  constexpr int kLastOption = 127;
  calls.allow("setsockopt", {is(1, IPPROTO_TCP)});
  calls.allow("setsockopt", {{2, SCMP_CMP_LT, IPV6_HDRINCL, 0}});
  for (int option = IPV6_HDRINCL + 1; option <= kLastOption; ++option)
    calls.allow("setsockopt", {{2, SCMP_CMP_EQ, static_cast<std::uint64_t>(option), 0}});
}

void allow_for_daemon(CallList& calls) {
  calls.allow_all({"connect",
                   "listen",
                   "accept",
                   "accept4",
                   "getpeername",
                   "shutdown",
                   "sendmmsg",
                   "epoll_create",
                   "epoll_create1",
                   "epoll_ctl",
                   "epoll_wait",
                   "epoll_pwait",
                   "epoll_pwait2",
                   "eventfd2",
                   "pipe",
                   "pipe2",
                   "dup",
                   "timerfd_create",
                   "timerfd_settime",
                   "timerfd_settime64",
                   "alarm",
                   "setitimer",
                   "rt_sigtimedwait",
                   "rt_sigtimedwait_time64",
                   "wait4",
                   "getpriority",
                   "setpriority",
                   "getrusage",
                   "mkdir",
                   "mkdirat",
                   "fsync",
                   "ftruncate",
                   "ftruncate64",
                   "flock"});
  for (const int domain : {AF_INET, AF_INET6}) {
    for (const int protocol : {0, int{IPPROTO_TCP}}) allow_socket(calls, domain, SOCK_STREAM, protocol);
    for (const int protocol : {0, int{IPPROTO_UDP}}) allow_socket(calls, domain, SOCK_DGRAM, protocol);
  }
  // Name services use such sockets. But so do systemd and Docker, which would do anything for root.
  if (::geteuid() != 0) calls.allow("socket", {is(0, AF_UNIX)});
  calls.allow("socketpair", {is(0, AF_UNIX), has_bits(1, 0xf, SOCK_STREAM)});
  for (const unsigned long command : std::initializer_list<unsigned long>{
           FIONREAD, FIONBIO, SIOCOUTQ, SIOCOUTQNSD, SIOCGIFINDEX, SIOCGIFNAME, SIOCGIFHWADDR, TCGETS})
    calls.allow("ioctl", {is(1, command)});
}

void allow_for_helper(CallList& calls) {
  allow_socket(calls, AF_NETLINK, SOCK_RAW, NETLINK_NETFILTER);
  allow_socket(calls, AF_INET6, SOCK_RAW, IPPROTO_ICMPV6);
}

}  // namespace

std::string limit_system_calls(Process process) {
  try {
    CallList calls;
    allow_running(calls);
    allow_files(calls);
    allow_sockets(calls);
    process == Process::daemon ? allow_for_daemon(calls) : allow_for_helper(calls);
    calls.load();
    return {};
  } catch (const std::runtime_error& error) {
    return error.what();
  }
}

}  // namespace pathseal::daemon
