// Landlock, with which a process gives up parts of the file system.
#pragma once

#include "bgpd/confinement/places.hpp"

namespace pathseal::daemon {

/// From now on the calling thread, and those that it starts, can write only in `writable`. Nowhere can they
/// run a program, or make a link, a device, a pipe or a socket. Reading stays free. Returns why it has
/// failed, or nothing.
[[nodiscard]] std::string limit_file_system(const Places& writable);

}  // namespace pathseal::daemon
