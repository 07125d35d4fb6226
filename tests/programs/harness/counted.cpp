#include "tests/programs/harness/counted.hpp"

#include <unistd.h>

#include <atomic>
#include <cstdio>

#include "tests/programs/harness/time.hpp"

std::mutex counted_lock;

namespace harness {

long tally;

OWN_FRAME void count_sections(int rounds) {
  for (int round = 0; round < rounds; ++round) {
    other_locks::allocate();
    lock(counted_mutex());
    other_locks::take_and_release();
    const long before = tally;
    std::atomic_signal_fence(std::memory_order_seq_cst);
    work_for_ticks(200);
    tally = before + 1;
    unlock(counted_mutex());
  }
}

void count_in_threads() {
  in_threads(2, [](int) { count_sections(); });
}

void count_in_lasting_threads() {
  std::atomic<int> busy = 2;
  for (int index = 0; index < 2; ++index) {
    std::thread([&busy] {
      count_sections();
      --busy;
      for (;;) pause();
    }).detach();
  }
  wait_until([&] { return busy == 0; });
}

void print_tally() {
  if (tally > 0) dprintf(STDOUT_FILENO, "sections %ld\n", tally);
  tally = 0;
}

int run_counted(int argc, char** argv, std::initializer_list<Scenario> scenarios) {
  other_locks::start();
  if (argc > 1 && std::string_view(argv[1]) == "count") {
    run_scenario(argc, argv, {{"count", count_in_threads}});
  } else {
    run_scenario(argc, argv, scenarios);
  }
  print_tally();
  return 0;
}

}  // namespace harness
