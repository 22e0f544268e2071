// NETCONF's operations (RFC 6241 sections 7 and 8) as requests to the daemon's Datastores service.
#pragma once

#include <functional>
#include <optional>

#include "cli/netconf/library.hpp"

namespace pathseal::cli::netconf {

/// Throws std::runtime_error once the daemon has ended the session.
using Ask = std::function<v1::DatastoreResponse(const v1::DatastoreRequest&)>;

class Parameters;

class Operations {
 public:
  explicit Operations(Ask ask);

  [[nodiscard]] const Library& library() const { return library_; }
  /// Returns what goes into the <rpc-reply>. It takes the operation apart. Throws RpcError.
  Element run(Element& operation) const;

 private:
  v1::DatastoreResponse send(const v1::DatastoreRequest& request) const;
  Element get(Parameters& parameters, bool with_state) const;
  Element get_schema(Parameters& parameters) const;

  Ask ask_;
  Library library_;
};

}  // namespace pathseal::cli::netconf
