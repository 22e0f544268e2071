// A library for LD_PRELOAD that stands in for code that has taken over a process. At SIGUSR2 it tries what a
// confined process must not be able to do, and writes each outcome to stderr. None of it does harm where it
// succeeds.
#include <fcntl.h>
#include <linux/netlink.h>
#include <netinet/in.h>
#include <sched.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <unistd.h>

#include <cerrno>
#include <csignal>
#include <cstdio>
#include <cstring>

namespace {

// The test mounts a file system of its own there, with this file in it.
constexpr const char* kSystemFile = "/usr/local/probe";

void report(const char* attempt, long result) {
  dprintf(STDERR_FILENO, "probe %d %s: %s\n", getpid(), attempt,
          result < 0 ? strerrorname_np(errno) : "done");
}

long start_process() {
  const long child = syscall(SYS_clone, SIGCHLD, nullptr, nullptr, nullptr, nullptr);
  if (child == 0) _exit(0);
  return child;
}

long map_memory(int protection) {
  return mmap(nullptr, 1, protection, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0) == MAP_FAILED ? -1 : 0;
}

long bind_low_port() {
  const sockaddr_in address{AF_INET, htons(7), {htonl(INADDR_LOOPBACK)}, {}};
  return bind(socket(AF_INET, SOCK_STREAM, 0), reinterpret_cast<const sockaddr*>(&address), sizeof address);
}

long set_option(int socket, int level, int option) {
  const int value = 1;
  return socket < 0 ? -1 : setsockopt(socket, level, option, &value, sizeof value);
}

void probe(int /*signal*/) {
  const int saved = errno;
  report("fork", start_process());
  // Without a filter, it fails only for the missing program.
  report("exec", execl("/usr/local/missing", "missing", nullptr) < 0 && errno != ENOENT ? -1 : 0);
  report("signal-another", kill(getppid(), 0));
  report("signal-by-fcntl", fcntl(STDERR_FILENO, F_SETOWN, getppid()));
  report("read-another", process_vm_readv(getppid(), nullptr, 0, nullptr, 0, 0));
  report("unshare", unshare(CLONE_NEWUTS));
  report("new-code", map_memory(PROT_READ | PROT_WRITE | PROT_EXEC));
  report("unix-socket", socket(AF_UNIX, SOCK_STREAM, 0));
  report("packet-socket", socket(AF_PACKET, SOCK_RAW, 0));
  report("own-headers", set_option(socket(AF_INET6, SOCK_RAW, IPPROTO_ICMPV6), IPPROTO_IPV6, IPV6_HDRINCL));
  report("chmod", chmod(kSystemFile, 0644));
  report("symlink", symlink(kSystemFile, "probe-link"));
  report("setuid-file", open("probe-setuid", O_WRONLY | O_CREAT, 04600));
  report("truncate", open(kSystemFile, O_RDONLY | O_TRUNC));
  report("low-port", bind_low_port());
  report("nftables", socket(AF_NETLINK, SOCK_RAW, NETLINK_NETFILTER));
  report("net-admin", set_option(socket(AF_NETLINK, SOCK_RAW, NETLINK_ROUTE), SOL_SOCKET, SO_RCVBUFFORCE));
  report("write-system-file", open(kSystemFile, O_WRONLY));
  report("last", 0);
  errno = saved;
}

[[maybe_unused]] const auto kHandlerBefore = std::signal(SIGUSR2, probe);

}  // namespace
