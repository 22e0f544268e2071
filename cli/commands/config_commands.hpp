// What the one-shot configuration commands share with the shell's configure mode.
#pragma once

#include "cli/commands/commands.hpp"

namespace pathseal::cli {

v1::Candidate candidate_from_file(const std::string& file);
/// Takes all remaining arguments.
v1::Edit take_edit(Call& call, v1::Edit::Operation operation);
/// Takes --confirm and --comment.
v1::CommitRequest take_commit_options(Call& call);

/// Takes the format, --secrets and the path.
void show_candidate(Call& call, const v1::Candidate& candidate);
void show_diff(const Call& call, const v1::Candidate& candidate);
void show_preview(const Call& call, const v1::Candidate& candidate);
/// Returns the commit that runs afterwards.
std::uint64_t commit(const Call& call, const v1::CommitRequest& request);
void suggest_path(const Call& call, const v1::Candidate& candidate, bool existing, Suggestions& out);

}  // namespace pathseal::cli
