#include "bgpd/northbound/commits/claims.hpp"

#include <fmt/core.h>

namespace pathseal::daemon {

void Claims::check(const Claim& claim, const Commit& running) const {
  if (!locked_by_.empty() && locked_by_ != claim.holder) {
    const char* way_out = claim.holder.empty() ? "; \"clear netconf\" with its number ends that session" : "";
    throw InUse(fmt::format("the configuration is locked by {}{}", locked_by_, way_out));
  }
  if (!claim.token.empty()) {
    if (!awaited_ || awaited_->token != claim.token) throw WrongToken("no unconfirmed commit has this ID");
  } else if (awaited_ && (awaited_->holder != claim.holder || !awaited_->token.empty())) {
    throw InUse(fmt::format("commit {} by {} is waiting to be confirmed", running.number, running.author));
  }
}

// A commit whose session has gone does not stand in the way of the one that comes to confirm it.
void Claims::lock(const std::string& holder, const Commit& running) {
  const bool needs_no_token = awaited_ && (awaited_->holder.empty() || awaited_->holder == holder);
  check({holder, needs_no_token ? awaited_->token : ""}, running);
  locked_by_ = holder;
}

void Claims::unlock(const std::string& holder) {
  if (locked_by_ == holder) locked_by_.clear();
}

bool Claims::release(const std::string& holder) {
  unlock(holder);
  if (!awaited_ || awaited_->holder != holder) return false;
  awaited_->holder.clear();
  return awaited_->token.empty();
}

}  // namespace pathseal::daemon
