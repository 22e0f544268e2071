// Warns where a neighbor's policies do not fit its session, or the other neighbors.
#pragma once

#include "bgpd/model/config.hpp"
#include "bgpd/northbound/config/warnings.hpp"

namespace pathseal::daemon {

/// Where a neighbor or dynamic range has its chains from. A leaf may be absent.
struct ChainPlaces {
  std::string name;
  YangNode import_policy;
  YangNode export_policy;
};

/// `places` are in the order of Config::all_settings.
void warn_of_neighbors(const Config& config, std::span<const ChainPlaces> places, Warnings& warnings);

}  // namespace pathseal::daemon
