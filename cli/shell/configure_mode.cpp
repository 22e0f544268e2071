#include "cli/shell/configure_mode.hpp"

#include "cli/commands/config_commands.hpp"
#include "cli/commands/lookup.hpp"
#include "cli/shell/blocks.hpp"
#include "support/spelling.hpp"
#include "support/words.hpp"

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
  // Without words, `delete` would take the whole level.
  if (call.arguments.empty()) throw UsageError("the path is missing");
  start_at_level(call);
  v1::Candidate candidate = candidate_;
  *candidate.add_edits() = take_edit(call, operation);
  adopt(call, std::move(candidate));
}

void ConfigureMode::start_at_level(Call& call) const {
  if (!call.arguments.empty() && call.arguments[0].starts_with('/')) return;
  auto place = call.arguments.begin();
  for (const Words& level : levels_)
    place = call.arguments.insert(place, level.begin(), level.end()) + std::ssize(level);
}

void ConfigureMode::set_statements(const Call& call, std::string_view text) {
  v1::Candidate candidate = candidate_;
  for (Words& words : flatten_statements(text)) {
    check_printable(words);
    Call statement{call.target, call.json, std::move(words)};
    start_at_level(statement);
    v1::Edit& edit = *candidate.add_edits() = take_edit(statement, v1::Edit::OPERATION_SET);
    edit.set_continues(candidate.edits_size() > candidate_.edits_size() + 1);
  }
  adopt({call.target, call.json, {}}, std::move(candidate));
}

bool ConfigureMode::is_node(const Call& call, const std::string& word) const {
  Call at_level{call.target, false, {}};
  start_at_level(at_level);
  Suggestions names;
  suggest_path(at_level, {}, false, names);
  Words known;
  for (const auto& [name, help] : names) known.push_back(name);
  return !support::expand_word(word, known).empty();
}

std::string ConfigureMode::level() const {
  std::string text;
  for (const Words& level : levels_) {
    for (const std::string& word : level) text += " " + support::as_word(word);
  }
  return text;
}

void ConfigureMode::enter_level(Call& call) {
  if (call.arguments.empty()) throw UsageError("the path is missing");
  start_at_level(call);
  v1::CompleteRequest request;
  request.mutable_words()->Add(call.arguments.begin(), call.arguments.end());
  const v1::CompleteResponse reply = call.connect().call(request);
  if (reply.levels().empty())
    throw UsageError("this is no block; name a container, or a list's entry with its key");
  std::erase_if(entered_from_, [&](std::size_t depth) { return depth >= levels_.size(); });
  entered_from_.push_back(levels_.size());
  levels_.clear();
  for (const v1::PathLevel& level : reply.levels())
    levels_.emplace_back(level.words().begin(), level.words().end());
}

bool ConfigureMode::leave_level() {
  if (levels_.empty()) return false;
  while (entered_from_.back() >= levels_.size()) entered_from_.pop_back();
  levels_.resize(entered_from_.back());
  return true;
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
    return [this, existing](Call call, Suggestions& out) {
      start_at_level(call);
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
  const auto going_up = [this](bool to_top) {
    return [this, to_top](Call& call) {
      call.finish();
      levels_.resize(to_top || levels_.empty() ? 0 : levels_.size() - 1);
    };
  };
  const auto show = [this](Call& call) {
    start_at_level(call);
    show_candidate(call, candidate_);
  };
  return {
      {"edit", "WORDS", "Go into a block, from which paths then start",
       [this](Call& call) { enter_level(call); }, paths(false)},
      {"up", "", "Go one level up", going_up(false)},
      {"top", "", "Go to the top level", going_up(true)},
      habit("no", "delete"),
      habit("commit check", "diff"),
      {"set", "WORDS [--before NAME]", "Set a node", editing(v1::Edit::OPERATION_SET), paths(false)},
      {"delete", "WORDS", "Delete a node", editing(v1::Edit::OPERATION_DELETE), paths(true)},
      {"move", "WORDS [--before NAME]", "Give a statement another place; by default the last",
       editing(v1::Edit::OPERATION_MOVE), paths(true)},
      {"load", "FILE", "Start from a file",
       [this](Call& call) { adopt(call, candidate_from_file(call.take("FILE"))); }},
      {"rollback", "[COMMIT]", "Drop the changes, or start from an earlier commit", rollback},
      {"rebase", "", "Put the changes on top of someone else's commit", rebase},
      {"show", "[--format text|json|xml] [--secrets] [WORDS]", "The candidate", show, paths(true)},
      {"diff", "", "Check the candidate, and show what differs", showing(show_diff)},
      {"preview", "", "Also show what it would do to the routes", showing(show_preview)},
      {"commit", "[--confirm SECONDS] [--comment TEXT]", "Run the candidate",
       [this](Call& call) { commit_changes(call); }},
  };
}

}  // namespace pathseal::cli
