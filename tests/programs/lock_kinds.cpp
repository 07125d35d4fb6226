// Every kind of lock and wait, each used a known number of times with certain contention.

#include <semaphore.h>

#include <cerrno>
#include <mutex>
#include <shared_mutex>

#include "rcl/annotate.h"
#include "tests/programs/harness/threads.hpp"
#include "tests/programs/harness/time.hpp"

using namespace harness;

pthread_mutex_t plain_mutex = PTHREAD_MUTEX_INITIALIZER;
pthread_rwlock_t table_lock = PTHREAD_RWLOCK_INITIALIZER;
pthread_spinlock_t spin_lock;
std::mutex std_mutex;
std::recursive_mutex std_recursive;
std::timed_mutex std_timed;
std::recursive_timed_mutex std_recursive_timed;
std::shared_mutex std_shared;
std::shared_timed_mutex std_shared_timed;

constexpr auto kIdle = 50ms;

OWN_FRAME void await_condition(pthread_cond_t* changed, const bool& ready) {
  lock(&plain_mutex);
  while (!ready) CHECK(pthread_cond_wait(changed, &plain_mutex) == 0);
  unlock(&plain_mutex);
}

OWN_FRAME void await_semaphore(sem_t* semaphore) { CHECK(sem_wait(semaphore) == 0); }

OWN_FRAME void await_semaphore_in_vain(sem_t* semaphore) {
  const timespec deadline = deadline_in(kIdle);
  CHECK(sem_timedwait(semaphore, &deadline) == -1 && errno == ETIMEDOUT);
}

OWN_FRAME void await_barrier(pthread_barrier_t* barrier) {
  CHECK(pthread_barrier_wait(barrier) != EINVAL);
}

OWN_FRAME void await_thread(pthread_t thread) { CHECK(pthread_join(thread, nullptr) == 0); }

namespace {

/// Ways to take a lock that wait for it until a deadline `delay` away.
using Attempt = int (*)(std::chrono::nanoseconds delay);

template <auto kCall, auto* kLock>
int untimed(std::chrono::nanoseconds) {
  return kCall(kLock);
}

template <auto kCall, auto* kLock>
int timed(std::chrono::nanoseconds delay) {
  const timespec deadline = deadline_in(delay);
  return kCall(kLock, &deadline);
}

template <auto kCall, auto* kLock>
int clocked(std::chrono::nanoseconds delay) {
  const timespec deadline = deadline_in(delay, CLOCK_MONOTONIC);
  return kCall(kLock, CLOCK_MONOTONIC, &deadline);
}

/// Two acquisitions: one by `hold`, and a contended one by `wait`.
void contend(Attempt hold, Attempt wait, Attempt release) {
  CHECK(hold(60s) == 0);
  const Rival rival([&] { CHECK(wait(60s) == 0 && release(0s) == 0); });
  sleep_for(10ms);
  CHECK(release(0s) == 0);
}

/// One acquisition, and a failure for each of `attempts`.
void refuse(Attempt hold, std::initializer_list<Attempt> attempts, Attempt release) {
  CHECK(hold(60s) == 0);
  in_thread([&] {
    for (const Attempt attempt : attempts) {
      const int error = attempt(1ms);
      CHECK(error == EBUSY || error == ETIMEDOUT);
    }
  });
  CHECK(release(0s) == 0);
}

/// 9 acquisitions, 4 of them contended, and 3 failures.
void mutex_calls() {
  const Attempt take = untimed<pthread_mutex_lock, &plain_mutex>;
  const Attempt attempt = untimed<pthread_mutex_trylock, &plain_mutex>;
  const Attempt take_timed = timed<pthread_mutex_timedlock, &plain_mutex>;
  const Attempt take_clocked = clocked<pthread_mutex_clocklock, &plain_mutex>;
  const Attempt release = untimed<pthread_mutex_unlock, &plain_mutex>;
  contend(attempt, take, release);
  contend(take_timed, take, release);
  contend(take_clocked, take_timed, release);
  contend(take, take_clocked, release);
  refuse(take, {attempt, take_timed, take_clocked}, release);
}

/// Readers: 9 acquisitions, 3 contended. Writers: 7, 2 contended. 6 failures.
void rwlock_calls() {
  const Attempt read = untimed<pthread_rwlock_rdlock, &table_lock>;
  const Attempt try_read = untimed<pthread_rwlock_tryrdlock, &table_lock>;
  const Attempt read_timed = timed<pthread_rwlock_timedrdlock, &table_lock>;
  const Attempt read_clocked = clocked<pthread_rwlock_clockrdlock, &table_lock>;
  const Attempt write = untimed<pthread_rwlock_wrlock, &table_lock>;
  const Attempt try_write = untimed<pthread_rwlock_trywrlock, &table_lock>;
  const Attempt write_timed = timed<pthread_rwlock_timedwrlock, &table_lock>;
  const Attempt write_clocked = clocked<pthread_rwlock_clockwrlock, &table_lock>;
  const Attempt release = untimed<pthread_rwlock_unlock, &table_lock>;
  contend(write, read, release);
  contend(try_write, read_timed, release);
  contend(write_clocked, read_clocked, release);
  contend(try_read, write, release);
  contend(read, write_timed, release);
  refuse(write, {try_read, read_timed, read_clocked}, release);
  refuse(read, {try_write, write_timed, write_clocked}, release);
  CHECK(write(0s) == 0 && release(0s) == 0);

  // Readers that overlap do not contend.
  CHECK(read(0s) == 0);
  in_threads(2, [&](int) { CHECK(read(0s) == 0 && release(0s) == 0); });
  CHECK(release(0s) == 0);
}

/// 5 acquisitions, 2 of them contended, and 1 failure.
void spinlock_calls() {
  CHECK(pthread_spin_init(&spin_lock, PTHREAD_PROCESS_PRIVATE) == 0);
  const Attempt take = untimed<pthread_spin_lock, &spin_lock>;
  const Attempt attempt = untimed<pthread_spin_trylock, &spin_lock>;
  const Attempt release = untimed<pthread_spin_unlock, &spin_lock>;
  contend(take, take, release);
  contend(attempt, take, release);
  refuse(take, {attempt}, release);
  CHECK(pthread_spin_destroy(&spin_lock) == 0);
}

void standard_locks() {
  for (int round = 0; round < 100; ++round) {
    const std::scoped_lock both(std_mutex, std_recursive);
    const std::lock_guard again(std_recursive);
    const std::unique_lock with_time_out(std_timed, 60s);
    const std::unique_lock with_deadline(std_recursive_timed,
                                         std::chrono::system_clock::now() + 60s);
    const std::shared_lock reading(std_shared);
    const std::shared_lock reading_with_time_out(std_shared_timed, 60s);
    CHECK(with_time_out && with_deadline && reading_with_time_out);
  }
  for (int round = 0; round < 10; ++round)
    const std::scoped_lock both(std_shared, std_shared_timed);
}

/// Each await_ function waits once, for kIdle at least.
void idle_waits() {
  {
    pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
    bool ready = false;
    const Rival rival([&] { await_condition(&changed, ready); });
    sleep_for(kIdle);
    lock(&plain_mutex);
    ready = true;
    unlock(&plain_mutex);
    CHECK(pthread_cond_signal(&changed) == 0);
  }
  {
    sem_t semaphore;
    CHECK(sem_init(&semaphore, 0, 0) == 0);
    await_semaphore_in_vain(&semaphore);
    const Rival rival([&] { await_semaphore(&semaphore); });
    sleep_for(kIdle);
    CHECK(sem_post(&semaphore) == 0);
  }
  {
    pthread_barrier_t barrier;
    CHECK(pthread_barrier_init(&barrier, nullptr, 2) == 0);
    const Rival rival([&] { await_barrier(&barrier); });
    sleep_for(kIdle);
    pthread_barrier_wait(&barrier);
  }
  const auto sleeper = [](void*) -> void* {
    sleep_for(3 * kIdle);
    return nullptr;
  };
  pthread_t thread;
  CHECK(pthread_create(&thread, nullptr, sleeper, nullptr) == 0);
  await_thread(thread);
}

/// A lock of the program's own that blocks on a semaphore: 2 acquisitions, 1 contended.
void annotated_lock() {
  sem_t gate;
  CHECK(sem_init(&gate, 0, 1) == 0);
  rcl_annotate_init(&gate, "gate");
  const auto take = [&] {
    rcl_annotate_acquiring(&gate);
    if (sem_trywait(&gate) != 0) {
      rcl_annotate_contended(&gate);
      CHECK(sem_wait(&gate) == 0);
    }
    rcl_annotate_acquired(&gate);
  };
  const auto release = [&] {
    rcl_annotate_releasing(&gate);
    CHECK(sem_post(&gate) == 0);
  };
  {
    take();
    const Rival rival([&] {
      take();
      release();
    });
    sleep_for(kIdle);
    release();
  }
  rcl_annotate_destroy(&gate);
}

}  // namespace

int main(int argc, char** argv) {
  run_scenario(argc, argv,
               {{"mutex", mutex_calls},
                {"rwlock", rwlock_calls},
                {"spinlock", spinlock_calls},
                {"standard", standard_locks},
                {"idle", idle_waits},
                {"annotated", annotated_lock}});
}
