// The programs that the profiler's cost is measured on. Each prints one number.
//
//   lock_loads pair            nanoseconds for an uncontended lock and unlock
//   lock_loads nested          the same, for two locks, one inside the other
//   lock_loads malloc          nanoseconds for a malloc and a free
//   lock_loads rand            the same, for a call of rand(), which takes a lock of glibc's
//   lock_loads semaphore       the same, for a sem_wait() that need not wait and a sem_post()
//   lock_loads critical        the same, for an uncontended `omp critical`
//   lock_loads live N          KiB resident with N locks alive, each on the heap by itself
//   lock_loads churn N         KiB resident after N locks and N / 100 threads have come and gone
//   lock_loads steady SECONDS  KiB resident after four threads have contended for that long

#include <semaphore.h>

#include <algorithm>
#include <array>
#include <chrono>
#include <cstdio>
#include <fstream>
#include <memory>
#include <mutex>
#include <string>
#include <thread>
#include <vector>

namespace {

using Clock = std::chrono::steady_clock;

std::mutex outer;
std::mutex inner;
volatile int sink;

template <class Body>
double nanoseconds_for(const Body& body) {
  constexpr int kRepeats = 1'000'000;
  std::array<double, 11> times{};
  // In a second thread, since glibc skips its atomic operations while there is only one.
  std::thread([&] {
    for (double& time : times) {
      const auto started = Clock::now();
      for (int i = 0; i < kRepeats; ++i) body();
      time = std::chrono::duration<double, std::nano>(Clock::now() - started).count() / kRepeats;
    }
  }).join();
  std::ranges::sort(times);
  return times[times.size() / 2];
}

/// The recording is mapped, so it counts.
double resident_kibibytes() {
  std::ifstream status("/proc/self/status");
  std::string word;
  while (status >> word && word != "VmHWM:") {
  }
  double kibibytes = 0;
  status >> kibibytes;
  return kibibytes;
}

double live(long count) {
  std::vector<std::unique_ptr<std::mutex>> locks(count);
  for (auto& lock : locks) lock = std::make_unique<std::mutex>();
  for (auto& lock : locks) const std::lock_guard held(*lock);
  return resident_kibibytes();
}

double churn(long count) {
  for (long threads = 0; threads < count / 100; ++threads) {
    std::thread([] {
      for (int i = 0; i < 100; ++i) {
        const auto lock = std::make_unique<std::mutex>();
        const std::lock_guard held(*lock);
      }
    }).join();
  }
  return resident_kibibytes();
}

double steady(long seconds) {
  const auto end = Clock::now() + std::chrono::seconds(seconds);
  std::vector<std::jthread> threads(4);
  for (std::jthread& thread : threads) {
    thread = std::jthread([end] {
      while (Clock::now() < end) const std::scoped_lock held(outer);
    });
  }
  threads.clear();
  return resident_kibibytes();
}

double measure(const std::string& load, long size) {
  if (load == "pair") return nanoseconds_for([] { const std::lock_guard held(outer); });
  if (load == "nested") {
    return nanoseconds_for([] {
      const std::lock_guard first(outer);
      const std::lock_guard second(inner);
    });
  }
  if (load == "malloc") {
    return nanoseconds_for([] {
      void* volatile block = std::malloc(64);
      std::free(block);
    });
  }
  if (load == "rand") return nanoseconds_for([] { sink = std::rand(); });
  if (load == "semaphore") {
    sem_t semaphore;
    sem_init(&semaphore, 0, 1);
    return nanoseconds_for([&] {
      sem_wait(&semaphore);
      sem_post(&semaphore);
    });
  }
  if (load == "critical") {
    return nanoseconds_for([] {
#pragma omp critical
      sink = 0;
    });
  }
  if (load == "live") return live(size);
  if (load == "churn") return churn(size);
  if (load == "steady") return steady(size);
  throw std::invalid_argument("unknown load: " + load);
}

}  // namespace

int main(int argc, char** argv) {
  std::printf("%.2f\n", measure(argc > 1 ? argv[1] : "", argc > 2 ? std::stol(argv[2]) : 0));
}
