// A plain pthread program: plain_waits SCENARIO. What it prints shows the order of its waiters.

#include <pthread.h>
#include <semaphore.h>
#include <sys/mman.h>
#include <sys/wait.h>

#include <cerrno>
#include <csetjmp>
#include <csignal>
#include <cstdio>
#include <cstdlib>
#include <map>
#include <memory>

#include "tests/algorithms/threads.hpp"

#define CHECK(condition) \
  ((condition) ? void() : (std::fprintf(stderr, "line %d\n", __LINE__), std::abort()))

using namespace validator;

namespace {

constexpr int kWaiters = 5;

pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
pthread_cond_t condition = PTHREAD_COND_INITIALIZER;
sem_t semaphore;

timespec soon(clockid_t clock) {
  timespec time{};
  clock_gettime(clock, &time);
  time.tv_sec += (time.tv_nsec + 2'000'000) / 1'000'000'000;
  time.tv_nsec = (time.tv_nsec + 2'000'000) % 1'000'000'000;
  return time;
}

void wait_for_signal() {
  pthread_mutex_lock(&mutex);
  pthread_cleanup_push(
      [](void*) {
        CHECK(pthread_mutex_trylock(&mutex) == EBUSY);
        pthread_mutex_unlock(&mutex);
      },
      nullptr);
  pthread_cond_wait(&condition, &mutex);
  pthread_cleanup_pop(1);
}

void wait_for_unit() { CHECK(sem_wait(&semaphore) == 0); }

/// `wake()` lets one through, and each prints its place in the order of arrival.
void print_order(void (*wait)(), const std::function<void()>& wake) {
  std::atomic<int> woken = 0;
  Threads threads;
  for (int index = 0; index < kWaiters; ++index) {
    threads.add_blocked([&, index] {
      wait();
      std::printf("%d", index);
      ++woken;
    });
  }
  for (int count = 1; count <= kWaiters; ++count) {
    wake();
    wait_until([&] { return woken == count; });
  }
}

/// Cancels the oldest and the newest of three waiters. The one between must get the next wake-up.
void cancel_around_a_waiter(void (*wait)(), const std::function<void()>& wake) {
  std::atomic<int> ended = 0;
  const auto count_end = [&](void*) { ++ended; };
  const auto doomed = [&] {
    const std::unique_ptr<void, decltype(count_end)> on_unwinding(&ended, count_end);
    wait();
    CHECK(false);
  };
  Threads threads;
  const pthread_t oldest = threads.add_blocked(doomed);
  threads.add_blocked(wait);
  pthread_cancel(threads.add_blocked(doomed));
  pthread_cancel(oldest);
  wait_until([&] { return ended == 2; });
  wake();
}

void signal_condition() { pthread_cond_signal(&condition); }
void post() { sem_post(&semaphore); }

/// Each of these waits stands behind another thread's.
void semaphore_errors() {
  static sigjmp_buf out;
  struct sigaction action {};
  action.sa_handler = [](int number) {
    if (number == SIGUSR2) siglongjmp(out, 1);
  };
  sigaction(SIGUSR1, &action, nullptr);
  sigaction(SIGUSR2, &action, nullptr);
  Threads first;
  first.add_blocked(wait_for_unit);
  const timespec realtime = soon(CLOCK_REALTIME);
  CHECK(sem_timedwait(&semaphore, &realtime) == -1 && errno == ETIMEDOUT);
  const timespec monotonic = soon(CLOCK_MONOTONIC);
  CHECK(sem_clockwait(&semaphore, CLOCK_MONOTONIC, &monotonic) == -1 && errno == ETIMEDOUT);
  const timespec malformed{0, -1};
  CHECK(sem_timedwait(&semaphore, &malformed) == -1 && errno == EINVAL);
  pthread_kill(Threads().add_blocked([] { CHECK(sem_wait(&semaphore) == -1 && errno == EINTR); }),
               SIGUSR1);
  pthread_kill(Threads().add_blocked([] {
    if (sigsetjmp(out, 1) == 0) CHECK(sem_wait(&semaphore) == 99);
  }),
               SIGUSR2);
  first.add_blocked(wait_for_unit);
  post();
  post();
}

/// Another process wakes this one's waiters, whose mutex is private.
void shared_objects() {
  struct Shared {
    sem_t semaphore;
    pthread_cond_t condition;
  };
  auto* shared = static_cast<Shared*>(
      mmap(nullptr, sizeof(Shared), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0));
  pthread_condattr_t attributes;
  pthread_condattr_init(&attributes);
  pthread_condattr_setpshared(&attributes, PTHREAD_PROCESS_SHARED);
  pthread_cond_init(&shared->condition, &attributes);
  sem_init(&shared->semaphore, 1, 0);
  Threads threads;
  for (int i = 0; i < 2; ++i)
    threads.add_blocked([=] { CHECK(sem_wait(&shared->semaphore) == 0); });
  threads.add_blocked([=] {
    pthread_mutex_lock(&mutex);
    pthread_cond_wait(&shared->condition, &mutex);
    pthread_mutex_unlock(&mutex);
  });
  if (fork() == 0) {
    for (int i = 0; i < 2; ++i) sem_post(&shared->semaphore);
    _exit(pthread_cond_signal(&shared->condition));
  }
  wait(nullptr);
}

/// A mutex is locked by one thread and unlocked by another, while others wait. Then it is held
/// across a fork while others wait, and the child goes on using it.
void strange_unlocks() {
  const auto visit = [] {
    pthread_mutex_lock(&mutex);
    pthread_mutex_unlock(&mutex);
  };
  std::thread([] { pthread_mutex_lock(&mutex); }).join();
  Threads threads;
  for (int i = 0; i < 3; ++i) threads.add_blocked(visit);
  CHECK(pthread_mutex_trylock(&mutex) == EBUSY);
  if (fork() == 0) {
    pthread_mutex_unlock(&mutex);
    in_threads(3, [&](int) { visit(); });
    _exit(0);
  }
  int status = -1;
  CHECK(wait(&status) > 0 && status == 0);
  pthread_mutex_unlock(&mutex);
}

}  // namespace

int main(int argc, char** argv) {
  sem_init(&semaphore, 0, 0);
  const std::map<std::string, std::function<void()>> scenarios = {
      {"condition-order", [] { print_order(wait_for_signal, signal_condition); }},
      {"semaphore-order", [] { print_order(wait_for_unit, post); }},
      {"condition-cancel", [] { cancel_around_a_waiter(wait_for_signal, signal_condition); }},
      {"semaphore-cancel", [] { cancel_around_a_waiter(wait_for_unit, post); }},
      {"semaphore-errors", semaphore_errors},
      {"shared-objects", shared_objects},
      {"strange-unlocks", strange_unlocks}};
  scenarios.at(argc > 1 ? argv[1] : "")();
}
