#pragma once

// LOITER with a glibc mutex as its outer lock, and only its inner queue in a word of its own. A
// thread that finds the mutex free then pays for no second lock, which would outweigh a short
// section. Threads that know nothing of the word may use the mutex too.

#include "in_target/glibc/mutex.hpp"
#include "runtime/algorithms/parts/loitering.hpp"

namespace rcl::algorithms::loitering {

// The word, above the name of the queue's last node. Only the standby sets these.
inline constexpr std::uint32_t kWatched = 1U << kTokenBits;  // until the next release
inline constexpr std::uint32_t kAsleep = 2 * kWatched;       // until then
inline constexpr std::uint32_t kDemanded = 4 * kWatched;     // others must leave the mutex to it

/// `Glibc` has `lock(mutex)` and `try_lock(mutex)`, which return as the pthread functions do.
template <class Glibc>
class OnMutex {
 public:
  OnMutex(pthread_mutex_t* mutex, FutexWord& word) : mutex_(mutex), word_(word) {}

  /// Locks the mutex if that takes no waiting.
  bool barge() { return (word_.load(std::memory_order_relaxed) & kDemanded) == 0 && try_take(); }

  /// Locks the mutex. Returns kNoToken unless the thread went through the queue.
  Token acquire(const Parameters& parameters, Thread& thread) {
    if (barge()) return kNoToken;
    const bool surplus = thread.surplus.meet_contention(mutex_, parameters[Parameter::kGraceTicks]);
    const Token token = acquire_slowly(surplus, parameters, thread);
    thread.surplus.end_wait();
    return token;
  }

  /// Whether even a holder without a token should call release().
  bool is_watched() const { return (word_.load(std::memory_order_relaxed) & kWatched) != 0; }

  /// For the mutex's holder, before it unlocks.
  Wakeup release(Token token, const Parameters& parameters, Thread& thread) {
    const bool asleep = is_watched() && (word_.fetch_and(~(kWatched | kAsleep)) & kAsleep) != 0;
    // The holder of a token is the standby itself.
    if (token == kNoToken) return {asleep ? &word_ : nullptr};
    Node* standby = leave_inner(word_, node_named(token), thread);
    return standby != nullptr ? answer(*standby, Node::kGranted, parameters) : Wakeup{};
  }

 private:
  bool try_take() { return futex_of(mutex_) == 0 && Glibc::try_lock(mutex_) == 0; }

  Token acquire_slowly(bool surplus, const Parameters& parameters, Thread& thread) {
    if (!surplus && spin(parameters, thread)) return kNoToken;
    Node* node = fresh_node(thread);
    if (node == nullptr) {
      Glibc::lock(mutex_);
      return kNoToken;
    }
    return wait_in_queue(*this, word_, *node, surplus, parameters);
  }

  bool spin(const Parameters& parameters, Thread& thread) {
    return try_for(parameters[Parameter::kSpinTicks], thread.random, [&] {
      prefetch_to_write(mutex_);
      return barge();
    });
  }

  // The mutex, as stand_by() sees it. A holder that looked at the word just before kWatched was set
  // releases unnoticed, which is harmless since each of the standby's sleeps has a limit.
  friend void stand_by<>(OnMutex&, FutexWord&, Ticks, const Parameters&);

  std::uint32_t watch() {
    word_.fetch_or(kWatched);
    return kWatched;
  }
  static bool was_released(std::uint32_t before, std::uint32_t seen) {
    return (seen & before) == 0;
  }
  bool take_idle(std::uint32_t /*seen*/) { return try_take(); }
  void sleep(std::uint32_t seen) { sleep_until_release(word_, seen, kAsleep, &kLongSection); }

  void demand(const Parameters& parameters) {
    word_.fetch_or(kDemanded);
    for (Pacer pacer(parameters); !try_take();) {
      if (pacer.pause([] { return true; })) continue;
      Glibc::lock(mutex_);
      break;
    }
    word_.fetch_and(~kDemanded);
  }

  pthread_mutex_t* mutex_;
  FutexWord& word_;
};

}  // namespace rcl::algorithms::loitering
