#pragma once

// How waiters pass the time. However it starts, every wait ends up giving its CPU away.

#include <cstdint>

#include "in_target/system/clock.hpp"
#include "runtime/algorithms/parts/node.hpp"

namespace rcl::algorithms {

/// How long a thread sleeps when nobody will wake it. The kernel's timer slack comes on top.
inline constexpr timespec kNap{0, 50'000};

inline void nap() { system_call(SYS_nanosleep, &kNap, nullptr); }

/// From 0 to `bound` - 1. A `state` of 0 is seeded from the timer.
inline std::uint32_t random_below(std::uint32_t& state, std::uint32_t bound) {
  if (state == 0) state = static_cast<std::uint32_t>(scramble(ticks()) >> 32) | 1;
  return static_cast<std::uint32_t>(std::uint64_t{next_random(state)} * bound >> 32);
}

inline void spin_for(Ticks duration) {
  for (const Ticks started = ticks(); ticks() - started < duration;) relax_cpu();
}

/// Calls `attempt()` until it succeeds or `duration` is up. Each attempt takes the lock's line from
/// its holder, so they are few. `random` is the thread's state for random_below().
template <class Attempt>
bool try_for(Ticks duration, std::uint32_t& random, const Attempt& attempt) {
  constexpr std::uint32_t kLongestPause = 256;
  const Ticks started = ticks();
  for (std::uint32_t pause = 128; ticks() - started < duration; pause = kLongestPause) {
    spin_for(pause + random_below(random, pause));
    if (attempt()) return true;
  }
  return false;
}

/// Yields at first, and later sleeps, which also lets a thread of lower priority run.
class GiveWay {
 public:
  void operator()() { ++yields_ <= kMaxYields ? yield_cpu() : nap(); }

 private:
  static constexpr std::uint64_t kMaxYields = 100;
  std::uint64_t yields_ = 0;
};

/// Paces one wait: `while (!ready()) if (!pacer.pause()) park();`
class Pacer {
 public:
  explicit Pacer(const Parameters& parameters, Wait usual = Wait::kPark)
      : Pacer(parameters.wait(usual), parameters[Parameter::kSpinTicks]) {}
  Pacer(Wait wait, Ticks spin)
      : wait_(wait), spin_(wait == Wait::kSpin ? kSpinFactor * spin : spin) {}

  /// False if it is time to park. A waiter for which `is_next()` spins on for longer, since the
  /// lock would lie idle while it wakes up.
  template <class IsNext>
  bool pause(const IsNext& is_next) {
    if (!spent_) {
      relax_cpu();
      if (++looks_ % kLooksPerClock != 0) return true;
      const Ticks now = ticks();
      if (started_ == 0) started_ = now;
      const Ticks waited = now - started_;
      spent_ = waited >= spin_ &&
               (wait_ != Wait::kPark || waited >= kNextInLineFactor * spin_ || !is_next());
      return true;
    }
    if (wait_ == Wait::kPark) return false;
    give_way_();
    return true;
  }

  bool pause() {
    return pause([] { return false; });
  }

 private:
  static constexpr Ticks kSpinFactor = 20;
  static constexpr Ticks kNextInLineFactor = 8;
  static constexpr std::uint32_t kLooksPerClock = 16;

  Wait wait_;
  Ticks spin_;
  Ticks started_ = 0;
  std::uint32_t looks_ = 0;
  bool spent_ = false;
  GiveWay give_way_;
};

/// For what another thread is about to do, and will not announce.
template <class Ready>
void poll_until(const Ready& ready) {
  for (Pacer pacer(Wait::kYield, 4000); !ready();) pacer.pause();
}

/// Sleeps until the node's state has one of `bits`, and returns it.
inline std::uint32_t park(Node& node, std::uint32_t bits) {
  for (;;) {
    const std::uint32_t state = node.state.fetch_or(Node::kParked);
    if ((state & bits) != 0) return state;
    futex_wait(node.state, state | Node::kParked);
  }
}

/// Waits until the node's state has one of `bits`, and returns it.
template <class IsNext>
std::uint32_t await(Node& node, std::uint32_t bits, const Parameters& parameters,
                    const IsNext& is_next) {
  for (Pacer pacer(parameters);;) {
    const std::uint32_t state = node.state.load(std::memory_order_acquire);
    if ((state & bits) != 0) return state;
    if (!pacer.pause(is_next)) return park(node, bits);
  }
}

inline bool is_granted(const Node& node) {
  return (node.state.load(std::memory_order_relaxed) & Node::kGranted) != 0;
}

inline Wakeup wake_if_parked(Node& node, std::uint32_t state) {
  return {(state & Node::kParked) != 0 ? &node.state : nullptr};
}

/// Ends the node's wait. From here on it is its waiter's to reuse.
inline Wakeup answer(Node& node, std::uint32_t state, const Parameters& parameters) {
  if (parameters.wait() == Wait::kPark) return wake_if_parked(node, node.state.exchange(state));
  node.state.store(state, std::memory_order_release);
  return {};
}

}  // namespace rcl::algorithms
