#define CATCH_CONFIG_MAIN  // Catch2 3 ignores this, and has a library for it.
#include "tests/unit/test.hpp"

namespace pathseal::test {

std::optional<std::filesystem::path> outside_data() {
  const auto variable = [](const char* name, const char* otherwise) {
    const char* value = std::getenv(name);  // NOLINT(concurrency-mt-unsafe): nothing sets variables
    return std::string(value != nullptr ? value : otherwise);
  };
  std::filesystem::path folder = variable("PATHSEAL_TEST_DATA", DEFAULT_TEST_DATA);
  if (std::filesystem::is_directory(folder)) return folder;
  if (variable("CI", "") == "true" && folder != "none") FAIL("the outside data is not in " << folder);
  WARN("SKIPPED: the outside data is not in " << folder << "; set PATHSEAL_TEST_DATA");
  return std::nullopt;
}

}  // namespace pathseal::test
