// Calls to the daemon. A failure throws std::runtime_error with words for the user.
#pragma once

#include <pathseal/v1/pathseal.pb.h>

#include <functional>
#include <memory>

namespace pathseal::cli {

class Client {
 public:
  /// Says which socket it tried, and why, if no daemon is there.
  explicit Client(std::string socket);
  Client(const Client&) = delete;
  Client& operator=(const Client&) = delete;
  ~Client();

  v1::Status call(const v1::GetStatusRequest& request);
  v1::ListNeighborsResponse call(const v1::ListNeighborsRequest& request);
  v1::ControlNeighborResponse call(const v1::ControlNeighborRequest& request);
  v1::Rpki call(const v1::GetRpkiRequest& request);
  v1::CheckOriginResponse call(const v1::CheckOriginRequest& request);
  v1::Bgpsec call(const v1::GetBgpsecRequest& request);
  v1::Bgpsec call(const v1::RollSigningKeyRequest& request);
  v1::StopResponse call(const v1::StopRequest& request);

  void stream(const v1::ListRoutesRequest& request,
              const std::function<void(const v1::ListRoutesResponse&)>& take);
  void stream(const v1::ListRpkiRecordsRequest& request,
              const std::function<void(const v1::RpkiRecords&)>& take);

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace pathseal::cli
