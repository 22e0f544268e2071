// The seccomp filters. A call that is not on a process's list fails with EPERM, and does not end it: a new
// version of a library may try one, and a router must go on.
#pragma once

#include <cstdint>
#include <string>

namespace pathseal::daemon {

enum class Process : std::uint8_t { daemon, helper };

/// Sanitizers start a symbolizer, and trace their own process to find leaks.
#ifdef PATHSEAL_SANITIZED
constexpr bool kIsSanitized = true;
#else
constexpr bool kIsSanitized = false;
#endif

/// For the calling thread, and those that it starts. Returns why it has failed, or nothing.
[[nodiscard]] std::string limit_system_calls(Process process);

}  // namespace pathseal::daemon
