// Threads that meet at a spinlock, or at one of glibc's own locks. Each scenario passes without
// rclprof.

#include <malloc.h>
#include <regex.h>

#include <atomic>
#include <cerrno>
#include <csignal>
#include <cstdlib>

#include "tests/programs/harness/children.hpp"
#include "tests/programs/harness/time.hpp"

pthread_spinlock_t tested_spinlock;

namespace {

using namespace harness;

/// Returns how often `operate` ran.
long contend(const std::function<void()>& operate) {
  std::atomic<long> operations = 0;
  const std::int64_t end = now_ns() + argument(0, 150) * 1'000'000;
  in_threads(4, [&](int index) {
    pin_in_turn(index);
    do {
      for (int round = 0; round < 200; ++round) operate();
      operations += 200;
    } while (now_ns() < end);
  });
  return operations;
}

/// The generator ends where as many calls by one thread would have left it.
void random_numbers() {
  srandom(1);
  long calls = contend([] { random(); });
  const long next = random();
  for (srandom(1); calls > 0; --calls) random();
  CHECK(random() == next);
}

void time_zone() {
  setenv("TZ", "UTC", 1);
  contend([] {
    const std::time_t time = 61;
    std::tm parts{};
    CHECK(localtime_r(&time, &parts)->tm_sec == 1);
  });
}

void stream() {
  std::FILE* file = std::tmpfile();
  const long lines = contend([=] { std::fprintf(file, "line %d\n", 1); });
  CHECK(std::ftell(file) == 7 * lines);
}

void regex() {
  regex_t pattern;
  CHECK(regcomp(&pattern, "^a+b$", REG_EXTENDED | REG_NOSUB) == 0);
  contend([&] { CHECK(regexec(&pattern, "aab", 0, nullptr, 0) == 0); });
}

void allocate() {
  errno = ENOTTY;
  void* volatile block = std::malloc(4000);  // too large for a thread's cache
  CHECK(block != nullptr && errno == ENOTTY);
  std::free(block);
}

void arena() {
  mallopt(M_ARENA_MAX, 1);
  contend(allocate);
}

void forks_among_allocations() {
  std::thread load(arena);
  for (int child = 0; child < 5; ++child) {
    sleep_for(10ms);
    expect_success(fork_counted([] { in_threads(2, [](int) { allocate(); }); }));
  }
  load.join();
}

/// A waiter is held up in a handler until a later thread has had the lock.
void stalled_waiter() {
  static std::atomic<bool> stalled = false;
  static std::atomic<bool> overtaken = false;
  std::signal(SIGUSR1, [](int) {
    for (stalled = true; !overtaken;) sleep_for(100us);
  });
  const auto visit = [] { std::fflush(stderr); };
  std::atomic<pthread_t> waiter{};
  flockfile(stderr);
  const Rival rival([&] {
    waiter = pthread_self();
    visit();
  });
  sleep_for(5ms);
  pthread_kill(waiter, SIGUSR1);
  wait_until([] { return stalled.load(); });
  const Rival later([&] {
    visit();
    overtaken = true;
  });
  funlockfile(stderr);
}

void pending_cancellation() {
  std::atomic<bool> got_in = false;
  {
    flockfile(stderr);
    const Rival rival([&] {
      pthread_cancel(pthread_self());
      flockfile(stderr);
      got_in = true;
      funlockfile(stderr);
      pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, nullptr);
    });
    sleep_for(5ms);
    funlockfile(stderr);
  }
  CHECK(got_in);
}

void spinlock() {
  long count = 0;
  const long sections = contend([&] {
    thread_local unsigned calls = 0;
    if (++calls % 5 != 0 || pthread_spin_trylock(&tested_spinlock) != 0)
      CHECK(pthread_spin_lock(&tested_spinlock) == 0);
    ++count;
    CHECK(pthread_spin_unlock(&tested_spinlock) == 0);
  });
  CHECK(count == sections);
}

/// Prints whether a waiter used much CPU time while the holder slept.
void sleeping_holder() {
  constexpr std::chrono::nanoseconds kHold = 200ms;
  pthread_spin_lock(&tested_spinlock);
  const Rival rival([&] {
    pthread_spin_lock(&tested_spinlock);
    std::puts(now_ns(CLOCK_THREAD_CPUTIME_ID) < kHold.count() / 8 ? "rested" : "spun");
    pthread_spin_unlock(&tested_spinlock);
  });
  sleep_for(kHold);
  pthread_spin_unlock(&tested_spinlock);
}

}  // namespace

int main(int argc, char** argv) {
  pthread_spin_init(&tested_spinlock, PTHREAD_PROCESS_PRIVATE);
  run_scenario(argc, argv,
               {{"rand", random_numbers},
                {"time", time_zone},
                {"stdio", stream},
                {"regex", regex},
                {"malloc", arena},
                {"forks", forks_among_allocations},
                {"stalled-waiter", stalled_waiter},
                {"pending-cancellation", pending_cancellation},
                {"spinlock", spinlock},
                {"sleeping-holder", sleeping_holder}});
}
