#include "bgpd/confinement/places.hpp"

#include "support/file_access.hpp"

namespace pathseal::daemon {
namespace {

namespace fs = std::filesystem;

const Places& system_places() {
  static const Places places{"/bin",   "/boot",   "/dev",          "/etc",           "/lib", "/lib32",
                             "/lib64", "/libx32", "/proc",         "/root",          "/run", "/sbin",
                             "/sys",   "/usr",    "/var/lib/dpkg", "/var/spool/cron"};
  return places;
}

// The name may have fields of strftime. The place then is the folder ahead of the first.
void add_pattern(Places& places, const std::string& pattern) {
  std::string fixed;
  for (std::size_t at = 0; at < pattern.size(); ++at) {
    const bool is_escape = pattern[at] == '%';
    if (is_escape) ++at;
    if (is_escape && pattern[at] != '%')
      return places.push_back(place_of(fs::path(fixed + "x").parent_path() / "."));
    fixed += pattern[at];
  }
  // A log is written through a link, and a dump replaces it.
  places.push_back(place_of(fixed));
  const fs::path link = place_of(fs::path(fixed).parent_path() / ".") / fs::path(fixed).filename();
  if (link != places.back()) places.push_back(link);
}

}  // namespace

fs::path place_of(const fs::path& path) {
  std::error_code error;
  fs::path whole = fs::absolute(path, error);
  // weakly_canonical would not follow a link to a file that is yet to be made.
  constexpr unsigned kMaxLinks = 40;
  for (unsigned links = 0; links < kMaxLinks && fs::is_symlink(whole, error); ++links)
    whole = whole.parent_path() / fs::read_symlink(whole, error);
  fs::path place = fs::weakly_canonical(whole, error);
  if (error) place = whole.lexically_normal();
  return place.has_filename() ? place : place.parent_path();
}

bool lies_within(const fs::path& place, const Places& places) {
  return std::ranges::any_of(places, [&](const fs::path& outer) {
    return std::mismatch(outer.begin(), outer.end(), place.begin(), place.end()).first == outer.end();
  });
}

Places places_written_by(const Config& config) {
  Places places;
  if (const auto& dump = config.monitoring.table_dump) {
    add_pattern(places, dump->pattern);
    add_pattern(places, dump->pattern + ".new");
  }
  if (config.monitoring.update_log) add_pattern(places, *config.monitoring.update_log);
  return places;
}

bool holds_the_system(const fs::path& place) {
  return std::ranges::any_of(system_places(),
                             [&](const fs::path& part) { return lies_within(part, {place}); });
}

Places places_outside_the_system(const fs::path& top) {
  if (lies_within(top, system_places())) return {};
  if (!holds_the_system(top)) return {top};
  Places places;
  std::error_code error;
  for (const std::string& name : support::list_folder(top, error)) {
    if (fs::is_directory(fs::symlink_status(top / name, error)))
      std::ranges::move(places_outside_the_system(top / name), std::back_inserter(places));
  }
  return places;
}

}  // namespace pathseal::daemon
