// Who may commit now: a lock, or a commit that waits to be confirmed, keeps the others out.
#pragma once

#include <optional>
#include <stdexcept>
#include <string>

#include "bgpd/northbound/commits/commit_file.hpp"

namespace pathseal::daemon {

/// A lock or an unconfirmed commit of someone else's is in the way.
class InUse : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// No unconfirmed commit has the ID that was given.
class WrongToken : public std::invalid_argument {
 public:
  using std::invalid_argument::invalid_argument;
};

/// Who asks.
struct Claim {
  /// "gNMI" or "NETCONF session 3". Empty for our own API, whose clients all count as one.
  std::string holder = {};
  /// An unconfirmed commit that has one belongs to whoever gives it again.
  std::string token = {};
};

/// `running` is only for the words of an error.
class Claims {
 public:
  /// Throws InUse or WrongToken unless the claim may commit.
  void check(const Claim& claim, const Commit& running) const;

  /// Throws InUse.
  void lock(const std::string& holder, const Commit& running);
  void unlock(const std::string& holder);
  /// Empty while there is no lock.
  [[nodiscard]] const std::string& locked_by() const { return locked_by_; }

  void await_confirmation(std::optional<Claim> from) { awaited_ = std::move(from); }
  [[nodiscard]] bool awaits_confirmation() const { return awaited_.has_value(); }
  /// The holder has gone. Returns whether nobody is left who could confirm its commit.
  bool release(const std::string& holder);

 private:
  std::string locked_by_;
  /// Its holder is empty once that has gone.
  std::optional<Claim> awaited_;
};

}  // namespace pathseal::daemon
