#include "bgpd/kernel/kernel_thread.hpp"

#include <linux/rtnetlink.h>
#include <poll.h>
#include <sys/eventfd.h>

namespace pathseal::daemon {
namespace {

using Clock = std::chrono::steady_clock;
using std::chrono::milliseconds;

// The kernel tells of a lost link before it has dropped the routes over it.
constexpr milliseconds kSettle{50};
constexpr Seconds kMaxBackOff{60};

}  // namespace

KernelThread::KernelThread(EngineThread& engine, const KernelPlace& last_place,
                           std::function<void(std::uint32_t)> link_down)
    : engine_(&engine),
      link_down_(std::move(link_down)),
      wake_(checked(::eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK), "eventfd")) {
  events_.subscribe(requests_);
  read_everything();
  place_ = last_place;
  thread_ = std::jthread([this](const std::stop_token& stop) { run(stop); });
}

KernelStatus KernelThread::status() const {
  const std::lock_guard lock(mutex_);
  return status_;
}

void KernelThread::enqueue(std::function<void()> job) {
  const std::lock_guard lock(mutex_);
  jobs_.push_back(std::move(job));
  ::eventfd_write(wake_.get(), 1);
}

void KernelThread::reconcile_in(milliseconds delay) {
  reconcile_at_ = std::min(reconcile_at_, std::max(Clock::now() + delay, rest_until_));
}

void KernelThread::fail(std::size_t count, const std::string& cause) {
  if (count == 0) return;
  const Time now = Clock::now();
  if (reconcile_at_ == bgp::kNever)
    back_off_ =
        now - last_failure_ > 2 * back_off_ + Seconds(5) ? Seconds(1) : std::min(2 * back_off_, kMaxBackOff);
  last_failure_ = now;
  reconcile_in(back_off_);
  log_.write(log::Level::warning, [&] {
    return fmt::format("kernel: {} changes failed, and will be tried again; the first: {}", count, cause);
  });
  const std::lock_guard lock(mutex_);
  status_.failures += count;
  status_.last_error = cause;
}

void KernelThread::write(KernelRoutes routes) {
  enqueue([this, routes = std::move(routes)] {
    engine_->post([](Router& router) { router.fib().written(); });
    const Netlink::Failures failures = requests_.write(place_, routes);
    requests_.write(place_, failures.outdated);
    fail(failures.count, failures.first);
  });
}

void KernelThread::list(const KernelPlace& place) {
  enqueue([this, place] {
    KernelRoutes ours;
    try {
      if (place != place_) {
        remove_our_routes();
        rivals_.clear();
      }
      place_ = place;
      events_.hear_of_routes(place.enabled);
      ours = read_everything();
      publish_view();
    } catch (const std::system_error& error) {
      fail(1, error.what());
    }
    engine_->post([ours = std::move(ours)](Router& router) { router.fib().adopt(ours); });
  });
}

void KernelThread::remove_our_routes() {
  KernelRoutes ours = read_everything();
  for (KernelRoutes::Route& route : ours.routes) route.change = KernelRoutes::Change::remove;
  const Netlink::Failures failures = requests_.write(place_, ours);
  fail(failures.count, failures.first);
}

void KernelThread::note_link(LinkState link) {
  if (link.up == links_up_.contains(link.index)) return;
  link.up ? static_cast<void>(links_up_.insert(link.index)) : static_cast<void>(links_up_.erase(link.index));
  if (!link.up) link_down_(link.index);
  links_changed_ = true;
}

void KernelThread::note_foreign(KernelRoute route) {
  const bool contests = route.table == place_.table && route.route.metric == place_.metric;
  const bool resolves = route.is_plain && route.protocol != RTPROT_BGP &&
                        (route.table == place_.table || route.table == RT_TABLE_MAIN || route.is_own);
  if (route.protocol == place_.protocol || (!contests && !resolves && !route.is_own)) return;
  route.is_plain = resolves;
  foreign_protocols_.insert(route.protocol);
  foreign_.push_back(std::move(route));
}

KernelRoutes KernelThread::read_everything() {
  const Time began = Clock::now();
  std::set<std::uint32_t> vanished = links_up_;
  requests_.dump_links([&](const nlmsghdr& message) {
    const auto link = parse_link(message);
    if (!link) return;
    note_link(*link);
    vanished.erase(link->index);
  });
  for (const std::uint32_t index : vanished) note_link({index, false});
  foreign_.clear();
  foreign_protocols_.clear();
  KernelRoutes ours;
  if (!place_.enabled) return ours;
  // By metric: a run with another one has left these.
  std::map<std::uint32_t, KernelRoutes> strays;
  requests_.dump_routes(0, [&](const nlmsghdr& message) {
    auto found = parse_route(message);
    if (!found) return;
    if (found->protocol != place_.protocol || found->table != place_.table)
      return note_foreign(std::move(*found));
    const bool is_stray = found->route.metric != place_.metric;
    (is_stray ? strays[found->route.metric] : ours)
        .add(found->prefix, is_stray ? KernelRoutes::Change::remove : KernelRoutes::Change::add,
             found->route.gateways);
  });
  for (const auto& [metric, routes] : strays)
    requests_.write({true, place_.table, metric, place_.protocol}, routes);
  rest_until_ = Clock::now() + (Clock::now() - began);
  const std::lock_guard lock(mutex_);
  ++status_.reconciliations;
  return ours;
}

// By protocol, so that the kernel does not send our own million routes along.
void KernelThread::read_foreign_routes() {
  const Time began = Clock::now();
  foreign_.clear();
  for (const std::uint8_t protocol : std::exchange(foreign_protocols_, {})) {
    requests_.dump_routes(protocol, [&](const nlmsghdr& message) {
      if (auto found = parse_route(message); found && found->protocol == protocol)
        note_foreign(std::move(*found));
    });
  }
  rest_until_ = Clock::now() + (Clock::now() - began);
}

void KernelThread::publish_view() {
  auto view = place_.enabled ? std::make_shared<KernelView>(KernelView{{}, links_up_, {}, rivals_}) : nullptr;
  for (KernelRoute found : foreign_) {
    if (found.is_own) view->own.insert(found.prefix.address());
    if (found.table == place_.table && found.route.metric == place_.metric)
      view->contested.insert(found.prefix);
    const bool lost = std::erase_if(found.route.gateways, [&](const Gateway& gateway) {
                        return !links_up_.contains(gateway.interface);
                      }) != 0;
    if (!found.is_plain || (lost && found.route.gateways.empty())) continue;
    const auto [slot, is_new] = view->routes.emplace(found.prefix, found.route);
    if (!is_new && found.route.metric < slot->second.metric) slot->second = found.route;
  }
  if (view && view_ ? *view == *view_ : view == view_) return;
  view_ = view;
  // Asked and not posted, so that views cannot pile up.
  engine_->ask([&](Router& router) { router.set_kernel_view(view_); });
}

void KernelThread::on_event(const nlmsghdr& message) {
  if (const auto link = parse_link(message)) return note_link(*link);
  if (message.nlmsg_type == RTM_DELADDR) return reconcile_in(kSettle);
  auto found = parse_route(message);
  if (!found || !place_.enabled) return;
  if (found->table == place_.table &&
      (found->protocol == place_.protocol || found->route.metric == place_.metric))
    reconcile_in(kSettle);
  const std::size_t before = foreign_.size();
  const bool is_new = message.nlmsg_type == RTM_NEWROUTE;
  const bool contests = found->table == place_.table && found->route.metric == place_.metric;
  // A rival for one of our routes counts at once, before we could replace it.
  if (contests && is_new && found->protocol != place_.protocol && found->prefix.family() == Family::ipv6)
    rivals_.insert(found->prefix);
  if (contests && !is_new && found->protocol != place_.protocol) rivals_.erase(found->prefix);
  note_foreign(std::move(*found));
  if (foreign_.size() == before) return;
  if (!is_new || !contests) foreign_.pop_back();
  reread_at_ = std::min(reread_at_, std::max(Clock::now(), rest_until_));
}

void KernelThread::take_turn() {
  if (!events_.read_events([this](const nlmsghdr& message) { on_event(message); })) reconcile_in(kSettle);
  const bool links_changed = std::exchange(links_changed_, false);
  if (links_changed && place_.enabled) reconcile_in(kSettle);
  const bool reread = reread_at_ <= Clock::now();
  if (reread) {
    reread_at_ = bgp::kNever;
    read_foreign_routes();
  }
  if (links_changed || reread) publish_view();
  if (reconcile_at_ <= Clock::now()) {
    reconcile_at_ = bgp::kNever;
    engine_->post([](Router& router) { router.fib().reconcile(); });
  }
  std::unique_lock lock(mutex_);
  eventfd_t ignored = 0;
  if (jobs_.size() <= 1) ::eventfd_read(wake_.get(), &ignored);
  if (jobs_.empty()) return;
  const std::function<void()> job = std::move(jobs_.front());
  jobs_.pop_front();
  lock.unlock();
  job();
}

void KernelThread::run(const std::stop_token& stop) {
  name_this_thread("kernel");
  const std::stop_callback wake_up(stop, [this] { ::eventfd_write(wake_.get(), 1); });
  while (!stop.stop_requested()) {
    std::array<pollfd, 2> watched{{{events_.descriptor(), POLLIN, 0}, {wake_.get(), POLLIN, 0}}};
    const Time deadline = std::min({reconcile_at_, reread_at_, Clock::now() + std::chrono::hours(1)});
    ::poll(watched.data(), watched.size(),
           static_cast<int>(
               std::max<long>(0, std::chrono::ceil<milliseconds>(deadline - Clock::now()).count())));
    try {
      take_turn();
    } catch (const std::system_error& error) {
      fail(1, error.what());
    }
  }
}

}  // namespace pathseal::daemon
