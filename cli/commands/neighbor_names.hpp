// A command may name neighbors by address or interface, by AS, by group or description, or as "all".
#pragma once

#include "cli/commands/commands.hpp"

namespace pathseal::cli {

/// Their names in the API, of which there is at least one. An empty text gives an empty name, which the API
/// takes for all.
std::vector<std::string> find_neighbors(const Call& call, const std::string& text);
/// For a command that is about one.
std::string find_one_neighbor(const Call& call, const std::string& text);
void suggest_neighbors(const Call& call, const std::string& begun, Suggestions& out);

}  // namespace pathseal::cli
