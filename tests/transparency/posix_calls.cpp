// What POSIX promises of mutexes, condition variables and cancellation, around delegated sections.

#include <sys/mman.h>

#include <cerrno>
#include <csignal>

#include "tests/transparency/probe.hpp"

using namespace harness;

namespace {

pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
pthread_cond_t condition = PTHREAD_COND_INITIALIZER;
constexpr timespec kMalformed{1L << 40, -1};

void initialise(pthread_mutex_t* target, int (*set)(pthread_mutexattr_t*, int), int value) {
  pthread_mutexattr_t attributes;
  CHECK(pthread_mutexattr_init(&attributes) == 0 && set(&attributes, value) == 0);
  CHECK(pthread_mutex_init(target, &attributes) == 0);
}

void expect_held() {
  CHECK(pthread_mutex_trylock(&mutex) == EBUSY);
  CHECK(pthread_mutex_destroy(&mutex) == EBUSY);
  CHECK(pthread_mutex_timedlock(&mutex, &kMalformed) == EINVAL);
  const timespec soon = deadline_in(1ms);
  CHECK(pthread_mutex_timedlock(&mutex, &soon) == ETIMEDOUT);
  const timespec monotonic = deadline_in(1ms, CLOCK_MONOTONIC);
  CHECK(pthread_mutex_clocklock(&mutex, CLOCK_MONOTONIC, &monotonic) == ETIMEDOUT);
}

void expect_free() { CHECK(pthread_mutex_destroy(&mutex) == 0); }

void try_and_timed_locks() {
  beside_section(&mutex, expect_held, [] {});
  enter(&mutex);
  expect_held();
  const Rival waiter([] {
    const timespec later = deadline_in(60s);
    CHECK(pthread_mutex_timedlock(&mutex, &later) == 0);
    unlock(&mutex);
  });
  unlock(&mutex);
}

void expect_foreign() {
  CHECK(pthread_mutex_unlock(&mutex) == EPERM);
  CHECK(pthread_cond_wait(&condition, &mutex) == EPERM);
  expect_held();
}

void recursive() {
  initialise(&mutex, pthread_mutexattr_settype, PTHREAD_MUTEX_RECURSIVE);
  beside_section(&mutex, expect_foreign, [] {
    lock(&mutex);
    CHECK(pthread_mutex_trylock(&mutex) == 0);
    CHECK(pthread_mutex_timedlock(&mutex, &kMalformed) == 0);
    for (int depth = 4; depth > 1; --depth) unlock(&mutex);
  });
  CHECK(!is_on_server());
  CHECK(pthread_mutex_unlock(&mutex) == EPERM);
  expect_free();
}

void error_checking() {
  initialise(&mutex, pthread_mutexattr_settype, PTHREAD_MUTEX_ERRORCHECK);
  beside_section(&mutex, expect_foreign, [] {
    CHECK(pthread_mutex_trylock(&mutex) == EBUSY);
    CHECK(pthread_mutex_lock(&mutex) == EDEADLK);
    CHECK(pthread_mutex_lock(&mutex) == EDEADLK);
  });
  CHECK(pthread_mutex_unlock(&mutex) == EPERM);
  expect_free();
}

/// The thread remembers where the first mutex went, and must not treat the second alike.
void reused_address() {
  for (int round = 0; round < 3; ++round) {
    enter(&mutex);
    unlock(&mutex);
  }
  expect_free();
  CHECK(pthread_mutex_lock(&mutex) == EINVAL);
  CHECK(pthread_mutex_init(&mutex, nullptr) == 0);
  for (int round = 0; round < 100; ++round) {
    enter(&mutex);
    unlock(&mutex);
  }
  initialise(&mutex, pthread_mutexattr_setrobust, PTHREAD_MUTEX_ROBUST);
  in_thread([] { lock(&mutex); });
  CHECK(pthread_mutex_lock(&mutex) == EOWNERDEAD && !is_on_server());
  CHECK(pthread_mutex_consistent(&mutex) == 0);
  unlock(&mutex);
}

/// As under a collector that finds written pages by their faults.
void protected_page() {
  constexpr std::size_t kPage = 4096;
  static auto* const guarded = static_cast<pthread_mutex_t*>(
      mmap(nullptr, kPage, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0));
  std::signal(SIGSEGV, [](int) { CHECK(mprotect(guarded, kPage, PROT_READ | PROT_WRITE) == 0); });
  for (const int rights : {PROT_READ, PROT_NONE, PROT_READ}) {
    enter(guarded);
    unlock(guarded);
    CHECK(mprotect(guarded, kPage, rights) == 0);
    lock(guarded);
    CHECK(pthread_mutex_trylock(guarded) == EBUSY);
    unlock(guarded);
  }
}

void timed_waits() {
  enter(&mutex);
  CHECK(pthread_cond_timedwait(&condition, &mutex, &kMalformed) == EINVAL);
  unlock(&mutex);
  for (const clockid_t clock : {CLOCK_REALTIME, CLOCK_MONOTONIC}) {
    const timespec soon = deadline_in(2ms, clock);
    enter(&mutex);
    CHECK(pthread_cond_clockwait(&condition, &mutex, clock, &soon) == ETIMEDOUT);
    CHECK(now_ns(clock) >= soon.tv_sec * 1'000'000'000 + soon.tv_nsec);
    in_thread(expect_held);
    unlock(&mutex);
  }
}

void signal_and_broadcast() {
  constexpr int kWaiters = 4;
  int waiting = 0;
  int tickets = 0;
  const auto give = [&](int when_waiting, int (*wake)(pthread_cond_t*), int count) {
    for (bool given = false; !given; sleep_for(1ms)) {
      enter(&mutex);
      given = waiting == when_waiting;
      if (given) tickets += count;
      if (given) CHECK(wake(&condition) == 0);
      unlock(&mutex);
    }
  };
  in_threads(kWaiters + 1, [&](int self) {
    if (self == kWaiters) {
      give(kWaiters, pthread_cond_signal, 1);
      return give(kWaiters - 1, pthread_cond_broadcast, kWaiters - 1);
    }
    enter(&mutex);
    ++waiting;
    while (tickets == 0) CHECK(pthread_cond_wait(&condition, &mutex) == 0);
    --tickets;
    --waiting;
    unlock(&mutex);
  });
  CHECK(pthread_cond_destroy(&condition) == 0);
}

std::atomic<bool> entered;
std::atomic<bool> cancel_sent;

/// The clean-up handler must run on its own thread, with the mutex held.
template <void (*kBody)()>
void cancelled_in() {
  const auto run = [](void*) -> void* {
    const auto clean_up = [](void*) {
      CHECK(pthread_mutex_trylock(&mutex) == EBUSY);
      unlock(&mutex);
      CHECK(!is_on_server());
    };
    pthread_cleanup_push(+clean_up, nullptr);
    enter(&mutex);
    kBody();
    pthread_cleanup_pop(0);
    return nullptr;
  };
  pthread_t thread;
  CHECK(pthread_create(&thread, nullptr, run, nullptr) == 0);
  wait_until([] { return entered.load(); });
  CHECK(pthread_cancel(thread) == 0);
  cancel_sent = true;
  void* result = nullptr;
  CHECK(pthread_join(thread, &result) == 0 && result == PTHREAD_CANCELED);
  expect_free();
}

void timed_wait() {
  const timespec later = deadline_in(60s);
  for (entered = true;;) pthread_cond_timedwait(&condition, &mutex, &later);
}

void test_for_cancellation() {
  entered = true;
  spin_until([] { return cancel_sent.load(); });
  pthread_testcancel();
}

OWN_FRAME void spin_for_ever() {
  CHECK(pthread_setcanceltype(PTHREAD_CANCEL_ASYNCHRONOUS, nullptr) == 0);
  for (;;) entered = true;
}

}  // namespace

int main(int argc, char** argv) {
  return run_probe(argc, argv,
                   {{"TryAndTimedLocksFindTheMutexHeld", try_and_timed_locks},
                    {"RecursiveMutexCountsItsOwner", recursive},
                    {"ErrorCheckingMutexKnowsItsOwner", error_checking},
                    {"NewMutexAtAnOldAddressIsItself", reused_address},
                    {"MutexMayLieOnAProtectedPage", protected_page},
                    {"TimedWaitsReturnHoldingTheMutex", timed_waits},
                    {"SignalAndBroadcastWakeTheirWaiters", signal_and_broadcast},
                    {"CancelledWaitHoldsTheMutex", cancelled_in<timed_wait>},
                    {"SectionCanTestForCancellation", cancelled_in<test_for_cancellation>},
                    {"SectionCanBeCancelledAsynchronously", cancelled_in<spin_for_ever>}});
}
