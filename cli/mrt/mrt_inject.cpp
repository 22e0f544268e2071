#include "cli/mrt/mrt_inject.hpp"

#include <poll.h>
#include <unistd.h>

#include <set>

#include "bgpd/base/client/transport.hpp"
#include "bgpd/base/socket_address.hpp"
#include "cli/commands/client.hpp"
#include "cli/mrt/mrt_file.hpp"
#include "cli/mrt/standing_routes.hpp"
#include "pathseal/bgp/fsm.hpp"

namespace pathseal::cli {
namespace {

using bgp::Address;
using bgp::Family;
using Clock = std::chrono::steady_clock;

constexpr std::size_t kMaxUnsent = 256U << 10U;
constexpr int kPollMilliseconds = 100;

Address local_address(const daemon::Fd& socket) {
  daemon::SocketAddress local;
  daemon::checked(::getsockname(socket.get(), local.get(), &local.size), "getsockname");
  return local.scoped().address;
}

bgp::FsmSettings settings_for(bgp::Asn asn, const Address& local) {
  bgp::FsmSettings settings;
  settings.local = {asn, 90, local.family() == Family::ipv4 ? local.ipv4_value() : asn, {}};
  settings.local.capabilities.multiprotocol = settings.local.capabilities.four_octet_as = true;
  settings.local.capabilities.families = {true, true};
  settings.passive = true;
  return settings;
}

class Speaker {
 public:
  explicit Speaker(const Injection& injection)
      : injection_(&injection),
        socket_(daemon::open_tcp_connection(
            {"the router", injection.router.to_string(), injection.port, injection.source}, {})),
        local_(local_address(socket_)),
        fsm_(settings_for(injection.asn, local_), 1) {
    fsm_.manual_start(Clock::now());
    connection_ = fsm_.tcp_connection_confirmed(Clock::now()).value();
    while (fsm_.session() == nullptr) turn();
  }

  void announce(const bgp::Prefix& prefix, const bgp::AttributesView& attributes) {
    const Family family = prefix.family();
    if (!alike_.empty() && (attributes != attributes_ || alike_[0].prefix.family() != family)) flush();
    if (alike_.empty()) attributes_.assign(attributes);
    if (fsm_.session()->families[family]) alike_.push_back({prefix});
  }

  void withdraw(const bgp::Prefix& prefix) {
    flush();
    take_back({prefix});
  }

  /// Returns how many routes the router has from us.
  std::size_t finish() {
    flush();
    for (const Family family : bgp::kFamilies) {
      if (fsm_.session()->families[family]) bgp::Writer(unsent_).bytes(bgp::encode_end_of_rib(family));
    }
    while (!unsent_.empty()) turn();
    return sent_.size();
  }

  void hold() {
    while (!interrupted) turn();
  }

 private:
  [[nodiscard]] bgp::Attributes outgoing(Family family) const {
    using enum bgp::AttributeType;
    bgp::Attributes attributes(attributes_);
    for (const auto type : {local_pref, originator_id, cluster_list, only_to_customer})
      attributes.erase(type);
    if (attributes_.as_path().first() != injection_->asn)
      attributes.set_as_path(bgp::AsPathBuilder().add(injection_->asn).add(attributes_.as_path()).path());
    const Address hop =
        injection_->next_hop && injection_->next_hop->family() == family ? *injection_->next_hop : local_;
    if (family == Family::ipv4 && hop.family() != family)
      throw std::runtime_error("IPv4 routes need an IPv4 --next-hop");
    attributes.set_next_hop({hop.family() == family ? hop : hop.mapped_to_ipv6()});
    return attributes;
  }

  void take_back(const bgp::Nlri& route) {
    if (sent_.erase(route.prefix) != 0)
      bgp::append_withdrawals(unsent_, route.prefix.family(), {&route, 1}, {});
  }

  void flush() {
    if (alike_.empty()) return;
    const bgp::Prefix& first = alike_[0].prefix;
    encoder_.prepare(first.family(), outgoing(first.family()), {fsm_.session()->four_octet_as});
    if (encoder_.fits(bgp::Prefix::host(first.address()))) {
      encoder_.append(unsent_, alike_);
      for (const bgp::Nlri& route : alike_) sent_.insert(route.prefix);
    } else {
      for (const bgp::Nlri& route : alike_) take_back(route);
    }
    alike_.clear();
    while (unsent_.size() > kMaxUnsent) turn();
  }

  void carry_out_actions() {
    for (const bgp::Action& action : fsm_.take_actions()) {
      if (const auto* send = std::get_if<bgp::action::Send>(&action))
        bgp::Writer(unsent_).bytes(send->message);
      if (const auto* down = std::get_if<bgp::action::SessionDown>(&action))
        throw std::runtime_error("the session ended: " + down->reason);
      if (const auto* failed = std::get_if<bgp::action::AttemptFailed>(&action))
        throw std::runtime_error("no session: " + failed->reason);
    }
    if (fsm_.state() < bgp::State::open_sent)
      throw std::runtime_error("the router closed the connection; is this address its neighbor?");
  }

  void turn() {
    if (interrupted) throw std::runtime_error("interrupted");
    carry_out_actions();
    pollfd watched{socket_.get(), static_cast<short>(unsent_.empty() ? POLLIN : POLLIN | POLLOUT), 0};
    ::poll(&watched, 1, kPollMilliseconds);
    const ssize_t written =
        ::send(socket_.get(), unsent_.data(), unsent_.size(), MSG_DONTWAIT | MSG_NOSIGNAL);
    unsent_.erase(unsent_.begin(), unsent_.begin() + std::max<ssize_t>(written, 0));
    if (written >= 0) fsm_.send_progressed(Clock::now());
    const ssize_t count = ::recv(socket_.get(), input_.data(), input_.size(), MSG_DONTWAIT);
    if (count == 0 || (count < 0 && errno != EAGAIN))
      fsm_.tcp_connection_fails(connection_, "the router closed the connection", Clock::now());
    if (count > 0) fsm_.bytes_received(connection_, bgp::Bytes(input_).first(count), Clock::now());
    fsm_.run_timers(Clock::now());
    carry_out_actions();
  }

  const Injection* injection_;
  daemon::Fd socket_;
  Address local_;
  bgp::Fsm fsm_;
  bgp::ConnectionId connection_ = 0;
  bgp::Buffer input_ = bgp::Buffer(1U << 16U);
  bgp::Buffer unsent_;
  bgp::Attributes attributes_;
  std::vector<bgp::Nlri> alike_;
  bgp::UpdateEncoder encoder_;
  std::set<bgp::Prefix> sent_;
};

}  // namespace

void inject(const Injection& injection, const std::function<void(std::size_t)>& loaded) {
  // Before the session, whose keepalives would stop while a pipe keeps us waiting.
  const MrtFile file(injection.file);
  Speaker speaker(injection);
  StandingRoutes routes(
      injection.peer, [&](const bgp::Prefix& prefix, const bgp::AttributesView* attributes) {
        attributes != nullptr ? speaker.announce(prefix, *attributes) : speaker.withdraw(prefix);
      });
  file.read(routes.sink());
  loaded(speaker.finish());
  speaker.hold();
}

}  // namespace pathseal::cli
