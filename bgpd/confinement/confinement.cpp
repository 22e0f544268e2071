#include "bgpd/confinement/confinement.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "bgpd/base/log.hpp"
#include "bgpd/confinement/capabilities.hpp"
#include "bgpd/confinement/landlock.hpp"
#include "bgpd/confinement/system_calls.hpp"

namespace pathseal::daemon {
namespace {

// The package makes it for MRT files.
constexpr const char* kLogFolder = "/var/log/pathseal";

// Root owns the system's files, and needs no capability to change them.
Places places_for_root(const StartingFiles& files, const Places& named) {
  Places places = places_outside_the_system();
  places.insert(places.end(), named.begin(), named.end());
  // Relative names start there.
  const std::filesystem::path beside_config = place_of(files.config.parent_path() / ".");
  if (!holds_the_system(beside_config)) places.push_back(beside_config);
  places.insert(places.end(), {"/dev/full", "/dev/null", "/dev/shm"});
  return places;
}

bool is_denied(const std::filesystem::path& place) {
  std::error_code unknown;
  const auto existing = std::filesystem::exists(place, unknown) ? place : place.parent_path();
  return ::access(existing.c_str(), W_OK) < 0 && errno == EACCES;
}

}  // namespace

Confinement::Confinement(HelperProcess& helper, const StartingFiles& files, const Config& first)
    : helper_(helper.id()), is_root_(::geteuid() == 0), named_(places_written_by(first)) {
  named_.insert(named_.end(), {place_of(files.state_folder), place_of(files.socket), place_of(kLogFolder)});
  if (helper.client().name_places(named_)) support::set_file_deputy(&helper.client());
  const auto note = [&](const char* measure, const std::string& failure) {
    failure.empty() ? in_force_.emplace_back(measure)
                    : missing_.emplace_back(fmt::format("{} ({})", measure, failure));
    return failure.empty();
  };
  // While capabilities still open every folder.
  forbid_new_privileges();
  const Places wanted = is_root_ ? places_for_root(files, named_) : writable_;
  if (note("Landlock", limit_file_system(wanted))) writable_ = wanted;
  drop_all_capabilities();
  note("dropped capabilities", has_capabilities() ? "capset is not allowed" : "");
  if (!kIsSanitized) note("seccomp", limit_system_calls(Process::daemon));
}

void Confinement::report() const {
  log::info("confined by {}; the helper is process {}", fmt::join(in_force_, ", "), helper_);
  for (const std::string& measure : missing_) log::warning("not confined by {}", measure);
}

void Confinement::prepare(const std::shared_ptr<const Config>& next) {
  for (const std::filesystem::path& place : is_root_ ? places_written_by(*next) : Places()) {
    if (lies_within(place, named_) || (lies_within(place, writable_) && !is_denied(place))) continue;
    throw std::runtime_error(
        fmt::format("cannot write {}: a daemon that root has started keeps out of the system's and other "
                    "users' folders, unless it "
                    "started with that setting; use {}, or edit the configuration file and restart",
                    place.string(), kLogFolder));
  }
}

}  // namespace pathseal::daemon
