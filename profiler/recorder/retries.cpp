#include "profiler/recorder/retries.hpp"

#include <utility>

#include "profiler/recorder/details.hpp"

namespace rcl::recorder {
namespace {

/// A gap this short holds a few pause instructions, and no work to speak of.
constexpr Ticks kSpinsPerMicrosecond = 2;
/// Walking the stack at each try would slow a spinning thread down.
constexpr Ticks kMicrosecondsPerWalk = 50;

}  // namespace

void note_failed_try(ThreadState& self, const void* lock) {
  FailedTry& failed = self.failed_try;
  failed.ended = ticks();
  if (failed.since == 0) failed.since = failed.ended;
  failed.lock = lock;
  failed.pauses = rcl_pauses;
  self.fast_depth = 0;
}

void count_if_retry(ThreadState& self, const Section& attempt, Caller caller) {
  FailedTry& failed = self.failed_try;
  const Ticks now = ticks();
  const bool waited = failed.pauses != rcl_pauses ||
                      elapsed(failed.ended, now) < settings.microsecond / kSpinsPerMicrosecond;
  const Ticks since = std::exchange(failed.since, 0);
  if (std::exchange(failed.lock, nullptr) != attempt.lock || !waited) return;
  failed.since = now;
  recording::Usage& usage = *attempt.cell->usage;
  usage.retries += 1;
  usage.retrying += elapsed(since, now);
  failed.unexplained += elapsed(since, now);
  if (failed.unexplained >= kMicrosecondsPerWalk * settings.microsecond) {
    add_to_stack(*attempt.cell, recording::Role::kRetrier, trace_of(caller),
                 std::exchange(failed.unexplained, 0));
  }
}

}  // namespace rcl::recorder
