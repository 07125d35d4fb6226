#pragma once

// For programs that see for themselves that a section is on a server. Their threads stay on the
// first CPU, and servers get the last.
//
// Each is run as `PROGRAM SCENARIO` alone, where glibc must pass the same checks, and as
// `PROGRAM SCENARIO 1` under rclprof, where it insists on delegation.

#include <atomic>

#include "tests/programs/harness/cpu.hpp"
#include "tests/programs/harness/threads.hpp"
#include "tests/programs/harness/time.hpp"

namespace harness {

inline const std::vector<int> kCpus = allowed_cpus();

inline bool expects_server() { return argument(0, 0) != 0; }
inline bool is_on_server() { return executing_cpu() != kCpus.front(); }

/// Returns on a server, holding the mutex. On a busy machine that can take several tries. Hundreds
/// of threads that tried without a rest would keep Linux from running the server, even on another
/// CPU.
[[gnu::always_inline]] inline void enter(pthread_mutex_t* mutex) {
  const std::int64_t deadline = now_ns() + 30'000'000'000;
  int tries = 0;
  for (lock(mutex); expects_server() && !is_on_server(); lock(mutex)) {
    unlock(mutex);
    if (++tries % 256 == 0) sleep_for(50ms);
    CHECK(now_ns() < deadline && "a section was delegated");
  }
}

/// Makes no system call, which would send a section home.
template <class Condition>
void spin_until(const Condition& condition) {
  while (!condition()) __builtin_ia32_pause();
}

/// Calls `body` in a section, while `other` runs from start to end on another thread.
template <class Other, class Body>
void beside_section(pthread_mutex_t* mutex, const Other& other, const Body& body) {
  std::atomic<int> stage = 0;
  std::thread thread([&] {
    wait_until([&] { return stage == 1; });
    other();
    stage = 2;
  });
  enter(mutex);
  stage = 1;
  body();
  spin_until([&] { return stage == 2; });
  unlock(mutex);
  thread.join();
}

inline void allow(const std::vector<int>& cpus) {
  cpu_set_t set{};
  for (const int cpu : cpus) CPU_SET(cpu, &set);
  CHECK(sched_setaffinity(0, sizeof set, &set) == 0);
}

inline int run_probe(int argc, char** argv, std::initializer_list<Scenario> scenarios) {
  pin_to(kCpus.front());
  run_scenario(argc, argv, scenarios);
  return 0;
}

}  // namespace harness
