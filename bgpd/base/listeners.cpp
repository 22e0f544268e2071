#include "bgpd/base/listeners.hpp"

#include "bgpd/base/privileged_sockets.hpp"

namespace pathseal::daemon {
namespace {

constexpr Seconds kInterfaceCheckInterval{1};

bool overlap(const ScopedAddress& left, const ScopedAddress& right) {
  return left.address.family() == right.address.family() &&
         (left == right || left.address.is_unspecified() || right.address.is_unspecified());
}

}  // namespace

Listeners::Listeners(EventLoop& loop, Acceptor::Take take)
    : loop_(&loop), take_(std::move(take)), interface_check_(loop, [this] { follow_interfaces(); }) {}

// Only where our own socket is in the way, so that another program's still is.
void Listeners::share_port(const Fd& socket, const ScopedAddress& address, std::uint16_t port) const {
  for (const Listener& old : running_.listeners) {
    if (!old.acceptor || port != running_.plan.port || !overlap(old.address, address)) continue;
    for (const Fd* each : {&socket, &old.acceptor->socket()})
      set_option(*each, SOL_SOCKET, SO_REUSEPORT, 1, "SO_REUSEPORT");
  }
}

void Listeners::stop_sharing() const {
  const int off = 0;
  for (const Listener& listener : running_.listeners) {
    if (listener.acceptor)
      ::setsockopt(listener.acceptor->socket().get(), SOL_SOCKET, SO_REUSEPORT, &off, sizeof off);
  }
}

void Listeners::open(Listener& listener, const ListenPlan& plan) {
  const ScopedAddress& address = listener.address;
  const Family family = address.address.family();
  const std::string failure = plan.failure(address);
  Fd socket(checked(::socket(socket_domain(family), SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0), failure));
  set_option(socket, SOL_SOCKET, SO_REUSEADDR, 1, "SO_REUSEADDR");
  set_option(socket, IPPROTO_IP, IP_FREEBIND, 1, "IP_FREEBIND");
  if (family == Family::ipv6) set_option(socket, IPPROTO_IPV6, IPV6_V6ONLY, 1, "IPV6_V6ONLY");
  if (plan.configure) plan.configure(socket, family);
  if (!address.zone.empty() && if_nametoindex(address.zone.c_str()) == 0) return;
  if (prepared_ && &plan == &prepared_->plan) share_port(socket, address, plan.port);
  const auto local = SocketAddress::of(address, plan.port);
  checked(bind_tcp_socket(socket, local), failure);
  checked(::listen(socket.get(), SOMAXCONN), failure);
  listener.acceptor = std::make_unique<Acceptor>(*loop_, std::move(socket), take_);
  listener.interface = local.scope();
}

void Listeners::prepare(ListenPlan plan) {
  // The kernel would not notice while they share the port with the old sockets, but it would at the next
  // start.
  for (auto address = plan.addresses.begin(); address != plan.addresses.end(); ++address) {
    if (std::any_of(plan.addresses.begin(), address,
                    [&](const auto& other) { return overlap(other, *address); }))
      throw std::system_error(EADDRINUSE, std::generic_category(), plan.failure(*address));
  }
  Set& next = prepared_.emplace(Set{std::move(plan)});
  for (const ScopedAddress& address : next.plan.addresses) {
    try {
      open(next.listeners.emplace_back(Listener{address}), next.plan);
    } catch (const std::runtime_error& error) {
      const auto* cause = dynamic_cast<const std::system_error*>(&error);
      if (cause == nullptr || cause->code() != std::errc::address_family_not_supported) {
        abort();
        throw;
      }
      log::warning("{}: this kernel has no IPv6", next.plan.failure(address));
    }
  }
}

void Listeners::for_each_socket(Family family, const std::function<void(const Fd&)>& visit) const {
  const auto visit_all = [&](const Set& set) {
    for (const Listener& listener : set.listeners) {
      if (listener.acceptor && listener.address.address.family() == family)
        visit(listener.acceptor->socket());
    }
  };
  visit_all(running_);
  if (prepared_) visit_all(*prepared_);
}

void Listeners::abort() {
  prepared_.reset();
  stop_sharing();
}

void Listeners::commit() {
  if (!prepared_) return;
  // Closing a socket would reset the connections that wait in it.
  for (const Listener& old : running_.listeners) {
    if (old.acceptor) old.acceptor->accept_some();
  }
  running_ = std::move(*prepared_);
  prepared_.reset();
  stop_sharing();
  for (const Listener& listener : running_.listeners) {
    if (listener.acceptor) listener.acceptor->start();
  }
  follow_interfaces();
}

// A socket is bound to the index of its interface, and one that is made again has another.
void Listeners::follow_interfaces() {
  for (Listener& listener : running_.listeners) {
    if (listener.address.zone.empty()) continue;
    interface_check_.fire_by(std::chrono::steady_clock::now() + kInterfaceCheckInterval);
    const unsigned index = if_nametoindex(listener.address.zone.c_str());
    if (index == 0 || index == listener.interface) continue;
    try {
      open(listener, running_.plan);
      if (listener.acceptor) listener.acceptor->start();
    } catch (const std::runtime_error& error) {
      log_.write(log::Level::warning, [&] { return std::string(error.what()); });
    }
  }
}

}  // namespace pathseal::daemon
