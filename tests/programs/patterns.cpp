// Scripted patterns of waiting, turn-taking and nesting, for a report to explain.

#include <semaphore.h>
#include <sys/prctl.h>

#include <algorithm>
#include <cstdio>
#include <mutex>
#include <string>

#include "tests/programs/harness/threads.hpp"
#include "tests/programs/harness/time.hpp"

using namespace harness;

std::mutex subject_lock;
std::mutex outer_lock;
std::mutex middle_lock;
std::mutex inner_lock;

OWN_FRAME void patient_waiter() { const std::lock_guard held(subject_lock); }
OWN_FRAME void hasty_waiter() { const std::lock_guard held(subject_lock); }

OWN_FRAME void slow_holder() {
  std::unique_lock held(subject_lock);
  const Rival rival(patient_waiter);
  sleep_for(60ms);
  held.unlock();
}

OWN_FRAME void quick_holder() {
  std::unique_lock held(subject_lock);
  const Rival rival(hasty_waiter);
  held.unlock();
}

/// Holds the lock longest of all, but keeps nobody waiting.
OWN_FRAME void harmless_holder() {
  const std::lock_guard held(subject_lock);
  sleep_for(400ms);
}

namespace {

/// The waiting comes after 400 ms of calm, and is followed by as much.
void blame() {
  harmless_holder();
  for (int round = 0; round < 5; ++round) {
    quick_holder();
    slow_holder();
  }
  sleep_for(400ms);
}

/// Prints the quantiles of its own hold times.
void two_speeds() {
  std::vector<std::int64_t> holds(1000);
  for (std::size_t round = 0; round < holds.size(); ++round) {
    const std::lock_guard held(subject_lock);
    const std::int64_t start = now_ns();
    work_for(round == 555 ? 60ms : round % 40 == 7 ? 3ms : 50us);
    holds[round] = now_ns() - start;
  }
  std::sort(holds.begin(), holds.end());
  std::printf("{\"p50_ns\": %ld, \"p99_ns\": %ld, \"max_ns\": %ld}\n", holds[499], holds[989],
              holds.back());
}

/// Threads "turn-0", "turn-1" and so on go round `laps` times. At its turn, each takes the lock as
/// often as `shares` says. With `cpus`, each is pinned to its own entry.
void take_turns(int laps, const std::vector<int>& shares, const std::vector<int>& cpus = {}) {
  const int threads = static_cast<int>(shares.size());
  std::vector<sem_t> turns(threads);
  for (sem_t& turn : turns) CHECK(sem_init(&turn, 0, &turn == turns.data()) == 0);
  in_threads(threads, [&](int self) {
    const std::string name = "turn-" + std::to_string(self);
    CHECK((self == 0 ? prctl(PR_SET_NAME, name.c_str())
                     : pthread_setname_np(pthread_self(), name.c_str())) == 0);
    if (!cpus.empty()) pin_to(cpus[self]);
    for (int lap = 0; lap < laps; ++lap) {
      CHECK(sem_wait(&turns[self]) == 0);
      for (int done = 0; done < shares[self]; ++done) const std::lock_guard held(subject_lock);
      CHECK(sem_post(&turns[(self + 1) % threads]) == 0);
    }
  });
}

void rotation() {
  const int cpu = allowed_cpus().front();
  take_turns(1000, {1, 1, 1}, {cpu, cpu, cpu});
}

void ping_pong() { take_turns(100, {1, 1}, {allowed_cpus().front(), allowed_cpus().back()}); }

void lopsided() { take_turns(1, {18'000, 2'000}); }

OWN_FRAME void nest(std::mutex& outside, std::mutex& inside) {
  const std::lock_guard first(outside);
  const std::lock_guard second(inside);
}

void ordered() {
  for (int round = 0; round < 30; ++round) nest(outer_lock, middle_lock);
  for (int round = 0; round < 20; ++round) nest(middle_lock, inner_lock);
}

/// Could deadlock, but never does: the threads run one after another.
void cycle() {
  in_thread(ordered);
  in_thread([] { nest(inner_lock, outer_lock); });
}

/// A try-lock against the order cannot deadlock.
void backs_off() {
  ordered();
  const std::lock_guard first(inner_lock);
  const std::unique_lock second(outer_lock, std::try_to_lock);
  CHECK(second.owns_lock());
}

}  // namespace

int main(int argc, char** argv) {
  run_scenario(argc, argv,
               {{"blame", blame},
                {"two-speeds", two_speeds},
                {"rotation", rotation},
                {"ping-pong", ping_pong},
                {"lopsided", lopsided},
                {"ordered", ordered},
                {"cycle", cycle},
                {"backs-off", backs_off}});
}
