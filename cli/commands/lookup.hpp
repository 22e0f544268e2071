// From typed words to a command. Any word may be shortened, or be singular for plural, if the words together
// leave no doubt.
#pragma once

#include <span>

#include "cli/commands/syntax.hpp"

namespace pathseal::cli {

/// The commands whose first words the typed ones may stand for. Each has at least as many.
std::vector<const Command*> commands_begun_by(const Commands& commands, std::span<const std::string> words);

/// Takes the command's own words off the front; a habit becomes what it stands for. Null if they name none.
const Command* take_command(const Commands& commands, Words& words);
/// For words of which `take_command` makes nothing: one line that says why, and what may have been meant.
std::string explain_no_command(const Commands& commands, const Words& words);

/// Those of FRR, Cisco and Junos.
Commands habits();
Command habit(std::string words, std::string stands_for);

}  // namespace pathseal::cli
