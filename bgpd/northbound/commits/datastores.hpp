// What NETCONF sessions share: the candidate configuration, and the locks (RFC 6241 sections 7.5 and 8.3).
//
// The candidate remembers the commit that it was copied from. If another commit comes between, it is refused,
// since it would undo that one in silence.
#pragma once

#include "bgpd/northbound/commits/transactions.hpp"
#include "bgpd/northbound/yang/change.hpp"

namespace pathseal::daemon {

enum class Datastore : std::uint8_t { running, candidate };

class LockDenied : public std::runtime_error {
 public:
  LockDenied(std::uint32_t holder, const std::string& cause) : std::runtime_error(cause), holder_(holder) {}
  /// 0 if it is no session.
  [[nodiscard]] std::uint32_t holder() const { return holder_; }

 private:
  std::uint32_t holder_;
};

/// The calls throw as those of Transactions do.
class Datastores {
 public:
  using Id = std::uint32_t;

  explicit Datastores(Transactions& transactions) : transactions_(&transactions) {}

  /// `hang_up` is called if the session is killed. Neither function is called after `close`.
  Id open(std::string user, std::function<void()> hang_up, std::function<bool()> may_write);
  void close(Id id);
  /// Throws std::invalid_argument for an unknown session.
  void kill(Id id, Id victim);
  void kill(const std::string& user, Id victim);
  /// Kills the session that has locked the candidate, if a commit has taken its right to write.
  void end_revoked_lock();

  std::shared_ptr<const Document> read(Datastore source);
  void edit(Id id, Datastore target, const Change& change);
  /// Checks what the edit would lead to, as a commit would.
  void test(Datastore target, const Change& change);
  void discard_changes(Id id);
  void commit(Id id, std::optional<Seconds> confirm, const std::string& persist,
              const std::string& persist_id);
  void cancel_commit(Id id, const std::string& persist_id);
  /// Throws LockDenied.
  void lock(Id id, Datastore target);
  void unlock(Id id, Datastore target);

 private:
  struct Session {
    std::string user;
    std::function<void()> hang_up;
    std::function<bool()> may_write;
  };

  /// Throws for a session that has been killed.
  [[nodiscard]] const std::string& user_of(Id id) const;
  [[nodiscard]] CommitOptions options_for(Id id) const;
  [[nodiscard]] Proposal candidate_proposal() const;
  void check_candidate_is_free(Id id) const;
  Id& lock_of(Datastore target) { return target == Datastore::running ? running_lock_ : candidate_lock_; }
  void hang_up_on(Id victim, const std::string& cause);
  void end(Id id);

  Transactions* transactions_;
  std::mutex mutex_;
  std::map<Id, Session> sessions_;
  Id last_id_ = 0;
  /// 0 while they are free.
  Id running_lock_ = 0;
  Id candidate_lock_ = 0;
  /// Null while it has no changes.
  std::shared_ptr<const Document> candidate_;
  std::uint64_t base_ = 0;
};

}  // namespace pathseal::daemon
