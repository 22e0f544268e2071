// `include`: a configuration in several files.
#pragma once

#include "bgpd/northbound/yang/document.hpp"

namespace pathseal::daemon {

/// Puts the content of each included file in its place, and tidies the document. Relative names start from
/// `folder`, and afterwards those from the included files do too. Returns the names and contents of all that
/// was read, by which a later change can be seen. Throws ConfigError.
std::string expand_includes(Document& document, const std::filesystem::path& folder);

}  // namespace pathseal::daemon
