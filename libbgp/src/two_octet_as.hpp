// Paths and aggregators for neighbors without four-octet AS numbers (RFC 6793 section 4.2).
#pragma once

#include "pathseal/bgp/attributes.hpp"

namespace pathseal::bgp {

/// Widens a well-formed two-octet path.
Buffer widen_as_path(Bytes narrow);

/// Folds AS4_PATH and AS4_AGGREGATOR into AS_PATH and AGGREGATOR, and removes them.
void merge_as4_attributes(Attributes& attributes);

/// Narrows AS_PATH and AGGREGATOR, adding the AS4 attributes where a number does not fit. The result
/// is only good for encoding.
Attributes split_as4_attributes(const AttributesView& attributes);

}  // namespace pathseal::bgp
