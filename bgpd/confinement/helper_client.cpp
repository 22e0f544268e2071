#include "bgpd/confinement/helper_client.hpp"

namespace pathseal::daemon {
namespace {

// They bound what the helper holds at a time.
constexpr std::size_t kRoutesPerRequest = 1024;
constexpr std::size_t kGatewayOctetsPerRequest = 64U << 10U;

// The network thread asks for sockets, and its keepalives cannot wait long.
constexpr Seconds kPatienceForSockets{2};

bool has_input_within(const Channel& channel, Seconds patience) {
  std::array<pollfd, 1> watched{{{channel.socket().get(), POLLIN, 0}}};
  poll_until(watched, std::chrono::steady_clock::now() + patience);
  return watched[0].revents != 0;
}

std::string whole_path(const std::filesystem::path& file) {
  std::error_code unknown;
  return std::filesystem::absolute(file, unknown).string();
}

std::size_t octets_of(const Gateways& gateways) {
  std::size_t size = 0;
  for (const Gateway& gateway : gateways) size += sizeof gateway + gateway.encapsulation.attributes.size();
  return size;
}

// As many routes from `first` on as go into one request. Those that the helper would refuse are noted.
KernelRoutes part_from(const KernelRoutes& routes, std::size_t first, Refusals& refusals) {
  KernelRoutes part;
  const std::size_t end = std::min(routes.routes.size(), first + kRoutesPerRequest);
  for (std::size_t index = first, octets = 0; index < end && octets < kGatewayOctetsPerRequest; ++index) {
    const KernelRoutes::Route& route = routes.routes[index];
    const Gateways& gateways = routes.gateways[route.target];
    if (!std::ranges::all_of(gateways, is_plain_tunnel, &Gateway::encapsulation)) {
      // As with any route that cannot be replaced, the old one must go.
      if (route.change != KernelRoutes::Change::remove)
        refusals[index] = "we do not copy that kind of encapsulation";
      part.add(route.prefix, KernelRoutes::Change::remove, {});
      continue;
    }
    const std::size_t known = part.gateways.size();
    part.add(route.prefix, route.change, gateways);
    if (part.gateways.size() != known) octets += octets_of(gateways);
  }
  return part;
}

}  // namespace

std::optional<HelperClient::Reply> HelperClient::exchange(const HelperRequest& asked, int descriptor) {
  const bgp::Buffer message = encode_request(asked);
  if (message.size() > max_request_size(lane_of(asked)))
    return Reply{{EMSGSIZE, "it is too large for the helper"}};
  const auto lane = static_cast<std::size_t>(lane_of(asked));
  const std::lock_guard lock(turns_[lane]);
  const Channel& channel = channels_[lane];
  const bool is_urgent = lane_of(asked) == Lane::sockets;
  if (is_urgent && is_socket_answer_late_) {
    if (!has_input_within(channel, Seconds(0))) return Reply{{ETIMEDOUT}};
    is_socket_answer_late_ = !channel.receive(UINT32_MAX);
  }
  if (!channel.send(message, descriptor)) return std::nullopt;
  if (is_urgent && !has_input_within(channel, kPatienceForSockets)) {
    is_socket_answer_late_ = true;
    return Reply{{ETIMEDOUT}};
  }
  auto reply = channel.receive(UINT32_MAX);
  if (!reply) return std::nullopt;
  return Reply{decode_answer(reply->body), std::move(reply->descriptor)};
}

std::string HelperClient::ask(const HelperRequest& asked) {
  auto reply = exchange(asked);
  if (!reply) throw HelperGone();
  if (reply->answer.error != 0) throw std::runtime_error(reply->answer.content);
  return std::move(reply->answer.content);
}

int HelperClient::call(const HelperRequest& asked, int descriptor, Reply* reply) {
  auto got = exchange(asked, descriptor);
  // Without the helper, we are back at having been denied.
  const int error = got ? got->answer.error : EACCES;
  if (got && reply != nullptr) *reply = std::move(*got);
  errno = error;
  return error == 0 ? 0 : -1;
}

int HelperClient::call_for_descriptor(const HelperRequest& asked) {
  Reply reply;
  if (call(asked, -1, &reply) < 0) return -1;
  // The kernel drops a descriptor for which we have no room.
  if (!reply.descriptor) errno = EMFILE;
  return reply.descriptor.release();
}

bool HelperClient::name_places(const std::vector<std::filesystem::path>& places) {
  return call(request::NamePlaces{{places.begin(), places.end()}}) == 0;
}

void HelperClient::hang_up() {
  for (const Channel& channel : channels_) ::shutdown(channel.socket().get(), SHUT_RDWR);
}

WriteResult HelperClient::write_routes(const KernelPlace& place, const KernelRoutes& routes) {
  WriteResult all;
  for (std::size_t next = 0; next < routes.routes.size();) {
    KernelRoutes part = part_from(routes, next, all.refusals);
    const std::size_t first = std::exchange(next, next + part.routes.size());
    const auto reply = exchange(request::WriteRoutes{place, std::move(part)});
    if (!reply) throw HelperGone();
    if (reply->answer.error != 0) {
      for (std::size_t index = first; index < next; ++index)
        all.refusals.emplace(index, reply->answer.content);
      continue;
    }
    WriteResult result = decode_write_result(reply->answer.content);
    for (auto& [index, reason] : result.refusals) all.refusals.emplace(first + index, std::move(reason));
    all.collided = all.collided || result.collided;
  }
  return all;
}

std::uint32_t HelperClient::writer_port() {
  return static_cast<std::uint32_t>(std::stoul(ask(request::GetWriterPort{})));
}

int HelperClient::bind_low_port(int socket, const SocketAddress& local) {
  return call(request::BindLowPort{SocketAddress::address_of(local.get()), local.port(), local.scope()},
              socket);
}

int HelperClient::open(const std::filesystem::path& file, support::Opening opening) {
  return call_for_descriptor(request::OpenFile{whole_path(file), opening});
}

int HelperClient::status(const std::filesystem::path& file, struct stat& result) {
  Reply reply;
  if (call(request::GetFileStatus{whole_path(file)}, -1, &reply) < 0) return -1;
  reply.answer.content.copy(reinterpret_cast<char*>(&result), sizeof result);
  return 0;
}

int HelperClient::rename(const std::filesystem::path& from, const std::filesystem::path& to) {
  return call(request::RenameFile{whole_path(from), whole_path(to)});
}

int HelperClient::remove(const std::filesystem::path& file) {
  return call(request::RemoveFile{whole_path(file)});
}

}  // namespace pathseal::daemon
