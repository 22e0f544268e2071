// What each call of gNMI does. Like the handlers of our own API, they know nothing of gRPC.
#pragma once

#include <gnmi/gnmi.pb.h>

#include "bgpd/northbound/state/snapshots.hpp"

namespace pathseal::daemon::api {

/// The request is well formed, and asks for what we do not have.
class Unsupported : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// A path is well formed, and its model has no such node.
class UnknownPath : public Unsupported {
 public:
  using Unsupported::Unsupported;
};

/// The answer would be larger than we allow.
class TooBig : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// The two directions of a Subscribe call.
struct SubscribeStream {
  /// Blocks. Returns false once the client has no more to say.
  std::function<bool(gnmi::SubscribeRequest&)> read;
  /// Blocks while the client is not reading, and returns false once it has gone. With `more_follow`, the
  /// message may wait for the next one.
  std::function<bool(const gnmi::SubscribeResponse&, bool more_follow)> write;
  /// Whether the client has gone, or may no longer read.
  std::function<bool()> ended;
  /// Ends the call, and with it a `read` in another thread.
  std::function<void()> cancel;
};

void gnmi_capabilities(const gnmi::CapabilityRequest& request, gnmi::CapabilityResponse& reply);
void gnmi_get(Snapshots snapshots, const gnmi::GetRequest& request, gnmi::GetResponse& reply);
void gnmi_set(Transactions& transactions, const gnmi::SetRequest& request, const std::string& author,
              gnmi::SetResponse& reply);
void gnmi_subscribe(Management& daemon, Transactions& transactions, const SubscribeStream& stream);

inline std::int64_t gnmi_timestamp() {
  return std::chrono::nanoseconds(std::chrono::system_clock::now().time_since_epoch()).count();
}

template <typename Request>
void refuse_extensions(const Request& request) {
  if (!request.extension().empty()) throw Unsupported("the only extension is Commit, and only in a Set");
}

}  // namespace pathseal::daemon::api
