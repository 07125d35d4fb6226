#pragma once

// One lock whose acquisitions the program counts itself, and prints as lines of "sections N".

#include <mutex>

#include "tests/programs/harness/other_locks.hpp"
#include "tests/programs/harness/scenario.hpp"
#include "tests/programs/harness/threads.hpp"

extern std::mutex counted_lock;

namespace harness {

inline constexpr int kRounds = 2000;

/// Acquisitions not yet printed. Guarded by the lock being counted.
extern long tally;

inline pthread_mutex_t* counted_mutex() { return counted_lock.native_handle(); }

/// One section of counted_lock.
struct Section {
  [[gnu::always_inline]] Section() {
    lock(counted_mutex());
    ++tally;
  }
  Section(const Section&) = delete;
  Section& operator=(const Section&) = delete;
  [[gnu::always_inline]] ~Section() { unlock(counted_mutex()); }

  other_locks::Reading reading;
};

/// Plain sections, which lose counts unless they exclude each other.
void count_sections(int rounds = kRounds);
/// kRounds of them on each of two threads.
void count_in_threads();
/// The same, but the threads stay alive, asleep, until the process ends.
void count_in_lasting_threads();

/// Prints the tally, unbuffered, and clears it.
void print_tally();

/// Runs a scenario, then prints the tally. Adds the scenario "count", for count_in_threads().
int run_counted(int argc, char** argv, std::initializer_list<Scenario> scenarios);

}  // namespace harness
