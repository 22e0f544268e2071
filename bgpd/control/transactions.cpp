#include "bgpd/control/transactions.hpp"

#include <openssl/sha.h>

#include "bgpd/base/log.hpp"
#include "bgpd/config/formats.hpp"
#include "bgpd/config/load.hpp"
#include "bgpd/config/set_files.hpp"

namespace pathseal::daemon {
namespace {

namespace fs = std::filesystem;
using Clock = std::chrono::steady_clock;

constexpr Seconds kRollbackRetry{2};

std::string digest_of(const std::string& content) {
  std::array<std::uint8_t, SHA256_DIGEST_LENGTH> digest{};
  SHA256(bgp::as_bytes(content).data(), content.size(), digest.data());
  return bgp::to_hex(digest);
}

Commit successor(const Commit& last, std::string author, std::string comment) {
  return {
      last.number + 1, std::time(nullptr), std::move(author), std::move(comment), 0, last.file_digest, {}};
}

std::string rollback_comment(const Commit& unconfirmed) {
  return fmt::format("commit {} was not confirmed; back to commit {}", unconfirmed.number,
                     unconfirmed.fallback);
}

}  // namespace

Transactions::Transactions(const StateFolder& folder, fs::path file)
    : file_(std::move(file)),
      folder_(fs::weakly_canonical(fs::absolute(file_).parent_path())),
      history_(folder) {
  const std::string content = read_config_file(file_);
  start_from(history_.commits().empty() ? Commit() : history_.commits().rbegin()->second, content);
  Plan plan = compile_plan(running_.document, running_.commit.sets);
  running_.config = plan.config;
  running_.commit.sets = plan.sets;
  start_sets_ = std::move(plan.fresh_sets);
}

void Transactions::start_from(const Commit& newest, const std::string& content) {
  const auto read = [&](std::uint64_t number) {
    return std::make_shared<const Document>(history_.read(number));
  };
  if (newest.file_digest == digest_of(content)) {
    running_ = {newest, read(newest.fallback != 0 ? newest.fallback : newest.number), nullptr};
    if (newest.fallback != 0) {
      running_.commit = successor(newest, "start", rollback_comment(newest));
      running_.commit.sets = history_.commits().at(newest.fallback).sets;
    }
    start_note_ = newest.fallback != 0
                      ? running_.commit.comment
                      : fmt::format("{} has not changed since it was last loaded", file_.string());
    return;
  }
  try {
    if (newest.number != 0) running_.document = read(newest.number);
  } catch (const std::runtime_error& error) {
    // A new file is the way out of a damaged commit.
    start_note_ = fmt::format("{}; ", error.what());
  }
  const auto before = std::exchange(running_.document, make_document({content, file_}));
  const bool same = before && newest.sets.empty() && compare(*before, *running_.document).empty();
  running_.commit = same ? newest : successor(newest, "start", "loaded " + file_.string());
  running_.commit.fallback = 0;
  running_.commit.file_digest = digest_of(content);
  start_note_ += newest.number == 0 || same
                     ? "it is " + file_.string()
                     : fmt::format("{} has changed, and replaced commit {}", file_.string(), newest.number);
}

void Transactions::begin(Apply apply) {
  apply_ = std::move(apply);
  const Commit& commit = running_.commit;
  const auto stored = history_.commits().find(commit.number);
  try {
    if (stored == history_.commits().end() || stored->second.file_digest != commit.file_digest)
      history_.write(commit, *running_.document, std::exchange(start_sets_, {}));
  } catch (const std::runtime_error& error) {
    // Routing matters more, and the next start would come to the same configuration.
    log::error("{}; commit {} runs without being stored", error.what(), commit.number);
  }
  log::info("running commit {}: {}", commit.number, start_note_);
  timer_ = std::jthread([this](const std::stop_token& stop) { watch_deadline(stop); });
}

std::shared_ptr<const Document> Transactions::make_document(const Proposal& proposal) const {
  const std::uint64_t running = running_.commit.number;
  if (proposal.base.value_or(running) != running) {
    throw StaleBase(
        fmt::format("this change is based on commit {}, and commit {} by {} runs now; look at it, and make "
                    "the change again",
                    *proposal.base, running, running_.commit.author));
  }
  const std::uint64_t start = proposal.commit.value_or(running);
  if (!proposal.content && start == running && proposal.edits.empty()) return running_.document;
  Document document;
  if (proposal.content) {
    document = read_document(*proposal.content,
                             proposal.file.empty() ? "the configuration" : proposal.file.string());
    const fs::path folder = proposal.file.empty() ? folder_ : fs::absolute(proposal.file).parent_path();
    std::error_code unknown;
    if (!fs::equivalent(folder, folder_, unknown)) document.anchor_files(folder);
    document.release_files(folder_);
  } else if (start == running) {
    document = *running_.document;
  } else if (history_.commits().contains(start)) {
    document = history_.read(start);
  } else {
    throw NotFound(fmt::format("there is no commit {}", start));
  }
  if (!proposal.content && !proposal.edits.empty()) document.forget_source();
  for (const Edit& edit : proposal.edits) apply_edit(document, edit);
  document.tidy(false);
  document.unmask_secrets(running_.document.get());
  return std::make_shared<const Document>(std::move(document));
}

Plan Transactions::compile_plan(std::shared_ptr<const Document> document, const SetDigests& known) const {
  Plan plan{std::move(document), nullptr, {}, running_.commit.number, running_.config};
  const auto read_set = [&](const std::string& name) {
    const auto digest = known.find(name);
    const auto copy = digest != known.end() ? history_.read_set(digest->second) : std::nullopt;
    std::string content = copy ? *copy : read_set_file(folder_ / name);
    plan.sets[name] = digest_of(content);
    if (!copy) plan.fresh_sets[plan.sets[name]] = content;
    return content;
  };
  plan.config =
      std::make_shared<const Config>(compile(*plan.document, folder_, running_.config.get(), read_set));
  return plan;
}

Plan Transactions::make_plan(const Proposal& proposal) const {
  const auto document = make_document(proposal);
  const auto earlier = history_.commits().find(proposal.commit.value_or(0));
  const SetDigests& known = earlier != history_.commits().end() ? earlier->second.sets : running_.commit.sets;
  Plan plan = compile_plan(document, proposal.content || proposal.fresh_sets ? SetDigests() : known);
  plan.differences = compare(*running_.document, *document);
  for (const auto& [name, digest] : plan.sets) {
    const auto old = running_.commit.sets.find(name);
    if (old == running_.commit.sets.end() || old->second == digest) continue;
    const auto shown = [](const std::string& whole) { return "with SHA-256 " + whole.substr(0, 12); };
    plan.differences.push_back(
        {"policies file " + as_word(name), "/pathseal:policies", shown(old->second), shown(digest)});
  }
  return plan;
}

Plan Transactions::carry_out(Plan plan, const CommitOptions& options, const std::string& file_digest) {
  const bool changes = !plan.differences.empty();
  const bool unconfirmed = options.confirm && (changes || fallback_);
  Commit commit = changes ? successor(running_.commit, options.author, options.comment) : running_.commit;
  commit.file_digest = file_digest;
  if (changes) commit.sets = plan.sets;
  plan.confirmed = fallback_ && !unconfirmed;
  commit.fallback = unconfirmed ? fallback_.value_or(running_).commit.number : 0;
  if (changes) {
    apply_(plan.config, [&] {
      if (unconfirmed && !history_.commits().contains(running_.commit.number))
        history_.write(running_.commit, *running_.document);
      history_.write(commit, *plan.document, plan.fresh_sets);
    });
    log::info(
        "commit {} by {}, with {} changes{}", commit.number, options.author, plan.differences.size(),
        unconfirmed ? fmt::format("; it needs confirming within {} seconds", options.confirm->count()) : "");
  } else if (commit.fallback != running_.commit.fallback ||
             commit.file_digest != running_.commit.file_digest) {
    history_.write(commit, *running_.document);
  }
  fallback_ = unconfirmed ? std::optional(fallback_.value_or(running_)) : std::nullopt;
  confirm_by_ = unconfirmed ? Clock::now() + *options.confirm : bgp::kNever;
  wake_.notify_one();
  running_ = {commit, changes ? plan.document : running_.document, changes ? plan.config : running_.config};
  plan.number = commit.number;
  return plan;
}

std::pair<std::shared_ptr<const Document>, std::uint64_t> Transactions::draft(const Proposal& proposal) {
  const std::lock_guard lock(mutex_);
  return {make_document(proposal), running_.commit.number};
}

Plan Transactions::plan(const Proposal& proposal) {
  const std::lock_guard lock(mutex_);
  return make_plan(proposal);
}

Plan Transactions::commit(const Proposal& proposal, const CommitOptions& options) {
  const std::lock_guard lock(mutex_);
  // The timer may not have had its turn, and a late commit must confirm nothing.
  if (confirm_by_ <= Clock::now()) roll_back();
  return commit_locked(proposal, options);
}

Plan Transactions::commit_locked(const Proposal& proposal, const CommitOptions& options) {
  std::error_code unknown;
  const bool is_own_file = proposal.content && fs::equivalent(proposal.file, file_, unknown) &&
                           *proposal.content == read_config_file(file_);
  return carry_out(make_plan(proposal), options,
                   is_own_file ? digest_of(*proposal.content) : running_.commit.file_digest);
}

Plan Transactions::reload(const CommitOptions& options, bool sets_only) {
  const std::lock_guard lock(mutex_);
  if (fallback_)
    throw std::runtime_error(fmt::format("commit {} is waiting to be confirmed", running_.commit.number));
  return commit_locked(sets_only ? Proposal{.fresh_sets = true} : Proposal{read_config_file(file_), file_},
                       options);
}

std::uint64_t Transactions::confirm() {
  const std::lock_guard lock(mutex_);
  if (confirm_by_ <= Clock::now()) roll_back();
  if (!fallback_) throw std::runtime_error("no commit is waiting to be confirmed");
  carry_out({}, {}, running_.commit.file_digest);
  log::info("commit {} is confirmed", running_.commit.number);
  return running_.commit.number;
}

Transactions::Status Transactions::status() {
  const std::lock_guard lock(mutex_);
  Status status{{}, confirm_by_};
  for (const auto& [number, commit] : history_.commits()) {
    if (number != running_.commit.number) status.commits.push_back(commit);
  }
  status.commits.push_back(running_.commit);
  return status;
}

// It happens even if it cannot be stored, since the stored commit is unconfirmed and would not run again.
void Transactions::roll_back() {
  Version next = fallback_.value();
  next.commit = successor(running_.commit, "timeout", rollback_comment(running_.commit));
  next.commit.sets = fallback_->commit.sets;
  apply_(next.config, [&] {
    try {
      history_.write(next.commit, *next.document);
    } catch (const std::runtime_error& error) {
      log::error("{}; commit {} runs without being stored", error.what(), next.commit.number);
    }
  });
  log::warning("commit {}: {}", next.commit.number, next.commit.comment);
  running_ = std::move(next);
  fallback_.reset();
  confirm_by_ = bgp::kNever;
}

void Transactions::watch_deadline(const std::stop_token& stop) {
  name_this_thread("confirm");
  std::unique_lock lock(mutex_);
  while (!stop.stop_requested()) {
    const Time deadline = confirm_by_;
    wake_.wait_until(lock, stop, std::min(deadline, Clock::now() + std::chrono::hours(1)),
                     [&] { return confirm_by_ != deadline; });
    try {
      if (confirm_by_ <= Clock::now()) roll_back();
    } catch (const std::runtime_error& error) {
      log::error("cannot take commit {} back yet: {}", running_.commit.number, error.what());
      confirm_by_ = Clock::now() + kRollbackRetry;
    }
  }
}

}  // namespace pathseal::daemon
