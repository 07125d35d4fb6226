#include "runtime/shim/loitering.hpp"

#include "runtime/algorithms/parts/loitering.hpp"

namespace rcl::shim::loitering {
namespace {

using namespace algorithms;
using namespace algorithms::loitering;

/// Each look takes the mutex's line from its holder. So looks are few, and fetch it for writing.
bool spin_on(pthread_mutex_t* mutex, const Parameters& parameters, Thread& thread) {
  constexpr std::uint32_t kLongestPause = 256;
  const Ticks started = ticks();
  for (std::uint32_t pause = 128; ticks() - started < parameters[Parameter::kSpinTicks];) {
    spin_for(pause + thread.random_below(pause));
    asm volatile("prefetchw %0" : : "m"(*mutex));
    if (barge(mutex)) return true;
    pause = kLongestPause;
  }
  return false;
}

void demand(pthread_mutex_t* mutex, FutexWord& word, const Parameters& parameters) {
  word.fetch_or(kDemanded);
  for (algorithms::Pacer pacer(parameters); !try_take(mutex);) {
    if (pacer.pause([] { return true; })) continue;
    real::pthread_mutex_lock(mutex);
    break;
  }
  word.fetch_and(~kDemanded);
}

/// Takes the mutex once it has been free for `grace`. A holder that looked at the word just before
/// kWatched was set releases unnoticed, so every sleep here has a limit.
void stand_by(pthread_mutex_t* mutex, FutexWord& word, Ticks grace, const Parameters& parameters) {
  int still = 0;  // looks in a row that found one section running
  int busy = 0;   // looks that found sections coming and going
  const Ticks started = ticks();
  while (ticks() - started < parameters[Parameter::kPatienceTicks]) {
    word.fetch_or(kWatched);
    spin_for(grace);
    std::uint32_t seen = word.load(std::memory_order_relaxed);
    if ((seen & kWatched) == 0) {
      still = 0;
      if (++busy >= kLooksBeforeNapping) nap();
    } else if (try_take(mutex)) {
      return;
    } else if (++still >= kLooksAtOneSection &&
               word.compare_exchange_strong(seen, seen | kAsleep)) {
      futex_wait(word, seen | kAsleep, &kLongSection);
    }
  }
  demand(mutex, word, parameters);
}

Token acquire_slowly(pthread_mutex_t* mutex, FutexWord& word, bool surplus,
                     const Parameters& parameters, Thread& thread) {
  if (!surplus && spin_on(mutex, parameters, thread)) return kNoToken;
  Node* node = fresh_node(thread);
  if (node == nullptr) {
    real::pthread_mutex_lock(mutex);
    return kNoToken;
  }
  const bool queued = join_inner(word, *node, parameters);
  stand_by(mutex, word, surplus || queued ? parameters[Parameter::kGraceTicks] : 0, parameters);
  return node->name;
}

}  // namespace

Token acquire(pthread_mutex_t* mutex, FutexWord& word, const Parameters& parameters,
              Thread& thread) {
  if (barge(mutex)) return kNoToken;
  const bool surplus = thread.surplus.meet_contention(mutex, parameters[Parameter::kGraceTicks]);
  const Token token = acquire_slowly(mutex, word, surplus, parameters, thread);
  thread.surplus.end_wait();
  return token;
}

Wakeup release(FutexWord& word, Token token, const Parameters& parameters, Thread& thread) {
  const bool watched = (word.load(std::memory_order_relaxed) & kWatched) != 0;
  const bool asleep = watched && (word.fetch_and(~(kWatched | kAsleep)) & kAsleep) != 0;
  // The holder of a token is the standby itself.
  if (token == kNoToken) return {asleep ? &word : nullptr};
  Node* standby = leave_inner(word, node_named(token), thread);
  return standby != nullptr ? answer(*standby, Node::kGranted, parameters) : Wakeup{};
}

}  // namespace rcl::shim::loitering
