#pragma once

#include <pthread.h>

#include <functional>
#include <thread>
#include <vector>

#include "tests/programs/harness/scenario.hpp"

namespace harness {

// Always inlined, so that each caller is an acquisition site of its own.
[[gnu::always_inline]] inline void lock(pthread_mutex_t* mutex) {
  CHECK(pthread_mutex_lock(mutex) == 0);
}
[[gnu::always_inline]] inline void unlock(pthread_mutex_t* mutex) {
  CHECK(pthread_mutex_unlock(mutex) == 0);
}

/// Runs body(0) to body(count - 1), each on a new thread, and joins them. All are alive together.
void in_threads(int count, const std::function<void(int)>& body);
/// Runs `body` on a new thread, and joins it.
void in_thread(const std::function<void()>& body);

/// Polls `condition`, sleeping in between.
void wait_until(const std::function<bool()>& condition);

/// The CPUs that this thread may run on, ascending.
std::vector<int> allowed_cpus();
void pin_to(int cpu);
/// Pins threads to the CPUs in turn, so that they run side by side even on a busy machine.
inline void pin_in_turn(int index) {
  const std::vector<int> cpus = allowed_cpus();
  pin_to(cpus[static_cast<std::size_t>(index) % cpus.size()]);
}

/// A thread that is known to be waiting, which makes contention certain rather than likely.
class Rival {
 public:
  /// Returns once `attempt` has gone to sleep, or has spun for far longer than any call takes.
  explicit Rival(const std::function<void()>& attempt);
  Rival(const Rival&) = delete;
  Rival& operator=(const Rival&) = delete;
  ~Rival() { thread_.join(); }

 private:
  std::thread thread_;
};

}  // namespace harness
