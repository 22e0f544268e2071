// Statements that are typed or pasted into configure mode as they stand in a file.
#pragma once

#include <string>
#include <vector>

namespace pathseal::cli {

/// Whether the text has any of { } [ ] ; outside quotes. Throws support::TextError.
bool has_signs(std::string_view text);
/// How many more { and [ the line opens than it closes. Throws support::TextError.
int opened_by(std::string_view line);

/// Each statement as the words of a `set`, with those of the blocks around it. Throws std::runtime_error.
std::vector<std::vector<std::string>> flatten_statements(std::string_view text);

}  // namespace pathseal::cli
