// Condition variables and time-outs, through the POSIX, C++ and C11 interfaces.

#include <threads.h>

#include <cerrno>
#include <condition_variable>

#include "tests/programs/harness/counted.hpp"
#include "tests/programs/harness/time.hpp"

using namespace harness;

mtx_t c11_lock;

namespace {

constexpr int kTurns = 200;
constexpr auto kTimeOut = 20ms;

/// Two threads alternate, so that a lost wake-up stops both.
void alternate(pthread_cond_t* changed, const std::function<int()>& wait) {
  int turn = 0;
  in_threads(2, [&](int self) {
    for (int round = 0; round < kTurns; ++round) {
      const Section section;
      while (turn != self) CHECK(wait() == 0);
      turn = 1 - self;
      CHECK(pthread_cond_signal(changed) == 0);
    }
  });
}

/// `times_out` must return true, and no sooner than it was told to.
void expect_time_out(const std::function<bool()>& times_out) {
  const std::int64_t start = now_ns();
  CHECK(times_out());
  CHECK(std::chrono::nanoseconds(now_ns() - start) >= kTimeOut);
}

void condition() {
  pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
  alternate(&changed, [&] { return pthread_cond_wait(&changed, counted_mutex()); });
  count_in_threads();
}

void broadcast() {
  static constexpr int kWaiters = 8;
  std::condition_variable changed;
  in_threads(kWaiters, [&](int) {
    std::unique_lock held(counted_lock);
    if (++tally == kWaiters) changed.notify_all();
    changed.wait(held, [] { return tally == kWaiters; });
  });
  count_in_threads();
}

void monotonic_condition() {
  pthread_condattr_t attributes;
  pthread_condattr_init(&attributes);
  CHECK(pthread_condattr_setclock(&attributes, CLOCK_MONOTONIC) == 0);
  pthread_cond_t changed;
  CHECK(pthread_cond_init(&changed, &attributes) == 0);
  const auto wait = [&](std::chrono::nanoseconds delay) {
    const timespec deadline = deadline_in(delay, CLOCK_MONOTONIC);
    return pthread_cond_timedwait(&changed, counted_mutex(), &deadline);
  };
  expect_time_out([&] {
    const Section section;
    return wait(kTimeOut) == ETIMEDOUT;
  });
  alternate(&changed, [&] { return wait(60s); });
  CHECK(pthread_cond_destroy(&changed) == 0);
  count_in_threads();
}

void wait_for() {
  std::condition_variable changed;
  expect_time_out([&] {
    std::unique_lock held(counted_lock);
    ++tally;
    return !changed.wait_for(held, kTimeOut, [] { return false; });
  });
  int turn = 0;
  in_threads(2, [&](int self) {
    for (int round = 0; round < kTurns; ++round) {
      std::unique_lock held(counted_lock);
      ++tally;
      CHECK(changed.wait_for(held, 60s, [&] { return turn == self; }));
      turn = 1 - self;
      changed.notify_one();
    }
  });
  count_in_threads();
}

int clocklock_within(std::chrono::nanoseconds delay) {
  const timespec deadline = deadline_in(delay, CLOCK_MONOTONIC);
  return pthread_mutex_clocklock(counted_mutex(), CLOCK_MONOTONIC, &deadline);
}

void clocklock() {
  {
    const Section section;
    in_thread([] { expect_time_out([] { return clocklock_within(kTimeOut) == ETIMEDOUT; }); });
  }
  in_threads(2, [](int self) {
    if (self == 0) return count_sections();
    for (int round = 0; round < kRounds; ++round) {
      CHECK(clocklock_within(60s) == 0);
      ++tally;
      unlock(counted_mutex());
    }
  });
}

cnd_t c11_changed;
int c11_turn;  // guarded by c11_lock

int c11_worker(void* argument) {
  const int self = *static_cast<int*>(argument);
  for (int round = 0; round < kRounds; ++round) {
    CHECK(mtx_lock(&c11_lock) == thrd_success);
    ++tally;
    CHECK(mtx_unlock(&c11_lock) == thrd_success);
  }
  for (int round = 0; round < kTurns; ++round) {
    CHECK(mtx_lock(&c11_lock) == thrd_success);
    ++tally;
    while (c11_turn != self) CHECK(cnd_wait(&c11_changed, &c11_lock) == thrd_success);
    c11_turn = 1 - self;
    CHECK(cnd_broadcast(&c11_changed) == thrd_success);
    CHECK(mtx_unlock(&c11_lock) == thrd_success);
  }
  return -7 - self;
}

void c11() {
  CHECK(mtx_init(&c11_lock, mtx_timed) == thrd_success);
  CHECK(cnd_init(&c11_changed) == thrd_success);
  CHECK(mtx_trylock(&c11_lock) == thrd_success);
  ++tally;
  in_thread([] {
    CHECK(mtx_trylock(&c11_lock) == thrd_busy);
    expect_time_out([] {
      const timespec deadline = deadline_in(kTimeOut);
      return mtx_timedlock(&c11_lock, &deadline) == thrd_timedout;
    });
  });
  expect_time_out([] {
    const timespec deadline = deadline_in(kTimeOut);
    return cnd_timedwait(&c11_changed, &c11_lock, &deadline) == thrd_timedout;
  });
  CHECK(mtx_unlock(&c11_lock) == thrd_success);

  int selves[] = {0, 1};
  thrd_t threads[2];
  for (int& self : selves) CHECK(thrd_create(&threads[self], c11_worker, &self) == thrd_success);
  for (const int self : selves) {
    int result = 0;
    CHECK(thrd_join(threads[self], &result) == thrd_success && result == -7 - self);
  }
  cnd_destroy(&c11_changed);
  mtx_destroy(&c11_lock);
}

}  // namespace

int main(int argc, char** argv) {
  return run_counted(argc, argv,
                     {{"condition", condition},
                      {"broadcast", broadcast},
                      {"monotonic-condition", monotonic_condition},
                      {"wait-for", wait_for},
                      {"clocklock", clocklock},
                      {"c11", c11}});
}
