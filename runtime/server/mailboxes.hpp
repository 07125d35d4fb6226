#pragma once

// How clients hand sections to a server: one cache line each, which the server scans.
//
// Neither side pays for a fence on the fast path. Each sleeper raises a flag, fences, and looks
// once more. The other side may miss the flag at first, but it keeps reading it for as long as it
// spins, and fences before it sleeps itself.

#include <atomic>
#include <cerrno>
#include <cstdint>

#include "in_target/system/kernel.hpp"
#include "runtime/server/ids.hpp"

namespace rcl {

/// One client's mailbox. Alone on its cache line, so that a waiting client disturbs no other.
struct alignas(kCacheLine) Request {
  enum State : std::uint32_t { kIdle, kPosted, kWithdrawn };
  static constexpr std::size_t kPayloadBytes = 48;

  // The client's release store of kPosted publishes the request to Mailboxes::scan();
  // the server's release store of kIdle publishes the section's writes to answered().
  FutexWord state;
  // Set by the client, cleared by either. The client sleeps on this word and not on `state`: a scan
  // that saw an earlier answer may clear it just before the sleep, and no later one would wake it.
  FutexWord parked;
  void* lock;
  alignas(16) unsigned char payload[kPayloadBytes];

  void post() { state.store(kPosted, std::memory_order_release); }
  bool answered() const { return state.load(std::memory_order_acquire) == kIdle; }

  void answer() {
    state.store(kIdle, std::memory_order_release);
    wake_if_parked();
  }

  void wake_if_parked() {
    if (parked.load(std::memory_order_relaxed) != 0 && parked.exchange(0) != 0) futex_wake(parked);
  }
};
static_assert(sizeof(Request) == kCacheLine);

/// A server's requests. All-zero bytes are a valid state: empty, with no thread serving.
class Mailboxes {
 public:
  static constexpr std::uint32_t kSlots = Ids::kCount;
  static constexpr std::uint32_t kNoSlot = Ids::kNone;

  enum Activity : std::uint32_t { kStopped, kAwake, kAsleep };

  Request& operator[](std::uint32_t slot) { return requests_[slot]; }

  /// kNoSlot if there is none.
  std::uint32_t take_slot() { return ids_.take(); }
  void give_back(std::uint32_t slot) { ids_.give_back(slot); }
  std::uint32_t clients() const { return ids_.taken(); }

  /// Calls `serve(slot)` for each posted request, and wakes clients that parked too late for
  /// their answer to notice.
  template <class Serve>
  void scan(Serve&& serve) {
    ids_.for_each([&](std::uint32_t slot) {
      if (requests_[slot].state.load(std::memory_order_acquire) == Request::kPosted) {
        serve(slot);
      } else {
        requests_[slot].wake_if_parked();
      }
    });
  }

  // The client's side.

  /// Wakes a sleeping server. True if none was running, and the caller must now start one.
  bool rouse() {
    std::uint32_t seen = activity_.load(std::memory_order_relaxed);
    while (seen != kAwake) {
      if (!activity_.compare_exchange_weak(seen, kAwake)) continue;
      if (seen == kAsleep) futex_wake(activity_, INT_MAX);
      return seen == kStopped;
    }
    return false;
  }

  /// Sleeps until the answer, a signal or the limit, or less. `start()` starts a server.
  template <class Start>
  void park(Request& request, const timespec* limit, Start&& start) {
    request.parked.exchange(1);
    full_fence();
    if (request.state.load() != Request::kIdle) {
      if (rouse()) start();
      futex_wait(request.parked, 1, limit);
    }
    request.parked.store(0, std::memory_order_relaxed);
  }

  // The server's side.

  /// Sleeps unless `has_work(slot)` for a posted request. If nobody rouses it within the limit,
  /// the server counts as stopped, and this returns false.
  template <class HasWork>
  bool sleep(const timespec* limit, HasWork&& has_work) {
    activity_.exchange(kAsleep);
    full_fence();
    bool work = false;
    scan([&](std::uint32_t slot) { work = work || has_work(slot); });
    if (!work && futex_wait(activity_, kAsleep, limit) == -ETIMEDOUT) {
      std::uint32_t asleep = kAsleep;
      if (activity_.compare_exchange_strong(asleep, kStopped)) return false;
    }
    activity_.store(kAwake);
    return true;
  }

  /// For a server that could not start, or must stop.
  void mark_stopped() { activity_.store(kStopped); }

  /// Wakes a sleeping server without starting one.
  void interrupt_sleep() {
    std::uint32_t asleep = kAsleep;
    if (activity_.compare_exchange_strong(asleep, kAwake)) futex_wake(activity_, INT_MAX);
  }

  Activity activity() const { return Activity{activity_.load()}; }

 private:
  static void full_fence() {
#ifndef __SANITIZE_THREAD__  // which has no fences; the exchanges before them order as much on x86
    std::atomic_thread_fence(std::memory_order_seq_cst);
#endif
  }

  Request requests_[kSlots];
  alignas(kCacheLine) FutexWord activity_;
  Ids ids_;
};

}  // namespace rcl
