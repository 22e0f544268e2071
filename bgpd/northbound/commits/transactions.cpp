#include "bgpd/northbound/commits/transactions.hpp"

#include "bgpd/base/log.hpp"
#include "bgpd/northbound/config/load.hpp"
#include "bgpd/northbound/config/lost_conditions.hpp"
#include "bgpd/northbound/config/set_files.hpp"
#include "bgpd/northbound/yang/formats.hpp"
#include "bgpd/northbound/yang/includes.hpp"
#include "support/file_access.hpp"

namespace pathseal::daemon {
namespace {

namespace fs = std::filesystem;
using Clock = std::chrono::steady_clock;

constexpr Seconds kRollbackRetry{2};

std::size_t count_unbracketed(const DocumentNode& node) {
  std::size_t count = node.unbracketed ? 1 : 0;
  for (const DocumentNode& child : node.children) count += count_unbracketed(child);
  return count;
}

std::vector<std::string> warnings_to_give(const Config& config, const Config* running) {
  std::set<std::pair<std::string, std::string>> known_guesses;
  for (const ConfigWarning& old :
       running != nullptr ? std::span(running->warnings) : std::span<const ConfigWarning>()) {
    for (const std::string& neighbor : old.neighbors) {
      if (old.is_guess) known_guesses.emplace(old.text, neighbor);
    }
  }
  std::vector<std::string> lines;
  for (const ConfigWarning& warning : config.warnings) {
    const auto is_known = [&](const std::string& neighbor) {
      return known_guesses.contains({warning.text, neighbor});
    };
    if (!warning.is_guess || !std::ranges::all_of(warning.neighbors, is_known))
      lines.push_back(warning.to_string());
  }
  return lines;
}

}  // namespace

Transactions::Transactions(const StateFolder& folder, fs::path file)
    : file_(std::move(file)),
      folder_(fs::weakly_canonical(fs::absolute(file_).parent_path())),
      history_(folder) {
  const std::string content = read_config_file(file_);
  const auto read_file = [&](std::shared_ptr<const Document> before) {
    running_.document = std::move(before);
    return make_document({content, file_});
  };
  const Commit newest = history_.commits().empty() ? Commit() : history_.commits().rbegin()->second;
  FirstCommit first =
      choose_first_commit(history_, {file_.string(), digest_at_start(content, newest), read_file});
  running_ = {first.commit, first.document, nullptr};
  start_note_ = std::move(first.note);
  std::ranges::move(first.warnings, std::back_inserter(start_warnings_));
  const SetDigests& stored_sets = running_.commit.sets;
  Plan plan = compile_plan(running_.document, stored_sets, stored_sets.empty() ? newest.sets : SetDigests());
  if (plan.outdated_sets) outdated_sets_ = *plan.outdated_sets;
  for (const auto& [name, digest] : running_.commit.sets) {
    if (plan.sets.contains(name) && plan.sets.at(name) != digest)
      start_warnings_.push_back(
          fmt::format("the stored copy of {} is damaged, so that file is used as it is now", name));
  }
  running_.config = plan.config;
  running_.commit.sets = plan.sets;
  start_sets_ = std::move(plan.fresh_sets);
}

// A commit holds all that was included, so one member's bad file need not keep the router from starting.
std::string Transactions::digest_at_start(const std::string& content, const Commit& newest) {
  std::string own = digest_of(content);
  if (!newest.file_digest.starts_with(own + " ")) return own;
  try {
    auto [document, digest] = read_content({content, file_});
    if (digest != newest.file_digest)
      static_cast<void>(compile_plan(std::make_shared<const Document>(std::move(document)), {}, newest.sets));
    return digest;
  } catch (const ConfigError& error) {
    start_warnings_.push_back(fmt::format("{}; the stored commit runs instead", error.what()));
    return newest.file_digest;
  }
}

void Transactions::begin(Apply apply, std::function<void()> changed) {
  apply_ = std::move(apply);
  changed_ = std::move(changed);
  const Commit& commit = running_.commit;
  try {
    if (!history_.has(commit) || !start_sets_.empty())
      history_.write(commit, *running_.document, std::exchange(start_sets_, {}));
  } catch (const std::runtime_error& error) {
    // Routing matters more, and the next start would come to the same configuration.
    log::error("{}; commit {} runs without being stored", error.what(), commit.number);
  }
  for (const std::string& warning : warnings()) log::warning("{}", warning);
  for (const ConfigWarning& warning : running_.config->warnings) log::warning("{}", warning.to_string());
  log::info("running commit {}: {}", commit.number, start_note_);
  publish_status();
  timer_ = std::jthread([this](const std::stop_token& stop) { watch_deadline(stop); });
}

std::pair<Document, std::string> Transactions::read_content(const Proposal& proposal) const {
  Document document =
      parse_document(*proposal.content, proposal.file.empty() ? "the configuration" : proposal.file.string());
  const fs::path folder = proposal.file.empty() ? folder_ : fs::absolute(proposal.file).parent_path();
  const std::string included = expand_includes(document, folder);
  if (!support::is_same_file(folder, folder_)) document.anchor_files(folder);
  document.release_files(folder_);
  refuse_if_faulty(document, folder_, running_.config.get());
  return {std::move(document),
          digest_of(*proposal.content) + (included.empty() ? "" : " " + digest_of(included))};
}

Draft Transactions::make_document(const Proposal& proposal) const {
  const std::uint64_t running = running_.commit.number;
  if (proposal.base.value_or(running) != running) {
    throw StaleBase(
        fmt::format("this change is based on commit {}, and commit {} by {} runs now; look at it, and make "
                    "the change again",
                    *proposal.base, running, running_.commit.author));
  }
  const std::uint64_t start = proposal.commit.value_or(running);
  const bool is_edited = !proposal.edits.empty() || proposal.rewrite;
  if (!proposal.content && start == running && !is_edited) return {running_.document, ""};
  Document document;
  std::string digest;
  if (proposal.content) {
    std::tie(document, digest) = read_content(proposal);
  } else if (start == running) {
    document = *running_.document;
  } else if (history_.commits().contains(start)) {
    document = history_.read(start);
  } else if (history_.damaged().contains(start)) {
    throw std::runtime_error(history_.damaged().at(start));
  } else {
    throw NotFound(fmt::format("there is no commit {}", start));
  }
  if (!proposal.content && is_edited) document.forget_source();
  apply_edits(document, proposal.edits);
  if (proposal.rewrite) proposal.rewrite(document);
  expand_includes(document, folder_);
  document.faults.raise();
  document.unmask_secrets(running_.document.get());
  return {std::make_shared<const Document>(std::move(document)), digest};
}

Plan Transactions::compile_plan(std::shared_ptr<const Document> document, const SetDigests& known,
                                const SetDigests& good_copies) const {
  Plan plan{std::move(document), nullptr, {}, running_.commit.number, running_.config};
  const auto read_set = [&](const std::string& name) {
    const auto digest = known.find(name);
    const auto copy = digest != known.end() ? history_.read_set(digest->second) : std::nullopt;
    std::string content = copy ? *copy : read_set_file(folder_ / name);
    plan.sets[name] = digest_of(content);
    if (!copy) plan.fresh_sets[plan.sets[name]] = content;
    return content;
  };
  const auto last_copy = [&](const std::string& name) {
    return good_copies.contains(name) ? history_.read_set(good_copies.at(name)) : std::nullopt;
  };
  const auto keeps_copy = [&](const std::string& name, const std::string& fault) {
    plan.sets[name] = good_copies.at(name);
    plan.outdated_sets->emplace(name, fault + "; its last good copy stays in use");
  };
  const SetFiles files{read_set, last_copy, keeps_copy};
  if (known.empty()) plan.outdated_sets.emplace();
  plan.config =
      std::make_shared<const Config>(compile(*plan.document, folder_, running_.config.get(), files));
  plan.warnings = warnings_to_give(*plan.config, running_.config.get());
  if (running_.document)
    std::ranges::move(find_lost_conditions(*running_.document, *plan.document),
                      std::back_inserter(plan.warnings));
  return plan;
}

Plan Transactions::make_plan(const Proposal& proposal) const {
  const auto [document, digest_of_content] = make_document(proposal);
  const auto earlier = history_.commits().find(proposal.commit.value_or(0));
  const SetDigests& known = earlier != history_.commits().end() ? earlier->second.sets : running_.commit.sets;
  Plan plan = compile_plan(document, proposal.content || proposal.fresh_sets ? SetDigests() : known,
                           proposal.fresh_sets ? known : SetDigests());
  plan.content_digest = digest_of_content;
  plan.differences = compare(*running_.document, *document);
  // They change no value, but only a commit ends their warning.
  if (plan.differences.empty() &&
      count_unbracketed(document->root) < count_unbracketed(running_.document->root))
    plan.differences.push_back({"policies as-path", "/pathseal:policies", "without brackets", "in brackets"});
  for (const auto& [name, digest] : plan.sets) {
    const auto old = running_.commit.sets.find(name);
    if (old == running_.commit.sets.end() || old->second == digest) continue;
    const auto shown = [&file = name](const std::string& whole, const Config& config) {
      return fmt::format("with SHA-256 {} and {} members", whole.substr(0, 12),
                         config.policies.file_sizes.at(file));
    };
    plan.differences.push_back({"policies file " + as_word(name), "/pathseal:policies",
                                shown(old->second, *running_.config), shown(digest, *plan.config)});
  }
  return plan;
}

Plan Transactions::carry_out(Plan plan, const CommitOptions& options, const std::string& file_digest) {
  const bool changes = !plan.differences.empty();
  const bool unconfirmed = options.confirm && (changes || fallback_);
  Commit commit = changes ? running_.commit.successor(options.author, options.comment) : running_.commit;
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
    for (const std::string& warning : plan.warnings) log::warning("{}", warning);
  } else if (commit.fallback != running_.commit.fallback ||
             commit.file_digest != running_.commit.file_digest) {
    history_.write(commit, *running_.document);
  }
  fallback_ = unconfirmed ? std::optional(fallback_.value_or(running_)) : std::nullopt;
  // A program confirms without asking whether its commit changed anything.
  const bool is_awaited = unconfirmed || (options.confirm && !options.claim.holder.empty());
  const Claim owner{options.claim.holder,
                    options.new_token.empty() ? options.claim.token : options.new_token};
  claims_.await_confirmation(is_awaited ? std::optional(owner) : std::nullopt);
  confirm_by_ = is_awaited ? Clock::now() + *options.confirm : bgp::kNever;
  wake_.notify_one();
  running_ = {commit, changes ? plan.document : running_.document, changes ? plan.config : running_.config};
  plan.number = commit.number;
  publish_status();
  const std::lock_guard lock(status_mutex_);
  start_warnings_.clear();
  if (plan.outdated_sets) {
    outdated_sets_ = *plan.outdated_sets;
    for (const auto& [name, warning] : outdated_sets_) log::warning("{}", warning);
  }
  std::erase_if(outdated_sets_, [&](const auto& item) { return !commit.sets.contains(item.first); });
  return plan;
}

std::pair<std::shared_ptr<const Document>, std::uint64_t> Transactions::draft(const Proposal& proposal) {
  const std::lock_guard lock(mutex_);
  return {make_document(proposal).document, running_.commit.number};
}

Plan Transactions::plan(const Proposal& proposal) {
  const std::lock_guard lock(mutex_);
  return make_plan(proposal);
}

Plan Transactions::commit(const Proposal& proposal, const CommitOptions& options) {
  const std::lock_guard lock(mutex_);
  roll_back_if_late();
  return commit_locked(proposal, options);
}

Plan Transactions::commit_locked(const Proposal& proposal, const CommitOptions& options) {
  claims_.check(options.claim, running_.commit);
  const bool is_own_file = proposal.content && support::is_same_file(proposal.file, file_) &&
                           *proposal.content == read_config_file(file_);
  Plan plan = make_plan(proposal);
  if (options.before) options.before(plan);
  const std::string file_digest = is_own_file ? plan.content_digest : running_.commit.file_digest;
  return carry_out(std::move(plan), options, file_digest);
}

Plan Transactions::reload(const CommitOptions& options, bool sets_only, std::optional<std::uint64_t> base) {
  const std::lock_guard lock(mutex_);
  if (fallback_)
    throw std::runtime_error(fmt::format("commit {} is waiting to be confirmed", running_.commit.number));
  Proposal proposal = sets_only ? Proposal{.fresh_sets = true} : Proposal{read_config_file(file_), file_};
  proposal.base = base;
  return commit_locked(proposal, options);
}

void Transactions::check_owns_waiting_commit(const Claim& claim) {
  roll_back_if_late();
  if (!claims_.awaits_confirmation()) throw std::runtime_error("no commit is waiting to be confirmed");
  if (!claim.holder.empty()) claims_.check(claim, running_.commit);
}

std::uint64_t Transactions::confirm(const Claim& claim) {
  const std::lock_guard lock(mutex_);
  check_owns_waiting_commit(claim);
  carry_out({}, {}, running_.commit.file_digest);
  log::info("commit {} is confirmed", running_.commit.number);
  return running_.commit.number;
}

void Transactions::cancel(const Claim& claim, const std::string& author) {
  const std::lock_guard lock(mutex_);
  check_owns_waiting_commit(claim);
  roll_back(author);
}

void Transactions::set_deadline(const Claim& claim, Seconds time) {
  const std::lock_guard lock(mutex_);
  check_owns_waiting_commit(claim);
  confirm_by_ = Clock::now() + time;
  wake_.notify_one();
  publish_status();
}

void Transactions::lock(const std::string& holder) {
  const std::lock_guard guard(mutex_);
  claims_.lock(holder, running_.commit);
  publish_status();
}

void Transactions::unlock(const std::string& holder) {
  const std::lock_guard guard(mutex_);
  claims_.unlock(holder);
  publish_status();
}

void Transactions::release(const std::string& holder, const std::string& author) {
  const std::lock_guard guard(mutex_);
  if (claims_.release(holder)) try_roll_back(author);
  publish_status();
}

std::vector<std::string> Transactions::warnings() {
  const std::lock_guard lock(status_mutex_);
  std::vector<std::string> all = start_warnings_;
  for (const auto& [name, warning] : outdated_sets_) all.push_back(warning);
  return all;
}

Transactions::Status Transactions::status() {
  const std::lock_guard lock(status_mutex_);
  return status_;
}

void Transactions::publish_status() {
  Status status{{}, confirm_by_, running_.document, claims_.locked_by()};
  for (const auto& [number, commit] : history_.commits()) {
    if (number != running_.commit.number) status.commits.push_back(commit);
  }
  status.commits.push_back(running_.commit);
  {
    const std::lock_guard lock(status_mutex_);
    status_ = std::move(status);
  }
  changed_();
}

// The timer may not have had its turn, and a late commit must confirm nothing.
void Transactions::roll_back_if_late() {
  if (confirm_by_ <= Clock::now()) roll_back("timeout");
}

void Transactions::try_roll_back(const std::string& author) {
  try {
    roll_back(author);
  } catch (const std::runtime_error& error) {
    log::error("cannot take commit {} back yet: {}", running_.commit.number, error.what());
    confirm_by_ = Clock::now() + kRollbackRetry;
    wake_.notify_one();
  }
}

void Transactions::roll_back(const std::string& author) {
  if (fallback_) run_fallback(author);
  claims_.await_confirmation(std::nullopt);
  confirm_by_ = bgp::kNever;
  publish_status();
}

// It happens even if it cannot be stored, since the stored commit is unconfirmed and would not run again.
void Transactions::run_fallback(const std::string& author) {
  Version next = fallback_.value();
  next.commit = running_.commit.rollback_to(fallback_->commit, author);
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
}

void Transactions::watch_deadline(const std::stop_token& stop) {
  name_this_thread("confirm");
  std::unique_lock lock(mutex_);
  while (!stop.stop_requested()) {
    const Time deadline = confirm_by_;
    wake_.wait_until(lock, stop, std::min(deadline, Clock::now() + std::chrono::hours(1)),
                     [&] { return confirm_by_ != deadline; });
    if (confirm_by_ <= Clock::now()) try_roll_back("timeout");
  }
}

}  // namespace pathseal::daemon
