// A part of the daemon that follows the configuration.
//
// A commit must happen whole or not at all. So each component first gets whatever it could fail to get, such
// as sockets and threads, while it runs on unchanged. Only when all have succeeded does any of them change.
#pragma once

#include <functional>

#include "bgpd/model/config.hpp"

namespace pathseal::daemon {

class Component {
 public:
  virtual ~Component() = default;

  /// Throws std::runtime_error if the configuration cannot be put into force. `commit` or `abort` follows.
  virtual void prepare(const std::shared_ptr<const Config>& /*next*/) {}
  /// Must not fail.
  virtual void commit(const std::shared_ptr<const Config>& next) = 0;
  /// Gives up what `prepare` has got, also if that threw halfway.
  virtual void abort() {}
};

/// Prepares all, runs `store`, and commits all, in their order. If anything throws before that, nothing has
/// changed.
void commit_together(std::span<Component* const> components, const std::shared_ptr<const Config>& next,
                     const std::function<void()>& store);

}  // namespace pathseal::daemon
