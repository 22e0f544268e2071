// Every change of the configuration goes through here, one at a time. A commit has happened once its file is
// in the state folder: whatever can fail comes before that, and the daemon changes only after it.
#pragma once

#include <condition_variable>
#include <mutex>
#include <thread>

#include "bgpd/model/config_changes.hpp"
#include "bgpd/northbound/commits/claims.hpp"
#include "bgpd/northbound/commits/first_commit.hpp"
#include "bgpd/northbound/yang/edit.hpp"

namespace pathseal::daemon {

class NotFound : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// Someone else has committed since the change was made.
class StaleBase : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// A configuration that is asked for: the running one, a file's content or an old commit, and then edits.
struct Proposal {
  std::optional<std::string> content = std::nullopt;
  /// Relative file names in `content` start from this file's folder.
  std::filesystem::path file = {};
  std::optional<std::uint64_t> commit = std::nullopt;
  std::vector<Edit> edits = {};
  /// The commit that has to be the running one.
  std::optional<std::uint64_t> base = std::nullopt;
  /// Read the files of sets again, and keep the copy of one that is bad or suddenly empty. With `content`
  /// they are always read, and taken as they are.
  bool fresh_sets = false;
  /// Comes after the edits. No other commit is made between this and the one that results.
  std::function<void(Document&)> rewrite = {};
};

struct Plan {
  std::shared_ptr<const Document> document;
  std::shared_ptr<const Config> config;
  std::vector<Difference> differences = {};
  /// The running commit: the one before, or after a commit the one that resulted.
  std::uint64_t number = 0;
  std::shared_ptr<const Config> config_before = nullptr;
  SetDigests sets = {};
  SetContents fresh_sets = {};
  /// Of the proposal's content, and of the files that it includes.
  std::string content_digest = {};
  std::vector<std::string> warnings = {};
  /// If the files of sets were read: a sentence for each that keeps its old copy, by its name.
  std::optional<std::map<std::string, std::string>> outdated_sets = std::nullopt;
  /// The commit has confirmed an earlier one.
  bool confirmed = false;
};

struct CommitOptions {
  std::string author;
  std::string comment = {};
  /// Unless confirmed within this time, the commit is taken back.
  std::optional<Seconds> confirm = std::nullopt;
  Claim claim = {};
  /// With `confirm`: the token from now on, in place of the claim's.
  std::string new_token = {};
  /// Is shown the plan while the daemon is still as it was.
  std::function<void(const Plan&)> before = {};
};

class Transactions {
 public:
  /// Makes a configuration the running one. It calls `store` once nothing else can fail, and changes nothing
  /// if it or `store` throws.
  using Apply = std::function<void(const std::shared_ptr<const Config>&, const std::function<void()>& store)>;

  /// Settles what runs at start, and stores nothing yet.
  Transactions(const StateFolder& folder, std::filesystem::path file);
  [[nodiscard]] std::shared_ptr<const Config> first_config() const { return running_.config; }
  /// Stores that, once the daemon has its ports. `changed` is called whenever `status` has news.
  void begin(Apply apply, std::function<void()> changed = [] {});
  /// Stops the timer of an unconfirmed commit, which the next start then takes back.
  void end() { timer_ = {}; }

  // These throw ConfigError, NotFound, StaleBase, InUse, WrongToken or std::runtime_error, and then nothing
  // has changed.
  /// The document alone, which need not be complete, and the running commit.
  std::pair<std::shared_ptr<const Document>, std::uint64_t> draft(const Proposal& proposal);
  Plan plan(const Proposal& proposal);
  /// A commit without `confirm` also confirms those before it.
  Plan commit(const Proposal& proposal, const CommitOptions& options);
  /// Commits the --config file, or what runs with its sets read again. It confirms nothing.
  Plan reload(const CommitOptions& options, bool sets_only = false,
              std::optional<std::uint64_t> base = std::nullopt);
  [[nodiscard]] const std::filesystem::path& folder() const { return folder_; }
  /// An empty claim is an operator's, who may confirm anyone's commit.
  std::uint64_t confirm(const Claim& claim = {});
  /// Takes the unconfirmed commit back now.
  void cancel(const Claim& claim, const std::string& author);
  /// Gives it this long from now.
  void set_deadline(const Claim& claim, Seconds time);

  /// Until `unlock`, only the holder can commit.
  void lock(const std::string& holder);
  void unlock(const std::string& holder);
  /// The holder has gone. Unlocks, and takes its unconfirmed commit back unless that has a token.
  void release(const std::string& holder, const std::string& author);

  struct Status {
    /// The oldest first.
    std::vector<Commit> commits;
    Time confirm_by;
    std::shared_ptr<const Document> document;
    std::string locked_by;
  };
  /// It does not wait for a commit that is running.
  Status status();
  /// The damage that the start has found, until the next commit, and the sets that a refresh could not read.
  /// It does not wait for one that is running.
  std::vector<std::string> warnings();

 private:
  struct Version {
    Commit commit;
    std::shared_ptr<const Document> document;
    std::shared_ptr<const Config> config;
  };

  [[nodiscard]] Draft make_document(const Proposal& proposal) const;
  /// With its digest.
  [[nodiscard]] std::pair<Document, std::string> read_content(const Proposal& proposal) const;
  [[nodiscard]] std::string digest_at_start(const std::string& content, const Commit& newest);
  /// Sets come from the copies in `known`, and else from their files. `good_copies` stand in for bad files.
  [[nodiscard]] Plan compile_plan(std::shared_ptr<const Document> document, const SetDigests& known,
                                  const SetDigests& good_copies) const;
  [[nodiscard]] Plan make_plan(const Proposal& proposal) const;
  Plan commit_locked(const Proposal& proposal, const CommitOptions& options);
  Plan carry_out(Plan plan, const CommitOptions& options, const std::string& file_digest);
  void watch_deadline(const std::stop_token& stop);
  void roll_back(const std::string& author);
  void roll_back_if_late();
  /// If that fails, the timer tries again.
  void try_roll_back(const std::string& author);
  void run_fallback(const std::string& author);
  /// As Claims::check, and also throws unless a commit is waiting.
  void check_owns_waiting_commit(const Claim& claim);
  void publish_status();

  std::filesystem::path file_;
  std::filesystem::path folder_;
  History history_;
  Apply apply_;
  std::function<void()> changed_;

  std::mutex mutex_;
  std::condition_variable_any wake_;
  Version running_;
  /// Kept compiled, so that going back needs no file.
  std::optional<Version> fallback_;
  /// A confirmation may be awaited without a fallback, if the commit changed nothing.
  Claims claims_;
  Time confirm_by_ = bgp::kNever;
  std::string start_note_;
  SetContents start_sets_;
  /// For the next three, which readers get at once.
  std::mutex status_mutex_;
  Status status_;
  std::vector<std::string> start_warnings_;
  std::map<std::string, std::string> outdated_sets_;
  std::jthread timer_;
};

}  // namespace pathseal::daemon
