// What `?` and `help` print.
#pragma once

#include "cli/commands/syntax.hpp"

namespace pathseal::cli {

/// For a keyword, a choice or a value's name. `scope` is the command's words, or else those before the word.
std::string help_for(const std::string& scope, const std::string& word);
/// Whole command lines.
Words examples_of(const std::string& command);

/// A line for each but the habits.
std::string list_commands(const Commands& commands);
/// It has its own copy of the commands.
Command help_command(Commands commands);
void print_suggestions(const Suggestions& suggestions);

}  // namespace pathseal::cli
