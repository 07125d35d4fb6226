#pragma once

// Threads that compete for one lock, and print how long they waited by their own clock.

#include <atomic>
#include <cstdio>
#include <memory>

#include "tests/programs/harness/threads.hpp"
#include "tests/programs/harness/time.hpp"

#define INLINED [[gnu::always_inline]] inline

namespace harness {

inline constexpr auto kContestLength = 300ms;

inline void print_waiting(std::int64_t ns) {
  std::printf("waited %lld\n", static_cast<long long>(ns));
}

/// Each of `threads` calls `round(its number)` again and again. That returns how long it waited.
/// The scenario's argument, if any, says for how many milliseconds.
template <class Round>
void contest(const Round& round, int threads = 2) {
  std::atomic<std::int64_t> all_ns = 0;
  const std::int64_t end = now_ns() + argument(0, kContestLength.count()) * 1'000'000;
  const std::vector<int> cpus = allowed_cpus();
  in_threads(threads, [&](int thread) {
    pin_to(cpus[thread % cpus.size()]);  // or they may share one for longer than this takes
    std::int64_t own_ns = 0;
    while (now_ns() < end) own_ns += round(thread);
    all_ns += own_ns;
  });
  print_waiting(all_ns);
}

/// The function that tests expect to be blamed. A Lock is taken by get(), and released by put().
template <class Lock>
OWN_FRAME std::int64_t guilty_update(Lock& lock) {
  const std::int64_t asked = now_ns();
  lock.get();
  const std::int64_t waited = now_ns() - asked;
  work_for(3ms);
  lock.put();
  work_for(1500us);  // in which a waiter can wake, even on a crowded host
  return waited;
}

template <class Lock>
void contend_for() {
  const auto lock = std::make_unique<Lock>();
  contest([&](int) { return guilty_update(*lock); });
}

/// For a library's function that locks by itself. All its time counts as waiting, which is too
/// much.
template <class Call>
OWN_FRAME std::int64_t guilty_calls(const Call& call) {
  const std::int64_t started = now_ns();
  for (int repeat = 0; repeat < 100; ++repeat) call();
  return now_ns() - started;
}

template <class Call>
void contend_in(const Call& call) {
  contest([&](int) { return guilty_calls(call); });
}

}  // namespace harness
