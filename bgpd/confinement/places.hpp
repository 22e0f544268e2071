// Where the daemon may write. A place is a file, or a folder with all that is below it. It has no link in its
// path.
#pragma once

#include <filesystem>
#include <vector>

#include "bgpd/model/config.hpp"

namespace pathseal::daemon {

using Places = std::vector<std::filesystem::path>;

/// Absolute, and without links as far as it exists.
std::filesystem::path place_of(const std::filesystem::path& path);
bool lies_within(const std::filesystem::path& place, const Places& places);

/// Those of its MRT files.
Places places_written_by(const Config& config);

/// Later commits may name files anywhere, so this is everything below `top` except where the system keeps
/// what it runs and obeys. A folder that holds such a part is listed by the folders that it has now.
Places places_outside_the_system(const std::filesystem::path& top = "/");
/// Whether it is such a part, or holds one.
bool holds_the_system(const std::filesystem::path& place);

}  // namespace pathseal::daemon
