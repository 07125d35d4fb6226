// For each check, a lock that is wrong in just that way, or one that never promised it.

#include <unistd.h>

#include "runtime/algorithms/parts/thread.hpp"
#include "tests/algorithms/validator.hpp"

namespace validator {
namespace {

using namespace rcl;
using namespace rcl::algorithms;

Token take_sleepily(FutexWord& word, const Parameters&, Thread&) {
  for (std::uint32_t free = 0; !word.compare_exchange_strong(free, 1); free = 0) usleep(20);
  return kPlainToken;
}

Wakeup clear(FutexWord& word, Token, const Parameters&, Thread&) {
  word = 0;
  return {};
}

constexpr Descriptor kTestsThenSets = {.family = Family::kInPlace,
                                       .acquire =
                                           [](FutexWord& word, const Parameters&, Thread&) {
                                             while (word != 0) usleep(20);
                                             usleep(20);
                                             word = 1;
                                             return kPlainToken;
                                           },
                                       .release = clear};

constexpr Descriptor kWakesNobody = {.family = Family::kInPlace,
                                     .acquire =
                                         [](FutexWord& word, const Parameters&, Thread&) {
                                           while (word.exchange(1) != 0) futex_wait(word, 1);
                                           return kPlainToken;
                                         },
                                     .release = clear};

constexpr Descriptor kWritesAfterRelease = {
    .family = Family::kInPlace,
    .acquire = take_sleepily,
    .release = [](FutexWord& word, Token, const Parameters&, Thread&) {
      word = 0;
      usleep(1000);
      word &= 1;
      return Wakeup{};
    }};

constexpr Descriptor kLeaksNodes = {
    .family = Family::kInPlace,
    .acquire =
        [](FutexWord& word, const Parameters& parameters, Thread& thread) {
          thread.take_node();
          return take_sleepily(word, parameters, thread);
        },
    .release = clear};

/// All its locks are one.
constinit FutexWord only_word = 0;
constexpr Descriptor kCannotNest = {
    .family = Family::kInPlace,
    .acquire = [](FutexWord&, const Parameters& parameters,
                  Thread& thread) { return take_sleepily(only_word, parameters, thread); },
    .release = [](FutexWord&, Token token, const Parameters& parameters,
                  Thread& thread) { return clear(only_word, token, parameters, thread); }};

}  // namespace

std::vector<BrokenLock> broken_locks() {
  const auto listed = [](const char* choice) { return Subject{parse_choice(choice)}; };
  const char* hang = "it made no progress";
  return {
      {"mutual exclusion", {.unlisted = &kTestsThenSets}, "overlapped"},
      {"32 threads on 2 CPUs", {.unlisted = &kWakesNobody}, hang},
      {"freed after unlock", {.unlisted = &kWritesAfterRelease}, "written to"},
      {"thread churn", {.unlisted = &kLeaksNodes}, "kept their memory"},
      {"nesting and exceptions", {.unlisted = &kCannotNest}, hang},
      {"condition waits", {.unlisted = &kWakesNobody}, hang},
      {"readers and writers", {.unlisted = &kTestsThenSets}, "overlapped"},
      {"reading together and again", listed("mcs"), hang},
      {"turns for writers", listed("bravo"), "starved"},
      {"FIFO order", listed("lifo-cr"), "overtaken"},
      {"bounded starvation", listed("lifo-cr:fairness_period=2000000000"), "starved"},
      {"hand-over", listed("loiter:patience_ticks=2000000000"), "overtaken"},
      {"small working set", listed("ticket"), "working set"},
      {"stalled waiters", listed("mcs"), hang},
      {"NUMA locality", listed("mcs"), "changed nodes"},
      {"delegation", listed("mcs"), "own thread"},
      {"wake order", listed("mcs:wake_order=fifo"), "wrong waiter"},
  };
}

}  // namespace validator
