// What the paths and values of a Set do to a configuration.
#pragma once

#include "bgpd/northbound/gnmi/paths.hpp"
#include "bgpd/northbound/yang/change.hpp"

namespace pathseal::daemon::api {

class SetChanges {
 public:
  /// Checks every path and value. Throws NotFound, Unsupported, ConfigError or std::invalid_argument.
  explicit SetChanges(const gnmi::SetRequest& request);

  void apply_to(Document& document) const;

 private:
  void add_deletion(const RequestedPath& path);
  void add_update(const RequestedPath& path, const gnmi::TypedValue& value, bool replaces);

  Selection deleted_;
  Change change_;
};

}  // namespace pathseal::daemon::api
