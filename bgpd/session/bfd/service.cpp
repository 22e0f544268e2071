#include "bgpd/session/bfd/service.hpp"

namespace pathseal::daemon::bfd {
namespace {

// Between two such turns the timers run.
constexpr unsigned kOrdersPerTurn = 32;

// BFD listens where BGP does. A session with another local address opens that itself.
std::set<std::pair<ScopedAddress, bool>> ports_for(const daemon::Config& config) {
  std::set<std::pair<Family, bool>> kinds;
  for (const NeighborConfig* neighbor : config.all_settings()) {
    if (neighbor->bfd.enabled) kinds.emplace(neighbor->address.address.family(), neighbor->bfd.multihop);
  }
  std::set<std::pair<ScopedAddress, bool>> ports;
  for (const auto& [family, multihop] : kinds) {
    if (config.listen_addresses.empty()) ports.emplace(ScopedAddress{Address(family, {})}, multihop);
    for (const ScopedAddress& address : config.listen_addresses) {
      if (address.address.family() == family && address.zone.empty()) ports.emplace(address, multihop);
    }
  }
  return ports;
}

}  // namespace

Service::Service(std::function<void()> has_news)
    : has_news_(std::move(has_news)),
      receivers_(loop_, [this](const Datagram& datagram) { dispatch(datagram); }) {}

// The last orders say AdminDown to the neighbors.
Service::~Service() {
  if (!running_) return;
  loop_.post([this] {
    while (carry_out_some()) {
    }
    loop_.stop();
  });
  thread_.join();
}

void Service::prepare(const std::shared_ptr<const daemon::Config>& next) {
  const auto is_wanted = [](const NeighborConfig* neighbor) { return neighbor->bfd.enabled; };
  if (!running_ && std::ranges::none_of(next->all_settings(), is_wanted)) return;
  if (!running_) {
    try {
      thread_ = std::thread([this] {
        name_this_thread("bfd");
        loop_.run();
      });
    } catch (const std::system_error& error) {
      throw std::system_error(error.code(), "cannot start a thread");
    }
    running_ = true;
  }
  loop_.call([this, ports = ports_for(*next)] {
    for (const auto& [address, multihop] : ports)
      std::ranges::move(receivers_.open(address, multihop), std::back_inserter(prepared_ports_));
  });
}

void Service::commit(const std::shared_ptr<const daemon::Config>& /*next*/) {
  if (running_) loop_.call([this] { ports_ = std::exchange(prepared_ports_, {}); });
}

void Service::abort() {
  if (running_) loop_.call([this] { prepared_ports_.clear(); });
}

void Service::set(const ScopedAddress& neighbor, std::optional<Request> request) {
  const std::lock_guard lock(mutex_);
  if (orders_.empty()) carry_out_all_soon();
  orders_[neighbor] = std::move(request);
}

void Service::carry_out_all_soon() {
  loop_.post([this] {
    if (carry_out_some()) carry_out_all_soon();
  });
}

bool Service::carry_out_some() {
  for (unsigned count = 0; count < kOrdersPerTurn; ++count) {
    std::unique_lock lock(mutex_);
    if (orders_.empty()) return false;
    const auto order = orders_.extract(orders_.begin());
    lock.unlock();
    carry_out(order.key(), order.mapped());
  }
  return true;
}

void Service::carry_out(const ScopedAddress& neighbor, const std::optional<Request>& request) {
  Session* next = request ? &session_for({request->remote, request->multihop}) : nullptr;
  if (const auto last = by_neighbor_.extract(neighbor); last && last.mapped() != next)
    last.mapped()->release();
  if (next == nullptr) return;
  // One commit may give the address to a neighbor of another name, whose order can come first.
  if (const auto other = by_neighbor_.find(next->report().neighbor);
      other != by_neighbor_.end() && other->second == next)
    by_neighbor_.erase(other);
  by_neighbor_[neighbor] = next;
  next->serve(neighbor, *request);
}

Session& Service::session_for(const Target& target) {
  if (const auto found = by_target_.find(target); found != by_target_.end()) return *found->second;
  std::uint32_t discriminator = 0;
  for (std::random_device random; discriminator == 0 || by_discriminator_.contains(discriminator);)
    discriminator = random();
  Session::Events events{std::bind_front(&Service::add_news, this), [this, target, discriminator] {
                           by_target_.erase(target);
                           by_discriminator_.erase(discriminator);
                         }};
  Session& session =
      by_discriminator_.try_emplace(discriminator, loop_, receivers_, std::move(events), discriminator)
          .first->second;
  by_target_[target] = &session;
  return session;
}

// RFC 5880 section 6.8.6. A malformed packet goes to its sender's session, only to be counted there.
void Service::dispatch(const Datagram& datagram) {
  const auto decoded = decode(datagram.payload);
  const auto* received = std::get_if<Received>(&decoded);
  Session* session = nullptr;
  if (received != nullptr && received->packet.your_discriminator != 0) {
    const auto found = by_discriminator_.find(received->packet.your_discriminator);
    if (found != by_discriminator_.end() && found->second.is_multihop() == datagram.multihop)
      session = &found->second;
  } else if (const auto found = by_target_.find({datagram.source.scoped(), datagram.multihop});
             found != by_target_.end()) {
    session = found->second;
  }
  if (session != nullptr) session->receive(datagram, decoded);
}

void Service::add_news(const ScopedAddress& neighbor, Status status) {
  std::unique_lock lock(mutex_);
  const bool is_first = news_.empty();
  Status& waiting = news_[neighbor];
  if (!status.failure) status.failure = std::move(waiting.failure);
  waiting = std::move(status);
  lock.unlock();
  if (is_first) has_news_();
}

std::map<ScopedAddress, Status> Service::take_news() {
  const std::lock_guard lock(mutex_);
  return std::exchange(news_, {});
}

std::vector<Report> Service::report() {
  std::vector<Report> reports;
  if (!running_) return reports;
  loop_.call([&] {
    reports.reserve(by_neighbor_.size());
    for (const auto& [neighbor, session] : by_neighbor_) reports.push_back(session->report());
  });
  return reports;
}

}  // namespace pathseal::daemon::bfd
