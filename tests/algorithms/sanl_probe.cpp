// An unmodified program that sees for itself where SANL runs its sections.

#include <barrier>
#include <cstdio>
#include <filesystem>
#include <fstream>

#include "tests/transparency/probe.hpp"

namespace {

using namespace harness;

pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;

/// Whether it ran on a server.
bool section() {
  lock(&mutex);
  work_for_ticks(1000);
  const bool delegated = is_on_server();
  unlock(&mutex);
  return delegated;
}

void alone() {
  for (int count = 0; count < 20'000; ++count) CHECK(!section());
}

bool server_is_running() {
  for (const auto& task : std::filesystem::directory_iterator("/proc/self/task")) {
    std::string stat;
    std::getline(std::ifstream(task.path() / "stat"), stat);
    if (stat.find("(rcl-server) R") != std::string::npos) return true;
  }
  return false;
}

/// The thread spends under a tenth of its time at the lock, however long a section takes.
bool rare_section() {
  const std::int64_t start = now_ns();
  const bool delegated = section();
  sleep_for(100us + 10 * std::chrono::nanoseconds(now_ns() - start));
  return delegated;
}

void phases() {
  std::barrier together(2);
  std::atomic<int> satisfied = 0;
  in_threads(2, [&](int) {
    for (int count = 0; count < 30; ++count) CHECK(!rare_section());
    together.arrive_and_wait();
    for (int delegated = 0; satisfied < 2;) {
      if (section() && ++delegated == 10) ++satisfied;
    }
    together.arrive_and_wait();
    for (int count = 0; count < 30; ++count) rare_section();
    together.arrive_and_wait();
    for (int count = 0; count < 10 || server_is_running(); ++count) CHECK(!rare_section());
  });
}

void turns() {
  constexpr int kThreads = 3;
  pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
  int taken = 0;
  in_threads(kThreads, [&](int thread) {
    for (int round = 0; round < 10; ++round) {
      enter(&mutex);
      while (taken % kThreads != thread) CHECK(pthread_cond_wait(&changed, &mutex) == 0);
      ++taken;
      pthread_cond_broadcast(&changed);
      unlock(&mutex);
    }
  });
  CHECK(taken == 10 * kThreads);
}

/// Says of two sections of a remote thread whether each took the argument's number of ticks.
void remote() {
  std::atomic<int> delegated = 0;
  std::atomic<bool> done = false;
  std::thread local([&] {
    for (; !done; sleep_for(100us)) delegated += section() ? 1 : 0;
  });
  wait_until([&] { return delegated > 1; });
  pthread_setname_np(pthread_self(), "remote");
  for (int count = 0; count < 2; ++count) {
    const std::uint64_t start = __builtin_ia32_rdtsc();
    section();
    const auto took = static_cast<long>(__builtin_ia32_rdtsc() - start);
    std::fputs(took >= argument(0, 0) ? "held " : "admitted ", stdout);
  }
  done = true;
  local.join();
}

}  // namespace

int main(int argc, char** argv) {
  return run_probe(argc, argv,
                   {{"alone", alone}, {"phases", phases}, {"turns", turns}, {"remote", remote}});
}
