#include "cli/shell/configure_mode.hpp"

#include "cli/commands/config_commands.hpp"

namespace pathseal::cli {

ConfigureMode::ConfigureMode(const Call& call) { adopt(call, {}); }

void ConfigureMode::adopt(const Call& call, v1::Candidate candidate) {
  call.finish();
  v1::GetConfigRequest request;
  *request.mutable_candidate() = candidate;
  candidate.set_base(call.connect().call(request).commit());
  candidate_ = std::move(candidate);
}

void ConfigureMode::edit(Call& call, v1::Edit::Operation operation) {
  v1::Candidate candidate = candidate_;
  *candidate.add_edits() = take_edit(call, operation);
  adopt(call, std::move(candidate));
}

void ConfigureMode::commit_changes(Call& call) {
  v1::CommitRequest request = take_commit_options(call);
  call.finish();
  *request.mutable_candidate() = candidate_;
  const std::uint64_t running = commit(call, request);
  candidate_.Clear();
  candidate_.set_base(running);
}

Commands ConfigureMode::commands() {
  const auto editing = [this](v1::Edit::Operation operation) {
    return [this, operation](Call& call) { edit(call, operation); };
  };
  const auto paths = [this](bool existing) {
    return [this, existing](const Call& call, Suggestions& out) {
      suggest_path(call, candidate_, existing, out);
    };
  };
  const auto showing = [this](void (*show)(const Call&, const v1::Candidate&)) {
    return [this, show](Call& call) {
      call.finish();
      show(call, candidate_);
    };
  };
  const auto rollback = [this](Call& call) {
    v1::Candidate candidate;
    if (const auto number = call.take_optional()) candidate.set_commit(parse_count(*number));
    adopt(call, std::move(candidate));
  };
  const auto rebase = [this](Call& call) {
    if (candidate_.start_case() != v1::Candidate::START_NOT_SET)
      throw std::runtime_error(
          "the candidate is a whole configuration, which would undo the other commit; load it again if you "
          "mean that");
    v1::Candidate candidate = candidate_;
    candidate.clear_base();
    adopt(call, std::move(candidate));
  };
  return {
      {"set", "WORDS [--before NAME]", "Set a node", editing(v1::Edit::OPERATION_SET), paths(false)},
      {"delete", "WORDS", "Delete a node", editing(v1::Edit::OPERATION_DELETE), paths(true)},
      {"move", "WORDS [--before NAME]", "Give a statement another place; by default the last",
       editing(v1::Edit::OPERATION_MOVE), paths(true)},
      {"load", "FILE", "Start from a file",
       [this](Call& call) { adopt(call, candidate_from_file(call.take("FILE"))); }},
      {"rollback", "[COMMIT]", "Drop the changes, or start from an earlier commit", rollback},
      {"rebase", "", "Put the changes on top of someone else's commit", rebase},
      {"show", "[--format text|json|xml] [--secrets] [WORDS]", "The candidate",
       [this](Call& call) { show_candidate(call, candidate_); }, paths(true)},
      {"diff", "", "Check the candidate, and show what differs", showing(show_diff)},
      {"preview", "", "Also show what it would do to the routes", showing(show_preview)},
      {"commit", "[--confirm SECONDS] [--comment TEXT]", "Run the candidate",
       [this](Call& call) { commit_changes(call); }},
  };
}

}  // namespace pathseal::cli
