// Configurations from their text form.
#pragma once

#include "bgpd/northbound/config/load.hpp"
#include "bgpd/northbound/yang/formats.hpp"

namespace pathseal::test {

inline daemon::Document document(const std::string& text) { return daemon::read_document(text, "test.conf"); }

/// It is AS 100 with router ID 10.0.0.1, as the router's rig is.
inline daemon::Config configuration(const std::string& text) {
  return daemon::compile(document("bgp { as 100; router-id 10.0.0.1 }\n" + text), "");
}

}  // namespace pathseal::test
