// The API's Elements as data trees and changes. They are XML's shape, and need the schema to mean anything.
#pragma once

#include <pathseal/v1/datastores.pb.h>

#include "bgpd/northbound/yang/change.hpp"

namespace pathseal::daemon::api {

/// A request that does not fit the schema, in NETCONF's terms.
class ElementError : public std::runtime_error {
 public:
  explicit ElementError(const v1::DatastoreResponse::Failure& failure)
      : std::runtime_error(failure.message()), failure_(failure) {}
  [[nodiscard]] const v1::DatastoreResponse::Failure& failure() const { return failure_; }

 private:
  v1::DatastoreResponse::Failure failure_;
};

/// The children of `config` are the top-level nodes. Throws ElementError.
Change read_change(const v1::Element& config, const std::string& default_operation);

void write_elements(const DocumentNode& parent, v1::Element& out);

}  // namespace pathseal::daemon::api
