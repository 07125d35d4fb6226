// Uses a pthread mutex or, if LINKED, a lock of librcl, and checks that it excludes.

#include <unistd.h>

#include <atomic>
#include <chrono>
#include <filesystem>
#include <fstream>
#include <mutex>

#include "tests/programs/harness/children.hpp"
#include "tests/programs/harness/threads.hpp"

#ifdef LINKED
#include <rcl/rcl.hpp>
#endif

namespace {

using namespace harness;
using namespace std::chrono_literals;

constexpr int kThreads = 4;

#ifdef LINKED
rcl::Lock guard("guard");
rcl::Condition changed;

void under_lock(const std::function<void()>& section, int /*way*/ = 0) { guard.execute(section); }
void wait_for_change() { changed.wait(guard); }
#else
std::timed_mutex guard;
struct {
  pthread_cond_t condition = PTHREAD_COND_INITIALIZER;
  void notify_all() { pthread_cond_broadcast(&condition); }
} changed;

void under_lock(const std::function<void()>& section, int way = 0) {
  const bool taken = (way == 1 && guard.try_lock()) || (way == 2 && guard.try_lock_for(50us));
  if (!taken) guard.lock();
  section();
  guard.unlock();
}
void wait_for_change() { pthread_cond_wait(&changed.condition, guard.native_handle()); }
#endif

long count = 0;

void add_slowly() {
  const long before = count;
  for (int pauses = 0; pauses < 5; ++pauses) __builtin_ia32_pause();
  *static_cast<volatile long*>(&count) = before + 1;
}

void run_alone() {
  for (int i = 0; i < 200'000; ++i) under_lock([] { ++count; });
}

void mix() {
  constexpr int kSections = 2000;
  const long before = count;
  int turn = 0;
  in_threads(kThreads, [&](int thread) {
    for (int i = 0; i < kSections; ++i) {
      under_lock(add_slowly, i % 8);
      if (i % 200 != 0) continue;
      under_lock([&] {
        while (turn % kThreads != thread) wait_for_change();
        ++turn;
        changed.notify_all();
      });
    }
  });
  CHECK(count - before == kThreads * kSections);
}

void mix_across_a_fork() {
  mix();
  const pid_t child = fork();
  mix();
  if (child == 0) _exit(0);
  expect_success(child);
}

void contend() {
  const std::vector<int> cpus = allowed_cpus();
  std::atomic<long> sections = 0;
  in_threads(2, [&](int thread) {
    pin_to(cpus[thread]);
    long last = 0;
    // Until they have really run side by side for a while.
    for (int turns = 0; sections < 20'000;) {
      under_lock([&] {
        add_slowly();
        turns = count != last + 1 ? 1 : 0;
        last = count;
      });
      sections += turns;
    }
  });
}

void for_a_while(void (*round)()) {
  const auto end = std::chrono::steady_clock::now() + 1s;
  while (std::chrono::steady_clock::now() < end) round();
}

void crowd() {
  in_threads(8, [](int) { for_a_while([] { under_lock(add_slowly); }); });
}

#ifndef LINKED
/// Programs assert this of the mutexes that they hold.
void check_owner_across_a_fork() {
  const auto check = [] {
    for (int i = 0; i < 100; ++i)
      under_lock([] { CHECK(guard.native_handle()->__data.__owner == gettid()); });
  };
  in_threads(2, [&](int) { check(); });
  check();
  const pid_t child = fork();
  check();
  if (child == 0) _exit(0);
  expect_success(child);
}
#endif

bool has_server() {
  for (const auto& task : std::filesystem::directory_iterator("/proc/self/task")) {
    std::string name;
    if (std::ifstream(task.path() / "comm") >> name && name == "rcl-server") return true;
  }
  return false;
}

/// The lock stays busy throughout, so it is not idleness that ends the server.
void outlive_the_server() {
  for (const bool wanted : {true, false}) {
    while (has_server() != wanted) {
      for (int i = 0; i < 100; ++i) under_lock([] { ++count; });
      usleep(wanted ? 0 : 1000);
    }
  }
}

}  // namespace

int main(int argc, char** argv) {
  run_scenario(argc, argv,
               {{"alone", run_alone},
                {"mix", mix},
                {"fork", mix_across_a_fork},
                {"contend", contend},
                {"keep-mixing", [] { for_a_while(mix); }},
                {"keep-forking", [] { for_a_while(mix_across_a_fork); }},
                {"crowd", crowd},
#ifndef LINKED
                {"owner", check_owner_across_a_fork},
#endif
                {"outlive-the-server", outlive_the_server}});
}
