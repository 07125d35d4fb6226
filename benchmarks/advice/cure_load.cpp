// cure_load SHAPE THREADS PAUSE_NS MILLISECONDS
//
// Threads that meet at a lock that is not a mutex. It prints their operations a second. The shapes
// are rand, time, stdio, regex, malloc, spinlock, digest, and writes-PERCENT for a reader-writer
// lock. That is std::shared_mutex, or the peer that CURE_LOAD_PEER names: abseil or tbb.

#include <absl/synchronization/mutex.h>
#include <malloc.h>
#include <oneapi/tbb/rw_mutex.h>
#include <openssl/evp.h>
#include <pthread.h>
#include <regex.h>

#include <atomic>
#include <chrono>
#include <cstdio>
#include <cstdlib>
#include <mutex>
#include <numeric>
#include <shared_mutex>
#include <string>
#include <thread>
#include <vector>

namespace {

using Clock = std::chrono::steady_clock;

struct Setting {
  int threads;
  long pause_ns;
  std::chrono::milliseconds length;
};

void keep(long value) { asm volatile("" : : "r"(value) : "memory"); }

/// Work of the thread's own, about a nanosecond a step.
void pause_for(long steps) {
  for (unsigned long value = 1; steps-- > 0; keep(static_cast<long>(value))) value *= 0x9e3779b9;
}

/// `operate` is given the number of the thread's operation.
template <class Operate>
void measure(const Setting& setting, const Operate& operate) {
  alignas(128) static std::atomic<bool> over = false;
  std::atomic<long> operations = 0;
  const Clock::time_point started = Clock::now();
  {
    std::vector<std::jthread> threads(setting.threads);
    for (std::jthread& thread : threads) {
      thread = std::jthread([&operate, &operations, pause = setting.pause_ns] {
        long own = 0;
        for (; !over.load(std::memory_order_relaxed); pause_for(pause)) operate(own++);
        operations += own;
      });
    }
    std::this_thread::sleep_for(setting.length);
    over = true;
  }
  const std::chrono::duration<double> taken = Clock::now() - started;
  std::printf("%.0f\n", static_cast<double>(operations) / taken.count());
}

struct AbseilLock {
  void lock() { mutex.Lock(); }
  void unlock() { mutex.Unlock(); }
  void lock_shared() { mutex.ReaderLock(); }
  void unlock_shared() { mutex.ReaderUnlock(); }

  absl::Mutex mutex;
};

alignas(128) long table[8];

template <class Lock>
void read_and_write(const Setting& setting, long write_percent) {
  alignas(128) static Lock table_lock;
  measure(setting, [=](long number) {
    if (number * 37 % 100 < write_percent) {
      const std::unique_lock held(table_lock);
      ++table[number % 8];
    } else {
      const std::shared_lock held(table_lock);
      keep(table[number % 8]);
    }
  });
}

void share_a_table(const Setting& setting, long write_percent) {
  const char* peer = std::getenv("CURE_LOAD_PEER");
  absl::SetMutexDeadlockDetectionMode(absl::OnDeadlockCycle::kIgnore);
  if (peer == nullptr) return read_and_write<std::shared_mutex>(setting, write_percent);
  if (peer == std::string("tbb")) return read_and_write<tbb::rw_mutex>(setting, write_percent);
  read_and_write<AbseilLock>(setting, write_percent);
}

void spin(const Setting& setting) {
  alignas(128) static pthread_spinlock_t table_spinlock;
  pthread_spin_init(&table_spinlock, PTHREAD_PROCESS_PRIVATE);
  measure(setting, [](long number) {
    pthread_spin_lock(&table_spinlock);
    table[number % 8] = std::accumulate(std::begin(table), std::end(table), 0L) % 1000 + 1;
    pthread_spin_unlock(&table_spinlock);
  });
}

bool run(const std::string& shape, const Setting& setting) {
  if (shape == "rand") {
    measure(setting, [](long /*number*/) { keep(std::rand()); });
  } else if (shape == "time") {
    measure(setting, [](std::time_t time) {
      std::tm parts{};
      keep(localtime_r(&time, &parts)->tm_sec);
    });
  } else if (shape == "stdio") {
    std::FILE* log = std::fopen("/dev/null", "w");
    measure(setting, [=](long number) { std::fprintf(log, "request %ld is done\n", number); });
  } else if (shape == "regex") {
    static regex_t pattern;
    regcomp(&pattern, "^[a-z]+\\.[a-z]+$", REG_EXTENDED | REG_NOSUB);
    measure(setting,
            [](long /*number*/) { keep(regexec(&pattern, "server.load", 0, nullptr, 0)); });
  } else if (shape == "malloc") {
    mallopt(M_ARENA_MAX, 1);
    measure(setting, [](long /*number*/) {
      void* volatile block = std::malloc(4000);  // too large for a thread's cache
      std::free(block);
    });
  } else if (shape == "digest") {
    measure(setting, [](long number) {
      unsigned char digest[EVP_MAX_MD_SIZE];
      EVP_Digest(&number, sizeof(number), digest, nullptr, EVP_sha256(), nullptr);
    });
  } else if (shape == "spinlock") {
    spin(setting);
  } else if (shape.starts_with("writes-")) {
    share_a_table(setting, std::stol(shape.substr(shape.find('-') + 1)));
  } else {
    return false;
  }
  return true;
}

}  // namespace

int main(int argc, char** argv) {
  if (argc == 5 && run(argv[1], {std::atoi(argv[2]), std::atol(argv[3]),
                                 std::chrono::milliseconds(std::atol(argv[4]))}))
    return 0;
  std::fputs("usage: cure_load SHAPE THREADS PAUSE_NS MILLISECONDS\n", stderr);
  return 2;
}
