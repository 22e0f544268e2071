// The one place that includes Catch2, and what most tests need.
#pragma once

#if CATCH_VERSION >= 3
#include <catch2/catch_all.hpp>
#else
#define CATCH_CONFIG_FAST_COMPILE
#include <catch2/catch.hpp>
#endif

#include <filesystem>
#include <map>
#include <random>
#include <set>

#include "pathseal/bgp/address.hpp"
#include "support/files.hpp"

namespace pathseal::test {

using namespace bgp;  // NOLINT(google-build-using-namespace)
using Catch::Matchers::StartsWith;
#if CATCH_VERSION >= 3
using Catch::Approx;
inline auto Contains(const std::string& text) { return Catch::Matchers::ContainsSubstring(text); }
#else
using Catch::Contains;
#endif

/// Absent, after saying that the test is skipped, if the folder is. In CI that fails the test, unless
/// PATHSEAL_TEST_DATA is "none".
std::optional<std::filesystem::path> outside_data();

inline std::string read(const std::filesystem::path& file) { return support::read_file(file, 1U << 30U); }
inline Buffer hex(std::string_view text) { return from_hex(text).value(); }
inline Prefix prefix(std::string_view text) { return Prefix::from_string(text); }
inline Address address(std::string_view text) { return Address::parse(text).value(); }

/// The same on every platform, unlike the standard distributions.
class Dice {
 public:
  explicit Dice(std::uint32_t seed) : engine_(seed) {}

  std::uint32_t word() { return static_cast<std::uint32_t>(engine_()); }
  std::uint32_t below(std::size_t limit) { return static_cast<std::uint32_t>(word() % limit); }
  bool coin() { return below(2) == 0; }
  Buffer bytes(std::size_t count) {
    Buffer result(count);
    for (std::uint8_t& octet : result) octet = static_cast<std::uint8_t>(word());
    return result;
  }

 private:
  std::mt19937 engine_;
};

}  // namespace pathseal::test
