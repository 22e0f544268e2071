// Local exceptions to the RPKI (RFC 8416, and version 2 of draft-ietf-sidrops-aspa-slurm).
#pragma once

#include <filesystem>
#include <string>
#include "pathseal/rtr/dataset.hpp"

namespace pathseal::rtr {

struct Slurm {
  /// A filter has at least one of its fields.
  struct PrefixFilter {
    std::optional<bgp::Prefix> prefix;
    std::optional<bgp::Asn> asn;
  };
  struct KeyFilter {
    std::optional<bgp::Asn> asn;
    /// Of any length, as in the RFC's own example.
    std::optional<bgp::Buffer> ski;
  };

  std::vector<PrefixFilter> prefix_filters;
  std::vector<KeyFilter> key_filters;
  /// Customers.
  std::vector<bgp::Asn> aspa_filters;
  Records assertions;

  /// Filters first, and then adds the assertions.
  [[nodiscard]] Dataset apply(const Dataset& data) const;
  /// Names a resource that both have a say about, or is empty (RFC 8416 section 4.2).
  [[nodiscard]] std::string overlap(const Slurm& other) const;
  void merge(const Slurm& other);
};

/// Throws std::runtime_error with "NAME:LINE: cause".
Slurm parse_slurm(std::string data, std::string_view name);
/// Unites the files. It throws if any is wrong, or if two overlap.
Slurm load_slurm(std::span<const std::filesystem::path> files);

/// A whole SLURM file that asserts one key.
std::string format_slurm(const bgp::RouterKey& key);

/// Reads either alphabet of RFC 4648, with or without padding.
std::optional<bgp::Buffer> from_base64(std::string_view text);
/// The standard alphabet, with padding.
std::string to_base64(bgp::Bytes bytes);

}  // namespace pathseal::rtr
