#include "bgpd/base/event_loop.hpp"

#include <utility>  // Asio 1.81 needs it first.

#include <boost/asio/executor_work_guard.hpp>
#include <boost/asio/io_context.hpp>
#include <boost/asio/posix/stream_descriptor.hpp>
#include <boost/asio/post.hpp>
#include <boost/asio/steady_timer.hpp>

#include "bgpd/base/errand.hpp"

namespace pathseal::daemon {

namespace asio = boost::asio;
using Time = std::chrono::steady_clock::time_point;

struct EventLoop::State {
  asio::io_context context{1};
};

EventLoop::EventLoop() : state_(std::make_unique<State>()) {}
EventLoop::~EventLoop() = default;

void EventLoop::run() {
  const auto keep_running = asio::make_work_guard(state_->context);
  state_->context.run();
}

void EventLoop::stop() { state_->context.stop(); }
void EventLoop::post(Task task) { asio::post(state_->context, std::move(task)); }

void EventLoop::call(const Task& task) {
  Errand<void> errand;
  post(errand.task(std::cref(task)));
  errand.wait();
}

struct Timer::State {
  asio::steady_timer timer;
  EventLoop::Task on_expiry;
  Time deadline = Time::max();
};

Timer::Timer(EventLoop& loop, EventLoop::Task on_expiry)
    : state_(std::make_shared<State>(State{asio::steady_timer(loop.state_->context), std::move(on_expiry)})) {
}

Timer::~Timer() = default;

void Timer::fire_by(Time deadline) {
  if (deadline >= state_->deadline) return;
  state_->deadline = deadline;
  state_->timer.expires_at(deadline);
  state_->timer.async_wait([weak = std::weak_ptr(state_)](const boost::system::error_code& error) {
    const auto state = weak.lock();
    if (error || !state) return;
    state->deadline = Time::max();
    state->on_expiry();
  });
}

struct Watch::State : std::enable_shared_from_this<State> {
  struct Direction {
    asio::posix::descriptor_base::wait_type type;
    EventLoop::Task on_ready;
    bool wanted = false;
    bool waiting = false;
  };

  State(asio::io_context& context, int watched, EventLoop::Task on_readable, EventLoop::Task on_writable)
      : descriptor(context, watched),
        read{asio::posix::descriptor_base::wait_read, std::move(on_readable)},
        write{asio::posix::descriptor_base::wait_write, std::move(on_writable)} {}

  void want(Direction& direction, bool wanted) {
    direction.wanted = wanted;
    if (!wanted || std::exchange(direction.waiting, true)) return;
    descriptor.async_wait(direction.type,
                          [self = shared_from_this(), &direction](const boost::system::error_code&) {
                            direction.waiting = false;
                            if (direction.wanted) direction.on_ready();
                            self->want(direction, direction.wanted);
                          });
  }

  asio::posix::stream_descriptor descriptor;
  Direction read;
  Direction write;
};

Watch::Watch(EventLoop& loop, int descriptor, EventLoop::Task on_readable, EventLoop::Task on_writable)
    : state_(std::make_shared<State>(loop.state_->context, descriptor, std::move(on_readable),
                                     std::move(on_writable))) {}

Watch::~Watch() {
  state_->read.wanted = state_->write.wanted = false;
  state_->descriptor.release();
}

void Watch::want_read(bool wanted) { state_->want(state_->read, wanted); }
void Watch::want_write(bool wanted) { state_->want(state_->write, wanted); }

}  // namespace pathseal::daemon
