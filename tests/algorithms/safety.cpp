// What every algorithm must do.

#include <sched.h>

#include <chrono>
#include <latch>
#include <stdexcept>

#include "runtime/algorithms/parts/thread.hpp"
#include "runtime/server/cpus.hpp"
#include "tests/algorithms/threads.hpp"
#include "tests/algorithms/validator.hpp"

namespace validator {
namespace {

using namespace std::chrono_literals;
using Clock = std::chrono::steady_clock;

/// Its plain count is what ThreadSanitizer watches, so the flag must order nothing.
class Guarded {
 public:
  void visit(bool linger = false) {
    if (occupied_.exchange(true, std::memory_order_relaxed)) require(false, "sections overlapped");
    ++visits_;
    if (linger) usleep(100);
    occupied_.store(false, std::memory_order_relaxed);
  }
  long visits() const { return visits_; }

 private:
  std::atomic<bool> occupied_ = false;
  long visits_ = 0;
};

/// Each thread runs at least 10 sections. Some sections sleep, and the pauses between them vary.
void contend(const Subject& subject, int threads, Clock::duration duration) {
  TestedLock lock(subject.with(rcl::Parameter::kFairnessPeriod, 50)
                      .with(rcl::Parameter::kPatienceTicks, 50'000));
  Guarded guarded;
  std::atomic<long> sections = 0;
  std::latch start(threads);
  in_threads(threads, [&](int) {
    rcl::algorithms::Thread dice{};
    start.arrive_and_wait();
    long count = 0;
    for (const auto end = Clock::now() + duration; count < 10 || Clock::now() < end; ++count) {
      const bool linger = count == 1 || dice.random_below(2000) == 0;
      lock.execute([&] { guarded.visit(linger); });
      for (std::uint32_t pause = dice.random_below(4) * dice.random_below(30); pause > 0; --pause) {
        rcl::relax_cpu();
      }
    }
    sections += count;
  });
  require(guarded.visits() == sections, "a section was lost or run twice");
  require(static_cast<long>(lock.stats().acquisitions) == sections, "the count is wrong");
}

void excludes(const Subject& subject) { contend(subject, 4, 30ms); }

void progresses_in_a_crowd(const Subject& subject) {
  cpu_set_t cpus = rcl::own_cpus();
  for (int cpu = 0; CPU_COUNT(&cpus) > 2; ++cpu) CPU_CLR(cpu, &cpus);
  require(sched_setaffinity(0, sizeof(cpus), &cpus) == 0, "the CPUs could not be limited");
  contend(subject, kSanitized ? 10 : 32, 20ms);  // the sanitizer makes threads dear
}

constexpr int kUsers = 3;
constexpr int kObjects = 40;

/// Shows a write to a freed word even without a sanitizer.
void leaves_a_freed_word_alone(const Subject& subject) {
  constexpr std::uint32_t kFreed = 0xdeadbeef;
  struct Object {
    rcl::FutexWord word = 0;
    int users = kUsers;
    std::latch start{kUsers};
  } objects[kObjects];
  const rcl::algorithms::Descriptor& algorithm = subject.descriptor();
  const rcl::Parameters& parameters = subject.choice.parameters;
  in_threads(kUsers, [&](int) {
    rcl::algorithms::Thread thread{};
    for (Object& object : objects) {
      object.start.arrive_and_wait();
      const rcl::algorithms::Token token = algorithm.acquire(object.word, parameters, thread);
      if (algorithm.is_free != nullptr) require(!algorithm.is_free(object.word), "it looked free");
      const bool last = --object.users == 0;
      if (object.users == kUsers - 1) usleep(20);
      algorithm.release(object.word, token, parameters, thread).deliver();
      if (last) object.word = kFreed;
    }
  });
  for (const Object& object : objects)
    require(object.word == kFreed, "a freed lock was written to");
}

void may_be_freed_after_unlock(const Subject& subject) {
  if (subject.descriptor().acquire != nullptr) leaves_a_freed_word_alone(subject);
  struct Object {
    TestedLock* lock = nullptr;
    int users = kUsers;
    std::latch start{kUsers};
  } objects[kObjects];
  for (Object& object : objects) object.lock = new TestedLock(subject);
  in_threads(kUsers, [&](int) {
    for (Object& object : objects) {
      object.start.arrive_and_wait();
      const bool last = object.lock->execute([&] {
        if (object.users == kUsers) usleep(20);
        return --object.users == 0;
      });
      if (last) delete object.lock;
    }
  });
  require(rcl::algorithms::nodes_made() < kObjects, "freed locks kept their memory");
}

void survives_thread_churn(const Subject& subject) {
  constexpr int kWaves = kSanitized ? 2 : 25;
  constexpr int kThreads = 4;
  constexpr int kSections = 20;
  TestedLock lock(subject);
  Guarded guarded;
  for (int wave = 0; wave < kWaves; ++wave) {
    in_threads(kThreads, [&](int) {
      for (int i = 0; i < kSections; ++i) lock.execute([&] { guarded.visit(i == 0); });
    });
  }
  require(guarded.visits() == kWaves * kThreads * kSections, "a section was lost or run twice");
  require(rcl::algorithms::nodes_made() < 50, "threads kept their memory");
}

void nests_and_passes_exceptions_on(const Subject& subject) {
  TestedLock outer(subject);
  TestedLock inner(subject);
  Guarded guarded;
  in_threads(4, [&](int thread) {
    for (int round = 0; round < 30; ++round) {
      const std::string sent = std::to_string(thread * 100 + round);
      const auto section = [&] {
        guarded.visit(round % 10 == 0);
        throw std::runtime_error(sent);
      };
      try {
        thread % 2 == 0 ? inner.execute(section) : outer.execute([&] { inner.execute(section); });
        require(false, "an exception was lost");
      } catch (const std::runtime_error& error) {
        require(error.what() == sent, "an exception went to another thread");
      }
    }
  });
}

/// Threads pass a turn round, so one that slept for another's section would never pass it on.
/// They wait inside handlers, whose exceptions must still be theirs afterwards.
void waits_on_conditions(const Subject& subject) {
  constexpr int kThreads = 4;
  TestedLock lock(subject);
  rcl::Condition changed;
  Guarded guarded;
  in_threads(kThreads, [&](int thread) {
    const auto take_turn = [&] {
      try {
        throw thread;  // NOLINT(misc-throw-by-value-catch-by-reference)
      } catch (int) {
        changed.wait(lock, [&] { return guarded.visits() % kThreads == thread; });
        guarded.visit(guarded.visits() % 3 == 0);
        changed.notify_all();
        throw;
      }
    };
    for (int round = 0; round < 15; ++round) {
      try {
        lock.execute(take_turn);
      } catch (int thrower) {
        require(thrower == thread, "an exception went to another thread");
      }
    }
  });
  require(!lock.execute([&] { return changed.wait_for(lock, 1ms); }), "a wait did not time out");
}

}  // namespace

std::vector<Check> safety_checks() {
  return {{.name = "mutual exclusion", .run = excludes, .for_every_wait = true},
          {.name = "32 threads on 2 CPUs", .run = progresses_in_a_crowd, .for_every_wait = true},
          {"freed after unlock", may_be_freed_after_unlock},
          {"thread churn", survives_thread_churn},
          {"nesting and exceptions", nests_and_passes_exceptions_on},
          {"condition waits", waits_on_conditions}};
}

}  // namespace validator
