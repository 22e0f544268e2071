#include "bgpd/northbound/commits/datastores.hpp"

#include "bgpd/base/log.hpp"

namespace pathseal::daemon {
namespace {

std::string holder_of(Datastores::Id id) { return fmt::format("NETCONF session {}", id); }

Proposal proposal_of(const Change& change) {
  return {.rewrite = [&change](Document& document) { apply_change(document, change); }};
}

}  // namespace

Datastores::Id Datastores::open(std::string user, std::function<void()> hang_up,
                                std::function<bool()> may_write) {
  const std::lock_guard guard(mutex_);
  do {
    ++last_id_;
  } while (last_id_ == 0 || sessions_.contains(last_id_));
  sessions_[last_id_] = {std::move(user), std::move(hang_up), std::move(may_write)};
  return last_id_;
}

void Datastores::close(Id id) {
  const std::lock_guard guard(mutex_);
  if (sessions_.contains(id)) end(id);
}

void Datastores::kill(Id id, Id victim) {
  const std::lock_guard guard(mutex_);
  if (victim == id) throw std::invalid_argument(fmt::format("there is no other NETCONF session {}", victim));
  hang_up_on(victim, user_of(id));
}

void Datastores::kill(const std::string& user, Id victim) {
  const std::lock_guard guard(mutex_);
  hang_up_on(victim, user);
}

void Datastores::end_revoked_lock() {
  const std::lock_guard guard(mutex_);
  if (candidate_lock_ != 0 && !sessions_.at(candidate_lock_).may_write())
    hang_up_on(candidate_lock_, "the loss of its rights");
}

void Datastores::hang_up_on(Id victim, const std::string& cause) {
  if (!sessions_.contains(victim))
    throw std::invalid_argument(fmt::format("there is no other NETCONF session {}", victim));
  log::info("{} of {} is ended by {}", holder_of(victim), user_of(victim), cause);
  sessions_.at(victim).hang_up();
  end(victim);
}

void Datastores::end(Id id) {
  if (candidate_lock_ == id) candidate_.reset();
  for (Id* lock : {&running_lock_, &candidate_lock_}) {
    if (*lock == id) *lock = 0;
  }
  transactions_->release(holder_of(id), sessions_.extract(id).mapped().user);
}

const std::string& Datastores::user_of(Id id) const {
  const auto found = sessions_.find(id);
  if (found == sessions_.end()) throw std::runtime_error("another session has ended this one");
  return found->second.user;
}

CommitOptions Datastores::options_for(Id id) const {
  return {.author = user_of(id), .comment = holder_of(id), .claim = {holder_of(id)}};
}

void Datastores::check_candidate_is_free(Id id) const {
  static_cast<void>(user_of(id));
  if (candidate_lock_ != 0 && candidate_lock_ != id)
    throw InUse("the candidate is locked by " + holder_of(candidate_lock_));
}

Proposal Datastores::candidate_proposal() const {
  if (!candidate_) return {};
  return {.base = base_, .rewrite = [this](Document& document) { document = *candidate_; }};
}

std::shared_ptr<const Document> Datastores::read(Datastore source) {
  if (source == Datastore::candidate) {
    const std::lock_guard guard(mutex_);
    if (candidate_) return candidate_;
  }
  return transactions_->status().document;
}

void Datastores::edit(Id id, Datastore target, const Change& change) {
  const std::lock_guard guard(mutex_);
  if (target == Datastore::running) {
    // It would count as the confirmation, which only a commit may give (RFC 6241 section 8.4.1).
    if (transactions_->status().confirm_by != bgp::kNever)
      throw InUse("a commit is waiting to be confirmed; confirm or cancel it first");
    transactions_->commit(proposal_of(change), options_for(id));
    return;
  }
  check_candidate_is_free(id);
  const Transactions::Status running = transactions_->status();
  const Document& before = candidate_ ? *candidate_ : *running.document;
  Document after = before;
  after.forget_source();
  apply_change(after, change);
  after.unmask_known_secrets(before);
  after.unmask_secrets(running.document.get());
  if (!candidate_ && after.root.equals(before.root)) return;
  if (!candidate_) base_ = running.commits.back().number;
  candidate_ = std::make_shared<const Document>(std::move(after));
}

void Datastores::test(Datastore target, const Change& change) {
  const std::lock_guard guard(mutex_);
  Proposal proposal = target == Datastore::candidate ? candidate_proposal() : Proposal();
  proposal.rewrite = [&change, start = proposal.rewrite](Document& document) {
    if (start) start(document);
    apply_change(document, change);
  };
  transactions_->plan(proposal);
}

void Datastores::discard_changes(Id id) {
  const std::lock_guard guard(mutex_);
  check_candidate_is_free(id);
  candidate_.reset();
}

void Datastores::commit(Id id, std::optional<Seconds> confirm, const std::string& persist,
                        const std::string& persist_id) {
  const std::lock_guard guard(mutex_);
  check_candidate_is_free(id);
  CommitOptions options = options_for(id);
  options.confirm = confirm;
  options.claim.token = persist_id;
  options.new_token = persist;
  transactions_->commit(candidate_proposal(), options);
  candidate_.reset();
}

void Datastores::cancel_commit(Id id, const std::string& persist_id) {
  const std::lock_guard guard(mutex_);
  transactions_->cancel({holder_of(id), persist_id}, user_of(id));
}

void Datastores::lock(Id id, Datastore target) {
  const std::lock_guard guard(mutex_);
  const std::string& user = user_of(id);
  if (const Id holder = lock_of(target))
    throw LockDenied(holder, fmt::format("{} of {} has this lock", holder_of(holder), user_of(holder)));
  if (target == Datastore::candidate && candidate_)
    throw LockDenied(0, "the candidate has changes; commit or discard them first");
  try {
    if (target == Datastore::running) transactions_->lock(holder_of(id));
  } catch (const InUse& error) {
    throw LockDenied(0, error.what());
  }
  lock_of(target) = id;
  if (target == Datastore::running) log::info("{} of {} has locked the configuration", holder_of(id), user);
}

void Datastores::unlock(Id id, Datastore target) {
  const std::lock_guard guard(mutex_);
  if (lock_of(target) != id) throw std::runtime_error("this session does not have that lock");
  lock_of(target) = 0;
  target == Datastore::running ? transactions_->unlock(holder_of(id)) : candidate_.reset();
}

}  // namespace pathseal::daemon
