// The JSON and CSV files that rpki-client, Routinator and their kin export.
#pragma once

#include <filesystem>
#include <limits>
#include <string>
#include "pathseal/rtr/dataset.hpp"

namespace pathseal::rtr {

/// Seconds since 1970.
using UnixTime = std::int64_t;
constexpr UnixTime kNoExpiry = std::numeric_limits<UnixTime>::max();

template <typename Record>
struct Expiring {
  Record record;
  UnixTime expires = kNoExpiry;

  bool operator==(const Expiring&) const = default;
};

struct ExportFile {
  std::vector<Expiring<Vrp>> vrps;
  std::vector<Expiring<Aspa>> aspas;
  std::vector<Expiring<bgp::RouterKey>> keys;

  /// A CSV file that ends in its header or without a line feed, as a half-written one would.
  bool may_be_cut_short = false;

  /// The trust anchors that the file names for its VRPs, in the order of their first use. A name has up to
  /// 40 small letters, digits, spaces and . - _, and begins with a letter or digit. The 32nd is "others".
  std::vector<std::string> trust_anchors = {};
  /// One for each of `vrps`. Bit N stands for `trust_anchors[N]`.
  std::vector<std::uint32_t> anchors_of_vrps = {};
  /// About what has been skipped, such as a list that a later version of the validator has added.
  std::vector<std::string> warnings = {};

  struct Snapshot {
    Records records;
    std::size_t expired = 0;
    /// When the next of these records expires.
    UnixTime changes = kNoExpiry;
  };

  [[nodiscard]] Snapshot at(UnixTime now) const;
};

/// Before and after unpacking.
constexpr std::size_t kMaxExportFileSize = std::size_t{1} << 30U;

/// The content tells the format, the encoding and the compression. Either every record is read, or
/// std::runtime_error is thrown with "NAME:LINE: cause".
ExportFile parse_export_file(std::string data, std::string_view name, const Limits& limits = {});
ExportFile load_export_file(const std::filesystem::path& file, const Limits& limits = {});

}  // namespace pathseal::rtr
