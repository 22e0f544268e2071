// Subtree filtering (RFC 6241 section 6).
#pragma once

#include "cli/netconf/xml.hpp"

namespace pathseal::cli::netconf {

/// Removes from the children of `data` all that those of `filter` do not select. An entry keeps its keys.
void apply_filter(const Element& filter, Element& data);

/// Asks for no more than the filter can select, and for the routes that it names.
void narrow_read(const Element& filter, v1::DatastoreRequest::Read& read);

}  // namespace pathseal::cli::netconf
