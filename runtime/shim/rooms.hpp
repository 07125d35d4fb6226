#pragma once

// Where threads stand aside from spinlocks and from glibc's own locks.

#include "in_target/memory/memory.hpp"
#include "runtime/algorithms/parts/standing_aside.hpp"

namespace rcl::shim {

[[gnu::visibility("hidden")]] inline constinit WipedOnFork<algorithms::standing_aside::Rooms>
    rooms{};
[[gnu::visibility(
    "hidden")]] inline constinit thread_local algorithms::standing_aside::Waiter waiter{};

/// Takes a word that was found held, and returns whether the thread stood aside.
template <class Word>
bool wait_for_word(FutexWord& word, const Parameters& parameters) {
  return algorithms::standing_aside::take(Word{word, rooms.of(&word)}, parameters, waiter);
}

}  // namespace rcl::shim
