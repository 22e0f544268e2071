// Work that one thread hands to another, and waits for.
#pragma once

#include <exception>
#include <functional>
#include <future>
#include <memory>
#include <optional>
#include <type_traits>
#include <utility>
#include <variant>

namespace pathseal::daemon {

template <typename Result, typename... Arguments>
class Errand {
 public:
  /// For the other thread to run, once.
  template <typename Work>
  std::function<void(Arguments...)> task(Work work) {
    auto packaged = std::make_shared<std::packaged_task<Outcome(Arguments...)>>(
        [work = std::move(work)](Arguments... arguments) mutable {
          Outcome outcome;
          try {
            if constexpr (std::is_void_v<Result>) {
              work(arguments...);
            } else {
              outcome.value.emplace(work(arguments...));
            }
          } catch (...) {
            outcome.error = std::current_exception();
          }
          return outcome;
        });
    done_ = packaged->get_future();
    return [packaged = std::move(packaged)](Arguments... arguments) { (*packaged)(arguments...); };
  }

  /// Returns what the work returned, or throws what it threw.
  Result wait() {
    Outcome outcome = done_.get();
    if (outcome.error) std::rethrow_exception(outcome.error);
    if constexpr (!std::is_void_v<Result>) return std::move(outcome.value).value();
  }

 private:
  // A future would share its exception between the threads, by a count that TSan cannot see. This one moves.
  struct Outcome {
    std::optional<std::conditional_t<std::is_void_v<Result>, std::monostate, Result>> value;
    std::exception_ptr error;
  };

  std::future<Outcome> done_;
};

}  // namespace pathseal::daemon
