// Great numbers of threads, locks and lock sites. The first argument says how many.

#include <unistd.h>

#include <array>
#include <atomic>
#include <climits>
#include <cstdio>
#include <memory>
#include <utility>

#include "tests/programs/harness/counted.hpp"

using namespace harness;

OWN_FRAME pthread_mutex_t* make_passing_mutex() {
  auto* mutex = new pthread_mutex_t;
  CHECK(pthread_mutex_init(mutex, nullptr) == 0);
  return mutex;
}

OWN_FRAME std::mutex* make_passing_std_mutex() { return new std::mutex; }

OWN_FRAME void make_lasting_mutex(pthread_mutex_t* mutex) {
  CHECK(pthread_mutex_init(mutex, nullptr) == 0);
}

namespace {

long resident_bytes() {
  std::FILE* file = std::fopen("/proc/self/statm", "r");
  long pages = 0;
  CHECK(file != nullptr && std::fscanf(file, "%*d %ld", &pages) == 1);
  std::fclose(file);
  return pages * sysconf(_SC_PAGESIZE);
}

/// Repeats `step`. The last nine tenths must need hardly more memory than the first.
void repeat_in_bounded_memory(long steps, const std::function<void()>& step) {
  constexpr long kSlack = 4 << 20;
  for (long done = 0; done < steps / 10; ++done) step();
  const long early = resident_bytes();
  for (long done = steps / 10; done < steps; ++done) step();
  CHECK(resident_bytes() < early + kSlack);
}

void short_threads() {
  constexpr int kAtOnce = 10;
  repeat_in_bounded_memory(argument(0, 20'000) / kAtOnce, [] {
    std::array<std::thread, kAtOnce> threads;
    for (std::thread& thread : threads) thread = std::thread(count_sections, 1);
    for (std::thread& thread : threads) thread.join();
  });
}

void passing_mutexes() {
  // A few hundred are alive at a time, so that addresses are not reused at once.
  std::array<std::unique_ptr<std::mutex>, 256> recent;
  std::size_t next = 0;
  repeat_in_bounded_memory(argument(0, 2'000'000) / 2, [&] {
    pthread_mutex_t* mutex = make_passing_mutex();
    lock(mutex);
    unlock(mutex);
    CHECK(pthread_mutex_destroy(mutex) == 0);
    delete mutex;
    auto& slot = recent[next++ % recent.size()];
    slot.reset(make_passing_std_mutex());
    const std::lock_guard held(*slot);
  });
  count_in_threads();
}

/// Prints by how many bytes the process grew for each live lock.
void lasting_mutexes() {
  std::vector<pthread_mutex_t> mutexes(argument(0, 1'000'000));
  const long before = resident_bytes();
  for (pthread_mutex_t& mutex : mutexes) {
    make_lasting_mutex(&mutex);
    lock(&mutex);
    unlock(&mutex);
  }
  std::printf("%ld\n", (resident_bytes() - before) / std::ssize(mutexes));
}

// Each site is a different path of three calls among kBranches functions.
constexpr std::size_t kBranches = 48;
using Branch = void (*)(long path, int depth, pthread_mutex_t* mutex);
extern const std::array<Branch, kBranches> branches;

template <std::size_t>
OWN_FRAME void branch(long path, int depth, pthread_mutex_t* mutex) {
  if (depth == 0) return CHECK(pthread_mutex_init(mutex, nullptr) == 0);
  branches[path % kBranches](path / long{kBranches}, depth - 1, mutex);
  std::atomic_signal_fence(std::memory_order_seq_cst);  // not a tail call
}

template <std::size_t... kIndex>
constexpr std::array<Branch, kBranches> all_branches(std::index_sequence<kIndex...>) {
  return {branch<kIndex>...};
}
const std::array<Branch, kBranches> branches = all_branches(std::make_index_sequence<kBranches>());

void many_sites() {
  count_in_threads();
  std::vector<pthread_mutex_t> mutexes(argument(0, 100'000));
  long path = 0;
  for (pthread_mutex_t& mutex : mutexes) {
    branches[0](path++, 3, &mutex);
    lock(&mutex);
    unlock(&mutex);
  }
  count_in_threads();
}

void* on_small_stack(void*) {
  volatile char frame[4096];
  for (volatile char& byte : frame) byte = 1;
  const std::unique_ptr<pthread_mutex_t> fresh(make_passing_mutex());
  lock(fresh.get());
  unlock(fresh.get());
  CHECK(pthread_mutex_destroy(fresh.get()) == 0);
  count_sections(kRounds / 2);
  for (const volatile char& byte : frame) CHECK(byte == 1);
  return nullptr;
}

void small_stacks() {
  pthread_attr_t attributes;
  pthread_attr_init(&attributes);
  CHECK(pthread_attr_setstacksize(&attributes, PTHREAD_STACK_MIN) == 0);
  std::array<pthread_t, 4> threads{};
  {
    const Section keeps_them_waiting;
    for (pthread_t& thread : threads) {
      CHECK(pthread_create(&thread, &attributes, on_small_stack, nullptr) == 0);
    }
    usleep(20'000);
  }
  for (const pthread_t thread : threads) CHECK(pthread_join(thread, nullptr) == 0);
}

}  // namespace

int main(int argc, char** argv) {
  return run_counted(argc, argv,
                     {{"short-threads", short_threads},
                      {"passing-mutexes", passing_mutexes},
                      {"lasting-mutexes", lasting_mutexes},
                      {"many-sites", many_sites},
                      {"small-stacks", small_stacks}});
}
