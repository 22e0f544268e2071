#include "cli/commands/config_commands.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <filesystem>

#include "cli/commands/named_files.hpp"

namespace pathseal::cli {
namespace {

using Effect = v1::SessionChange;

void print_diff(const v1::ConfigDiff& diff) {
  constexpr int kMostShown = 2000;
  int shown = 0;
  for (const v1::ConfigChange& change : diff.changes()) {
    if (++shown > kMostShown) break;
    const auto line = [&](char sign, const std::string& value, Tone tone) {
      fmt::print(
          "{}\n",
          paint(fmt::format("{} {}{}{}", sign, change.words(), value.empty() ? "" : " ", value), tone));
    };
    if (change.has_before()) line('-', change.before(), Tone::bad);
    if (change.has_after()) line('+', change.after(), Tone::good);
  }
  if (shown > kMostShown) fmt::print("and {} more, which --json lists\n", diff.changes_size() - kMostShown);
  bool ends_any = false;
  for (const v1::SessionChange& session : diff.sessions()) {
    if (session.effect() == Effect::EFFECT_UPDATED || session.effect() == Effect::EFFECT_ADDED) continue;
    ends_any = true;
    fmt::print("Session {}: {}{}\n", session.neighbor(), paint(word_of(session.effect()), Tone::warning),
               session.cause().empty() ? "" : ", for " + session.cause());
  }
  if (!ends_any)
    fmt::print(diff.changes().empty() ? fmt::runtime("No changes.\n")
                                      : fmt::runtime("No session is reset.\n"));
}

template <typename Reply>
void print_warnings(const Reply& reply) {
  for (const std::string& warning : reply.warnings())
    fmt::print("{}: {}\n", paint("warning", Tone::warning), warning);
}

void print_commit(const Call& call, const v1::CommitResponse& reply, std::uint32_t confirm_seconds) {
  if (call.json) return call.print(reply);
  print_diff(reply.diff());
  if (reply.confirmed()) fmt::print("The commit that was waiting to be confirmed is confirmed.\n");
  fmt::print("Commit {} {}.\n", reply.commit(), reply.changed() ? "is running" : "is still running");
  print_warnings(reply);
  if (reply.changed() && confirm_seconds != 0)
    fmt::print("It is taken back unless \"config confirm\" comes within {} seconds.\n", confirm_seconds);
}

void commit_candidate(Call& call, const std::function<v1::Candidate()>& take_candidate) {
  v1::CommitRequest request = take_commit_options(call);
  const auto base = call.take_option("--base");
  *request.mutable_candidate() = take_candidate();
  if (base) request.mutable_candidate()->set_base(parse_count(*base));
  call.finish();
  commit(call, request);
}

void apply(Call& call) {
  commit_candidate(call, [&] { return candidate_from_file(call.take("FILE")); });
}

auto editing(v1::Edit::Operation operation) {
  return [operation](Call& call) {
    commit_candidate(call, [&] {
      v1::Candidate candidate;
      *candidate.add_edits() = take_edit(call, operation);
      return candidate;
    });
  };
}

void rollback(Call& call) {
  commit_candidate(call, [&] {
    v1::Candidate candidate;
    if (const auto number = call.take_optional()) {
      candidate.set_commit(parse_count(*number));
      return candidate;
    }
    const auto history = call.connect().call(v1::ListCommitsRequest());
    const int count = history.commits_size();
    if (count < 2) throw std::runtime_error("there is no earlier commit");
    candidate.set_commit(history.commits(count - 2).commit());
    candidate.set_base(history.commits(count - 1).commit());
    return candidate;
  });
}

auto on_file(void (*show)(const Call&, const v1::Candidate&)) {
  return [show](Call& call) {
    const auto number = call.take_option("--commit");
    v1::Candidate candidate = number ? v1::Candidate() : candidate_from_file(call.take("FILE"));
    if (number) candidate.set_commit(parse_count(*number));
    call.finish();
    show(call, candidate);
  };
}

void show_config(Call& call) {
  v1::Candidate candidate;
  if (const auto number = call.take_option("--commit")) candidate.set_commit(parse_count(*number));
  show_candidate(call, candidate);
}

void confirm(Call& call) {
  call.finish();
  const auto reply = call.connect().call(v1::ConfirmRequest());
  call.json ? call.print(reply) : fmt::print("Commit {} is confirmed.\n", reply.commit());
}

void reload(Call& call) {
  v1::ReloadRequest request;
  request.set_sets(call.take_flag("--sets"));
  const v1::CommitRequest options = take_commit_options(call);
  request.set_comment(options.comment());
  request.set_confirm_seconds(options.confirm_seconds());
  if (const auto base = call.take_option("--base")) request.set_base(parse_count(*base));
  call.finish();
  print_commit(call, call.connect().call(request), request.confirm_seconds());
}

void history(Call& call) {
  call.finish();
  const auto reply = call.connect().call(v1::ListCommitsRequest());
  if (call.json) return print_array(reply.commits());
  Table table({"Commit", "Time", "Author", "Status", "Comment"});
  for (const v1::CommitInfo& commit : reply.commits()) {
    std::string status = commit.running() ? "running" : "";
    if (commit.has_confirm_within_seconds())
      status = "unconfirmed for " + format_duration(commit.confirm_within_seconds());
    table.add({std::to_string(commit.commit()), format_time(commit.time()), commit.author(), status,
               commit.comment()});
  }
  table.flush();
}

auto paths(bool existing) {
  return [existing](const Call& call, Suggestions& out) { suggest_path(call, {}, existing, out); };
}

}  // namespace

v1::Candidate candidate_from_file(const std::string& file) {
  constexpr std::size_t kMaxSize = 64U << 20U;
  v1::Candidate candidate;
  // The relative names in what a pipe brings start from the current folder.
  candidate.set_file(std::filesystem::absolute(is_piped(file) ? "-" : file).string());
  try {
    candidate.set_content(read_named_file(file, kMaxSize));
  } catch (const std::runtime_error& error) {
    throw std::runtime_error(fmt::format("cannot read the configuration {}: {}", file, error.what()));
  }
  return candidate;
}

v1::Edit take_edit(Call& call, v1::Edit::Operation operation) {
  v1::Edit edit;
  edit.set_operation(operation);
  if (operation != v1::Edit::OPERATION_DELETE) edit.set_before(call.take_option("--before").value_or(""));
  const std::string first = call.take("the path");
  first.starts_with('/') ? edit.set_path(first) : edit.add_values(first);
  while (const auto word = call.take_optional()) edit.add_values(*word);
  return edit;
}

v1::CommitRequest take_commit_options(Call& call) {
  v1::CommitRequest request;
  request.set_comment(call.take_option("--comment").value_or(""));
  if (const auto seconds = call.take_option("--confirm")) {
    request.set_confirm_seconds(parse_count(*seconds));
    if (request.confirm_seconds() == 0) throw UsageError("--confirm needs at least 1 second");
  }
  return request;
}

void show_candidate(Call& call, const v1::Candidate& candidate) {
  v1::GetConfigRequest request;
  *request.mutable_candidate() = candidate;
  request.set_secrets(call.take_flag("--secrets"));
  request.set_format(take_choice<v1::ConfigFormat>(call, "--format"));
  if (call.json && request.format() != v1::CONFIG_FORMAT_UNSPECIFIED &&
      request.format() != v1::CONFIG_FORMAT_JSON)
    throw UsageError("--json and this --format exclude each other");
  if (call.json) request.set_format(v1::CONFIG_FORMAT_JSON);
  if (!call.arguments.empty() && call.arguments[0].starts_with('/')) request.set_path(call.take("the path"));
  while (const auto word = call.take_optional()) request.add_words(*word);
  fmt::print("{}", call.connect().call(request).content());
}

void show_diff(const Call& call, const v1::Candidate& candidate) {
  v1::ValidateRequest request;
  *request.mutable_candidate() = candidate;
  const v1::ConfigDiff diff = call.connect().call(request);
  if (call.json) return call.print(diff);
  print_diff(diff);
  print_warnings(diff);
}

void show_preview(const Call& call, const v1::Candidate& candidate) {
  v1::PreviewRequest request;
  *request.mutable_candidate() = candidate;
  const v1::PreviewResponse reply = call.connect().call(request);
  if (call.json) return call.print(reply);
  print_diff(reply.diff());
  Table table({"Neighbor", "Routes would be", "Count", "For example"});
  for (const v1::NeighborPreview& neighbor : reply.neighbors()) {
    const auto add = [&](const char* what, const v1::Tally& tally) {
      if (tally.count() != 0)
        table.add({neighbor.neighbor(), what, std::to_string(tally.count()),
                   fmt::to_string(fmt::join(tally.examples(), " "))});
    };
    add("accepted from it", neighbor.accepted());
    add("rejected from it", neighbor.rejected());
    add("chosen from it", neighbor.chosen());
    add("announced to it", neighbor.announced());
    add("changed for it", neighbor.changed());
    add("withdrawn from it", neighbor.withdrawn());
  }
  fmt::print("\n");
  reply.neighbors().empty() ? fmt::print("No route would change.\n") : table.flush();
  for (const std::string& note : reply.notes()) fmt::print("Note: {}\n", note);
  print_warnings(reply.diff());
}

std::uint64_t commit(const Call& call, const v1::CommitRequest& request) {
  const v1::CommitResponse reply = call.connect().call(request);
  print_commit(call, reply, request.confirm_seconds());
  return reply.commit();
}

void suggest_path(const Call& call, const v1::Candidate& candidate, bool existing, Suggestions& out) {
  v1::CompleteRequest request;
  *request.mutable_candidate() = candidate;
  request.mutable_words()->Add(call.arguments.begin(), call.arguments.end());
  request.set_existing(existing);
  const v1::CompleteResponse reply = call.connect().call(request);
  for (const v1::Suggestion& suggestion : reply.suggestions())
    out.emplace(suggestion.word(), suggestion.help());
}

Commands config_commands() {
  const std::string options = "[--confirm SECONDS] [--comment TEXT] [--base COMMIT] ";
  return {
      {"show config", "[--format text|json|xml] [--secrets] [--commit COMMIT] [WORDS]",
       "The configuration, or a part of it", show_config, paths(true)},
      {"config apply", options + "FILE", "Replace the configuration, all or nothing", apply},
      {"config set", options + "WORDS [--before NAME]", "Set one node, and commit",
       editing(v1::Edit::OPERATION_SET), paths(false)},
      {"config delete", options + "WORDS", "Delete one node, and commit", editing(v1::Edit::OPERATION_DELETE),
       paths(true)},
      {"config move", options + "WORDS [--before NAME]", "Give a statement another place, and commit",
       editing(v1::Edit::OPERATION_MOVE), paths(true)},
      {"config diff", "FILE | --commit COMMIT",
       "Check a configuration, and show what differs and which sessions would reset", on_file(show_diff)},
      {"config preview", "FILE | --commit COMMIT", "Also show what it would do to the routes",
       on_file(show_preview)},
      {"config confirm", "", "Keep a commit that was made with --confirm", confirm},
      {"config rollback", options + "[COMMIT]", "Commit an earlier configuration; by default the one before",
       rollback},
      {"config reload", options + "[--sets]",
       "Commit the daemon's --config file, as SIGHUP does; or only read the files of sets again", reload},
      {"config history", "", "The last hundred commits", history},
  };
}

}  // namespace pathseal::cli
