// Workloads that time their own sections, and print as JSON what a profiler should find.

#include <atomic>
#include <condition_variable>
#include <cstdio>
#include <mutex>

#include "tests/programs/harness/threads.hpp"
#include "tests/programs/harness/time.hpp"

using namespace harness;
using std::chrono::nanoseconds;

std::mutex timed_lock;
std::mutex inner_lock;

namespace {

/// What one thread measured.
struct Stopwatch {
  long acquisitions = 0;
  std::int64_t cs_ns = 0;

  /// Times `body` together with the locking and unlocking around it.
  template <class Body>
  [[gnu::always_inline]] void section(const Body& body) {
    const std::int64_t start = now_ns();
    {
      std::unique_lock held(timed_lock);
      body(held);
    }
    cs_ns += now_ns() - start;
    ++acquisitions;
  }

  [[gnu::always_inline]] void hold_for(nanoseconds duration) {
    section([&](auto&) { work_for(duration); });
  }
};

/// `others` counts acquisitions by threads that are too slight a user to count towards the time.
void measure(int threads, const std::function<void(Stopwatch&)>& body, long others = 0) {
  std::atomic<long> acquisitions = others;
  std::atomic<std::int64_t> cs_ns = 0;
  std::atomic<std::int64_t> lifetime_ns = 0;
  std::vector<std::thread> workers(threads);
  for (std::thread& worker : workers) {
    worker = std::thread([&] {
      const std::int64_t start = now_ns();
      Stopwatch watch;
      body(watch);
      acquisitions += watch.acquisitions;
      cs_ns += watch.cs_ns;
      lifetime_ns += now_ns() - start;
    });
  }
  for (std::thread& worker : workers) worker.join();
  std::printf("{\"acquisitions\": %ld, \"cs_ns\": %ld, \"cs_percent\": %.2f}\n",
              acquisitions.load(), cs_ns.load(),
              100.0 * static_cast<double>(cs_ns) / static_cast<double>(lifetime_ns));
}

auto steadily(int rounds, nanoseconds inside, nanoseconds outside) {
  return [=](Stopwatch& watch) {
    for (int round = 0; round < rounds; ++round) {
      watch.hold_for(inside);
      work_for(outside);
    }
  };
}

void uncontended() { measure(1, steadily(20'000, 10us, 20us)); }
void contended() { measure(4, steadily(5'000, 20us, 10us)); }
void long_and_few() { measure(2, steadily(8, 20ms, 50ms)); }
void short_and_many() { measure(2, steadily(150'000, 1us, 3us)); }

/// One section in 10,000 makes up most of the time held, and comes from the same call site.
void rare_long_holds() {
  measure(1, [](Stopwatch& watch) {
    for (int round = 1; round <= 100'000; ++round) {
      watch.hold_for(round % 10'000 == 7'777 ? nanoseconds(20ms) : nanoseconds(500));
      work_for(3us);
    }
  });
}

void main_locks_once() {
  { const std::lock_guard held(timed_lock); }
  measure(2, steadily(10'000, 20us, 20us), 1);
}

void nested() {
  measure(2, [](Stopwatch& watch) {
    for (int round = 0; round < 10'000; ++round) {
      watch.section([](auto&) {
        const std::lock_guard held(inner_lock);
        work_for(15us);
      });
      work_for(35us);
    }
  });
}

/// Short sections, a few of which wait long for an inner lock that another thread holds.
void inner_waits() {
  const std::jthread rival([](const std::stop_token& stop) {
    while (!stop.stop_requested()) {
      sleep_for(400us);
      const std::lock_guard held(inner_lock);
      sleep_for(200us);
    }
  });
  measure(1, [](Stopwatch& watch) {
    for (int round = 0; round < 100'000; ++round) {
      watch.section([](auto&) { const std::lock_guard held(inner_lock); });
      work_for(3us);
    }
  });
}

void condition_waits() {
  measure(2, [](Stopwatch& watch) {
    std::condition_variable never;
    for (int round = 0; round < 100; ++round) {
      watch.section([&](auto& held) {
        work_for(500us);
        const std::int64_t start = now_ns();
        never.wait_for(held, 4ms);
        watch.cs_ns -= now_ns() - start;
        work_for(500us);
      });
      work_for(1ms);
    }
  });
}

}  // namespace

int main(int argc, char** argv) {
  run_scenario(argc, argv,
               {{"uncontended", uncontended},
                {"contended", contended},
                {"long-and-few", long_and_few},
                {"short-and-many", short_and_many},
                {"rare-long-holds", rare_long_holds},
                {"main-locks-once", main_locks_once},
                {"nested", nested},
                {"inner-waits", inner_waits},
                {"condition-waits", condition_waits}});
}
