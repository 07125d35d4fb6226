#pragma once

// `restrict`: standing aside at one of glibc's own locks. The word keeps its meaning, so threads
// that wait for it in glibc's way mix with ours.

#include "in_target/glibc/lock_word.hpp"
#include "runtime/algorithms/parts/standing_aside.hpp"

namespace rcl::algorithms::standing_aside {

struct GlibcWord {
  static constexpr std::uint32_t kFree = glibc::kFree;

  bool try_take(std::uint32_t value = glibc::kHeld) {
    std::uint32_t seen = word.load(std::memory_order_relaxed);
    return seen == kFree && word.compare_exchange_strong(seen, value);
  }

  std::uint32_t mark() {
    std::uint32_t seen = word.load(std::memory_order_relaxed);
    const bool marks =
        seen == glibc::kHeld && word.compare_exchange_strong(seen, glibc::kHeldWithSleepers);
    return marks ? glibc::kHeldWithSleepers : seen;
  }

  /// The standby may have had the wake-up that was meant for another sleeper, and must pass it on.
  bool take_idle(std::uint32_t /*seen*/) { return try_take(glibc::kHeldWithSleepers); }

  void sleep(std::uint32_t /*seen*/) {
    futex_wait(word, glibc::kHeldWithSleepers, &loitering::kLongSection);
  }

  /// The holder's release then comes to wake(), and makes way.
  void demand(const Parameters& parameters) {
    const auto take_or_mark = [&] {
      room.demanded = &word;
      return word.exchange(glibc::kHeldWithSleepers) == kFree;
    };
    while (!take_or_mark()) {
      for (Pacer pacer(parameters); word.load(std::memory_order_relaxed) != kFree;) {
        if (pacer.pause()) continue;
        futex_wait(word, glibc::kHeldWithSleepers);
        break;
      }
    }
    end_demand();
  }

  /// For a thread that has just released a marked word. The lock may be gone by now.
  void wake() {
    constexpr Ticks kLongestCourtesy = 500'000;
    futex_wake(word);
    if (room.demanded != &word) return;
    const Ticks started = ticks();
    for (Pacer pacer(Wait::kYield, 0); room.demanded == &word; pacer.pause()) {
      if (elapsed(started, ticks()) > kLongestCourtesy) end_demand();
    }
  }

  void end_demand() {
    const void* own = &word;
    room.demanded.compare_exchange_strong(own, nullptr);
  }

  FutexWord& word;
  Room& room;
};

}  // namespace rcl::algorithms::standing_aside
