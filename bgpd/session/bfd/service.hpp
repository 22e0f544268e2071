// The thread that runs all BFD sessions. It exists only once a configuration has asked for BFD.
//
// It never waits for another thread, so its timers are on time whatever routing or a commit is doing. What
// goes in and out is kept as the latest value for each neighbor, so neither direction can pile up.
#pragma once

#include <atomic>
#include <mutex>
#include <thread>
#include <unordered_map>

#include "bgpd/model/component.hpp"
#include "bgpd/session/bfd/session.hpp"

namespace pathseal::daemon::bfd {

class Service final : public Component {
 public:
  /// `has_news` is called on the BFD thread, when `take_news` has something again.
  explicit Service(std::function<void()> has_news);
  Service(const Service&) = delete;
  Service& operator=(const Service&) = delete;
  ~Service() override;

  // Any thread may call what follows.
  /// Takes the UDP ports.
  void prepare(const std::shared_ptr<const daemon::Config>& next) override;
  void commit(const std::shared_ptr<const daemon::Config>& next) override;
  void abort() override;

  /// Without a request, the neighbor's session goes to AdminDown, and ends.
  void set(const ScopedAddress& neighbor, std::optional<Request> request);
  /// By neighbor. A failure stays until it is taken, even if the session has come up again.
  std::map<ScopedAddress, Status> take_news();
  /// In the order of the neighbors.
  std::vector<Report> report();

 private:
  /// The remote address, and whether it is multihop.
  using Target = std::pair<ScopedAddress, bool>;

  /// Returns whether there are more.
  bool carry_out_some();
  void carry_out_all_soon();
  void carry_out(const ScopedAddress& neighbor, const std::optional<Request>& request);
  Session& session_for(const Target& target);
  void dispatch(const Datagram& datagram);
  void add_news(const ScopedAddress& neighbor, Status status);

  std::function<void()> has_news_;
  std::mutex mutex_;
  std::map<ScopedAddress, std::optional<Request>> orders_;
  std::map<ScopedAddress, Status> news_;

  // These belong to the BFD thread.
  EventLoop loop_;
  Receivers receivers_;
  std::vector<Receivers::Handle> ports_;
  std::vector<Receivers::Handle> prepared_ports_;
  std::unordered_map<std::uint32_t, Session> by_discriminator_;
  std::map<Target, Session*> by_target_;
  /// Without those that have been released.
  std::map<ScopedAddress, Session*> by_neighbor_;

  std::atomic<bool> running_ = false;
  std::thread thread_;
};

}  // namespace pathseal::daemon::bfd
