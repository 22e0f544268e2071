// The daemon's side of the helper. Any thread may call it; calls of one lane wait for each other.
#pragma once

#include <mutex>

#include "bgpd/base/privileged_sockets.hpp"
#include "bgpd/confinement/channel.hpp"
#include "bgpd/confinement/requests.hpp"

namespace pathseal::daemon {

class HelperClient final : public KernelAccess, public SocketDeputy, public support::FileDeputy {
 public:
  explicit HelperClient(std::array<Channel, kLanes.size()> channels) : channels_(std::move(channels)) {}

  /// Whether the helper deals with files at all. Only the first call counts.
  bool name_places(const std::vector<std::filesystem::path>& places);
  /// The helper then ends.
  void hang_up();

  WriteResult write_routes(const KernelPlace& place, const KernelRoutes& routes) override;
  std::uint32_t writer_port() override;
  std::string run_nft(const std::string& commands) override { return ask(request::RunNft{commands}); }
  std::string read_nft_mark() override { return ask(request::ReadNftMark{}); }

  int bind_low_port(int socket, const SocketAddress& local) override;
  int force_large_buffer(int socket) override { return call(request::ForceLargeBuffer{}, socket); }
  int open_icmpv6() override { return call_for_descriptor(request::OpenIcmpv6{}); }

  int open(const std::filesystem::path& file, support::Opening opening) override;
  int status(const std::filesystem::path& file, struct stat& result) override;
  int rename(const std::filesystem::path& from, const std::filesystem::path& to) override;
  int remove(const std::filesystem::path& file) override;

 private:
  struct Reply {
    HelperAnswer answer;
    Fd descriptor = {};
  };

  /// Nothing if the helper has ended.
  std::optional<Reply> exchange(const HelperRequest& asked, int descriptor = -1);
  /// Returns the answer's content, or throws.
  std::string ask(const HelperRequest& asked);
  /// As a system call: -1 and errno for a failure.
  int call(const HelperRequest& asked, int descriptor = -1, Reply* reply = nullptr);
  int call_for_descriptor(const HelperRequest& asked);

  std::array<Channel, kLanes.size()> channels_;
  std::array<std::mutex, kLanes.size()> turns_;
  /// We have given up on it, and must pass over it when it comes.
  bool is_socket_answer_late_ = false;
};

}  // namespace pathseal::daemon
