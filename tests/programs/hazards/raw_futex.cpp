// Spends most of its time waiting for a lock that no library call reveals, as Go and Rust do.

#include <linux/futex.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <atomic>

#include "tests/programs/harness/counted.hpp"
#include "tests/programs/harness/time.hpp"

using namespace harness;

namespace {

void contend() {
  constexpr int kThreads = 4;
  constexpr int kTurns = 6;  // few and long: a waiter that is woken in vain is not seen waiting
  std::atomic<int> taken = 0;
  int turns = 0;
  in_threads(kThreads, [&](int) {
    count_sections(kRounds / 2);
    for (int turn = 0; turn < kTurns; ++turn) {
      while (taken.exchange(1) != 0) syscall(SYS_futex, &taken, FUTEX_WAIT_PRIVATE, 1, nullptr);
      const int before = turns;
      sleep_for(25ms);
      turns = before + 1;
      taken = 0;
      syscall(SYS_futex, &taken, FUTEX_WAKE_PRIVATE, 1);
    }
  });
  CHECK(turns == kThreads * kTurns);
}

}  // namespace

int main(int argc, char** argv) { return run_counted(argc, argv, {{"contend", contend}}); }
