#include "bgpd/confinement/helper/helper.hpp"

#include <sys/prctl.h>

#include <csignal>
#include <cstdio>
#include <thread>

#include "bgpd/confinement/capabilities.hpp"
#include "bgpd/confinement/helper/nft_runner.hpp"
#include "bgpd/confinement/helper/route_writer.hpp"
#include "bgpd/confinement/helper/socket_service.hpp"
#include "bgpd/confinement/system_calls.hpp"

namespace pathseal::daemon {
namespace {

// libnftables takes tens of kilobytes for each rule while it works.
constexpr std::size_t kLargeRequest = 4096;

// Each returns the content of the answer.
struct Errands {
  Netlink* routes;
  FileService* files;
  Fd given;
  Fd returned = {};

  std::string operator()(const request::WriteRoutes& asked) const {
    return encode_write_result(write_routes(*routes, asked.place, asked.routes));
  }
  std::string operator()(const request::GetWriterPort& /*asked*/) const {
    return std::to_string(routes->port());
  }
  std::string operator()(const request::RunNft& asked) const { return run_nft(asked.commands); }
  std::string operator()(const request::ReadNftMark& /*asked*/) const { return read_nft_mark(); }
  std::string operator()(const request::BindLowPort& asked) const {
    bind_low_port(given, asked);
    return {};
  }
  std::string operator()(const request::ForceLargeBuffer& /*asked*/) const {
    force_large_buffer(given);
    return {};
  }
  std::string operator()(const request::OpenIcmpv6& /*asked*/) {
    returned = open_raw_icmpv6();
    return {};
  }
  std::string operator()(const request::NamePlaces& asked) const {
    files->name_places(asked.paths);
    return {};
  }
  std::string operator()(const request::OpenFile& asked) {
    returned = files->open(asked.path, asked.opening);
    return {};
  }
  std::string operator()(const request::GetFileStatus& asked) const {
    const struct stat status = FileService::status(asked.path);
    return {reinterpret_cast<const char*>(&status), sizeof status};
  }
  std::string operator()(const request::RenameFile& asked) const {
    files->rename(asked.from, asked.to);
    return {};
  }
  std::string operator()(const request::RemoveFile& asked) const {
    files->remove(asked.path);
    return {};
  }
};

}  // namespace

HelperAnswer Helper::answer(Lane lane, bgp::Bytes message, Fd& descriptor) {
  Errands errands{&routes_, &files_, std::move(descriptor)};
  try {
    const HelperRequest asked = decode_request(message);
    if (lane_of(asked) != lane) throw Refused("it came on the wrong channel");
    HelperAnswer result{0, std::visit(errands, asked)};
    descriptor = std::move(errands.returned);
    return result;
  } catch (const Refused& refusal) {
    return {EACCES, refusal.what()};
  } catch (const std::system_error& error) {
    return {error.code().value(), error.what()};
  } catch (const std::runtime_error& error) {
    return {EINVAL, error.what()};
  }
}

void Helper::serve(Lane lane, const Channel& channel) {
  while (auto message = channel.receive(max_request_size(lane))) {
    const bgp::Buffer reply = encode_answer(answer(lane, message->body, message->descriptor));
    const bool was_large = lane == Lane::nftables && message->body.size() + reply.size() > kLargeRequest;
    if (!channel.send(reply, message->descriptor.get())) return;
    message.reset();
    if (was_large) return_free_memory();
  }
}

void become_helper(std::array<Channel, kLanes.size()> channels) {
  name_this_thread("pathseal-helper");
  // Ctrl-C and systemd signal both processes, and the daemon still needs us to remove its routes.
  for (const int number : {SIGINT, SIGTERM, SIGHUP, SIGUSR1}) static_cast<void>(std::signal(number, SIG_IGN));
  try {
    if (!may_use_others_files()) channels[static_cast<std::size_t>(Lane::files)] = {};
    keep_helper_capabilities();
    // If we have been stopped, we must still see the daemon go.
    ::prctl(PR_SET_PDEATHSIG, SIGCONT, 0, 0, 0);
    // A kernel without seccomp is for the daemon to report.
    if (!kIsSanitized) static_cast<void>(limit_system_calls(Process::helper));
    Helper helper;
    const auto serve = [&](Lane lane) {
      helper.serve(lane, channels[static_cast<std::size_t>(lane)]);
      ::_exit(0);
    };
    for (const Lane lane : kLanes) {
      if (lane != Lane::routes && channels[static_cast<std::size_t>(lane)].socket())
        std::thread(serve, lane).detach();
    }
    serve(Lane::routes);
  } catch (const std::exception& error) {
    static_cast<void>(std::fprintf(stderr, "pathseal-helper: %s\n", error.what()));
  }
  ::_exit(1);
}

}  // namespace pathseal::daemon
