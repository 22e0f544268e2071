// All that the daemon can ask of its helper, and the answers.
//
// The helper trusts nothing in a request, since the daemon parses what the Internet sends. `decode_request`
// refuses whatever is outside the helper's job, as far as the request alone shows that.
#pragma once

#include <variant>

#include "bgpd/model/kernel_access.hpp"
#include "support/file_access.hpp"

namespace pathseal::daemon {

/// Each has a channel and a thread of the helper, so that a long job delays no other kind.
enum class Lane : std::uint8_t { routes, nftables, sockets, files };
inline constexpr std::array kLanes{Lane::routes, Lane::nftables, Lane::sockets, Lane::files};

constexpr std::size_t max_request_size(Lane lane) {
  return lane == Lane::nftables ? 256U << 20U : 16U << 20U;
}

namespace request {

struct WriteRoutes {
  static constexpr Lane kLane = Lane::routes;
  KernelPlace place;
  KernelRoutes routes;
};
struct GetWriterPort {
  static constexpr Lane kLane = Lane::routes;
};
struct RunNft {
  static constexpr Lane kLane = Lane::nftables;
  std::string commands;
};
struct ReadNftMark {
  static constexpr Lane kLane = Lane::nftables;
};
/// It brings the socket, as does the next.
struct BindLowPort {
  static constexpr Lane kLane = Lane::sockets;
  Address address;
  std::uint16_t port = 0;
  std::uint32_t interface = 0;
};
struct ForceLargeBuffer {
  static constexpr Lane kLane = Lane::sockets;
};
struct OpenIcmpv6 {
  static constexpr Lane kLane = Lane::sockets;
};
/// Where the helper may write. It is taken only once, and comes before the daemon talks to anyone.
struct NamePlaces {
  static constexpr Lane kLane = Lane::files;
  std::vector<std::string> paths;
};
struct OpenFile {
  static constexpr Lane kLane = Lane::files;
  std::string path;
  support::Opening opening = support::Opening::read;
};
struct GetFileStatus {
  static constexpr Lane kLane = Lane::files;
  std::string path;
};
struct RenameFile {
  static constexpr Lane kLane = Lane::files;
  std::string from;
  std::string to;
};
struct RemoveFile {
  static constexpr Lane kLane = Lane::files;
  std::string path;
};

}  // namespace request

using HelperRequest =
    std::variant<request::WriteRoutes, request::GetWriterPort, request::RunNft, request::ReadNftMark,
                 request::BindLowPort, request::ForceLargeBuffer, request::OpenIcmpv6, request::NamePlaces,
                 request::OpenFile, request::GetFileStatus, request::RenameFile, request::RemoveFile>;

Lane lane_of(const HelperRequest& asked);

/// A request that is malformed, or outside the helper's job.
class Refused : public std::runtime_error {
 public:
  explicit Refused(const std::string& why) : std::runtime_error("the helper refuses it: " + why) {}
};

bgp::Buffer encode_request(const HelperRequest& asked);
/// Throws Refused.
HelperRequest decode_request(bgp::Bytes message);

/// Whether the helper would put it on a route. Those that run programs, or act on a packet for us, it would
/// not.
bool is_plain_tunnel(const Encapsulation& encapsulation);

struct HelperAnswer {
  /// An errno, or 0.
  int error = 0;
  /// The result, or why there is none.
  std::string content = {};
};

bgp::Buffer encode_answer(const HelperAnswer& answer);
HelperAnswer decode_answer(bgp::Bytes message);
std::string encode_write_result(const WriteResult& result);
WriteResult decode_write_result(std::string_view content);

}  // namespace pathseal::daemon
