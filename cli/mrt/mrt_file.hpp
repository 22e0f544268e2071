// Reading an MRT file of any kind, plain or compressed, with a progress bar on a terminal.
#pragma once

#include "pathseal/bgp/mrt.hpp"

namespace pathseal::cli {

/// Takes MRT in pieces of any size.
class MrtStream {
 public:
  explicit MrtStream(bgp::MrtReader::Sink sink);
  MrtStream(const MrtStream&) = delete;
  MrtStream& operator=(const MrtStream&) = delete;

  /// Throws std::invalid_argument if this is not MRT.
  void add(std::string_view piece);
  /// `fault` is why the input ended early, if it did.
  [[nodiscard]] std::vector<std::string> warnings(const std::string& fault = "") const;

 private:
  bgp::MrtReader::Sink sink_;
  bgp::MrtReader reader_;
  std::string rest_;
  std::uint64_t offset_ = 0;
  std::uint64_t malformed_ = 0;
  std::uint64_t first_malformed_ = 0;
  bool has_routes_ = false;
  std::uint64_t skipped_ = 0;
  std::string first_skipped_;
  /// Whether one of those has a type that is not BGP's, or that has been retired.
  bool skipped_unknown_ = false;
};

class MrtFile {
 public:
  /// Takes it into memory as it is stored.
  explicit MrtFile(std::string name);
  /// A file that is cut short yields its whole records. Returns the warnings, which it has also printed.
  std::vector<std::string> read(const bgp::MrtReader::Sink& sink) const;  // NOLINT(modernize-use-nodiscard)

 private:
  std::string name_;
  std::string data_;
};

}  // namespace pathseal::cli
