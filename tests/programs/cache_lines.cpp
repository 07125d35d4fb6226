// The benchmark of §4.2.1 of Lozi's thesis: sections with a known number of cache misses.
//
//   cache_lines shared LINES [TURNS]    each section writes LINES scattered cache lines
//   cache_lines private LINES [TURNS]   each lasts about as long, but touches no shared data
//
// Two pinned threads take turns, and take the lock twice a turn. The first section follows the
// other CPU's and misses on every line; the second follows this CPU's and misses on none.

#include <algorithm>
#include <atomic>
#include <cstdio>
#include <numeric>
#include <random>

#include "tests/programs/harness/threads.hpp"
#include "tests/programs/harness/time.hpp"

using namespace harness;

// Twice a cache line, because CPUs fetch lines in pairs.
alignas(128) pthread_mutex_t lines_lock = PTHREAD_MUTEX_INITIALIZER;

namespace {

struct alignas(128) Line {
  Line* next = nullptr;
  long visits = 0;
};

constexpr std::size_t kLinesPerPage = 4096 / sizeof(Line);

struct alignas(4096) Page {
  Line lines[kLinesPerPage];
};

/// Links one line of each page in a random order. Prefetchers stay within a page, and each address
/// comes from the line before, so the misses happen one after another.
Line* link_scattered(std::vector<Page>& pages) {
  std::vector<std::size_t> order(pages.size());
  std::iota(order.begin(), order.end(), 0);
  std::shuffle(order.begin(), order.end(), std::minstd_rand(1));
  Line* head = nullptr;
  for (const std::size_t index : order) {
    Line* line = &pages[index].lines[index * 7 % kLinesPerPage];
    line->next = head;
    head = line;
  }
  return head;
}

struct alignas(128) Turn {
  std::atomic<int> thread = 0;

  void await(int self) const {
    for (int spins = 0; thread.load(std::memory_order_acquire) != self; ++spins) {
      if (spins > 20'000) sleep_for(20us);
      __builtin_ia32_pause();
    }
  }
};

long turns() { return argument(1, 20'000); }

/// Both kinds of section come from this one call site, and differ only in where the data is.
template <class Body>
OWN_FRAME void section(Body body) {
  lock(&lines_lock);
  body();
  unlock(&lines_lock);
}

template <class Body>
void take_turns(Body body) {
  const std::vector<int> cpus = allowed_cpus();
  if (cpus.size() < 2) skip("needs a second CPU");
  Turn turn;
  in_threads(2, [&](int self) {
    pin_to(self == 0 ? cpus.front() : cpus.back());
    const Body own = body;
    for (long left = turns(); left > 0; --left) {
      turn.await(self);
      section(own);
      section(own);
      turn.thread.store(1 - self, std::memory_order_release);
    }
  });
  std::printf("sections %ld\n", 4 * turns());
}

void shared_lines() {
  std::vector<Page> pages(argument(0, 10));
  Line* const head = link_scattered(pages);
  take_turns([head] {
    for (Line* line = head; line != nullptr; line = line->next) ++line->visits;
  });
  for (const Line* line = head; line != nullptr; line = line->next) {
    CHECK(line->visits == 4 * turns());
  }
}

void private_work() {
  constexpr long kTicksPerLine = 200;
  take_turns([ticks = argument(0, 10) * kTicksPerLine] { work_for_ticks(ticks); });
}

}  // namespace

int main(int argc, char** argv) {
  run_scenario(argc, argv, {{"shared", shared_lines}, {"private", private_work}});
}
