// Sections with a known number of simulated misses, in programs that make life hard for PAPI.

#include <fcntl.h>
#include <sys/resource.h>
#include <unistd.h>

#include <mutex>

#include "tests/programs/harness/children.hpp"
#include "tests/programs/harness/threads.hpp"
#include "tests/programs/harness/time.hpp"

using namespace harness;

extern "C" __thread long long simulated_misses;

std::mutex seven_lock;
std::mutex forty_lock;

namespace {

void miss(std::mutex& lock, int misses, int rounds = 200) {
  for (int round = 0; round < rounds; ++round) {
    simulated_misses += 300;
    work_for(50us);
    const std::lock_guard held(lock);
    simulated_misses += misses;
  }
}

void miss_in_threads(std::mutex& lock, int misses) {
  in_threads(2, [&](int) { miss(lock, misses); });
}

void two_locks() {
  miss_in_threads(seven_lock, 7);
  miss_in_threads(forty_lock, 40);
}

/// The parent has a counter when it forks, which the child must not read.
void forks() {
  miss_in_threads(seven_lock, 7);
  expect_success(fork_counted([] {
    miss(seven_lock, 7);
    miss_in_threads(forty_lock, 40);
  }));
}

/// Each thread probably gets the pthread_t of the one before.
void closes_descriptors() {
  constexpr int kFiles = 8;
  in_thread([] {
    miss(seven_lock, 7);
    CHECK(close_range(3, ~0U, 0) == 0);
    for (int fd = 3; fd < 3 + kFiles; ++fd) CHECK(open("/dev/null", O_WRONLY) == fd);
    miss(seven_lock, 7);
  });
  in_thread([] { miss(forty_lock, 40); });
  for (int fd = 3; fd < 3 + kFiles; ++fd) CHECK(write(fd, "x", 1) == 1);
}

void few_descriptors() {
  const rlimit files{64, 64};
  CHECK(setrlimit(RLIMIT_NOFILE, &files) == 0);
  for (int thread = 0; thread < 300; ++thread) in_thread([] { miss(seven_lock, 7, 2); });
  in_thread([] { miss(forty_lock, 40); });
  pthread_barrier_t all_alive;
  CHECK(pthread_barrier_init(&all_alive, nullptr, 100) == 0);
  in_threads(100, [&](int self) {
    pthread_barrier_wait(&all_alive);
    for (int file = 0; self == 0 && file < 40; ++file) CHECK(open("/dev/null", O_RDONLY) >= 0);
    pthread_barrier_wait(&all_alive);
  });
}

void execs() {
  miss_in_threads(seven_lock, 7);
  execlp("ls", "ls", "-l", "/proc/self/fd/", nullptr);
  CHECK(false);
}

}  // namespace

int main(int argc, char** argv) {
  run_scenario(argc, argv,
               {{"two-locks", two_locks},
                {"forks", forks},
                {"closes-descriptors", closes_descriptors},
                {"few-descriptors", few_descriptors},
                {"execs", execs}});
}
