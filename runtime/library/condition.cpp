// Condition variables for every engine: a queue of waiters, each on its own stack.

#include <cerrno>
#include <mutex>

#include "in_target/glibc/deadline.hpp"
#include "runtime/library/engines.hpp"
#include "runtime/library/pool.hpp"
#include "runtime/library/registry.hpp"

namespace rcl::library {
namespace {

struct Waiter {
  /// Whoever changes the state from kWaiting takes the waiter out of the queue. A signaller says
  /// kSignalled only when it has done with the queue, which the waiter may then destroy.
  enum State : std::uint32_t { kWaiting, kTimedOut, kClaimed, kSignalled };

  FutexWord state{kWaiting};
  Waiter* previous = nullptr;
  Waiter* next = nullptr;
};

class Queue {
 public:
  void join(Waiter& waiter, bool at_front) {
    const auto guard = lock();
    waiter.previous = at_front ? nullptr : last_;
    waiter.next = at_front ? first_ : nullptr;
    (waiter.previous != nullptr ? waiter.previous->next : first_) = &waiter;
    (waiter.next != nullptr ? waiter.next->previous : last_) = &waiter;
    occupied_.store(true, std::memory_order_relaxed);
  }

  void leave(Waiter& waiter) {
    const auto guard = lock();
    unlink(waiter);
  }

  void wake(std::size_t count) {
    // A waiter joins while it holds its lock, which orders that before any signal meant for it.
    if (!occupied_.load(std::memory_order_relaxed)) return;
    for (Waiter* waiter = claim(count); waiter != nullptr;) {
      FutexWord& state = std::exchange(waiter, waiter->next)->state;
      state.store(Waiter::kSignalled, std::memory_order_release);
      futex_wake(state);
    }
  }

  /// Outwaits those whose time has run out. False if there are others.
  bool drain() {
    for (;; nap(20'000)) {
      const auto guard = lock();
      if (first_ == nullptr) return true;
      for (const Waiter* waiter = first_; waiter != nullptr; waiter = waiter->next) {
        if (waiter->state == Waiter::kWaiting) return false;
      }
    }
  }

 private:
  /// Waiters from before a fork do not exist in the child, and must not use up its signals.
  std::unique_lock<WordLock> lock() {
    std::unique_lock guard(lock_);
    if (std::exchange(forks_, fork_depth) != fork_depth) first_ = last_ = nullptr;
    return guard;
  }

  void unlink(Waiter& waiter) {
    (waiter.previous != nullptr ? waiter.previous->next : first_) = waiter.next;
    (waiter.next != nullptr ? waiter.next->previous : last_) = waiter.previous;
    occupied_.store(first_ != nullptr, std::memory_order_relaxed);
  }

  /// Takes up to `count` waiters out, and returns them as a list.
  Waiter* claim(std::size_t count) {
    const auto guard = lock();
    Waiter* claimed = nullptr;
    Waiter** end = &claimed;
    for (Waiter* waiter = first_; waiter != nullptr && count > 0; waiter = waiter->next) {
      std::uint32_t waiting = Waiter::kWaiting;
      if (!waiter->state.compare_exchange_strong(waiting, Waiter::kClaimed)) continue;
      unlink(*waiter);
      *std::exchange(end, &waiter->next) = waiter;
      --count;
    }
    *end = nullptr;
    return claimed;
  }

  WordLock lock_;
  std::atomic<bool> occupied_;
  std::uint32_t forks_;  // guarded by the lock, like the rest
  Waiter* first_;
  Waiter* last_;
};
static_assert(sizeof(Queue) <= sizeof(rcl_cond_t));

Queue& queue_of(rcl_cond_t* cond) { return *reinterpret_cast<Queue*>(cond); }

class Wait final : public Sleeper {
 public:
  /// No deadline is given as a null time.
  Wait(Queue& queue, Deadline deadline) : queue_(queue), deadline_(deadline) {}

  int perform(Engine& engine) {
    const std::uint32_t period = engine.lifo_period;
    queue_.join(waiter_, period != 0 && engine_thread.random_below(period) != 0);
    engine.release_and_wait(*this);
    return waiter_.state == Waiter::kTimedOut ? ETIMEDOUT : 0;
  }

  void sleep() noexcept override {
    const Dormant dormant;
    const int operation =
        FUTEX_WAIT_BITSET_PRIVATE | (deadline_.clock == CLOCK_REALTIME ? FUTEX_CLOCK_REALTIME : 0);
    for (std::uint32_t state = 0; (state = waiter_.state) != Waiter::kSignalled;) {
      const timespec* limit = state == Waiter::kWaiting ? deadline_.time : nullptr;
      const bool late = (limit != nullptr && limit->tv_sec < 0) ||
                        system_call(SYS_futex, &waiter_.state, operation, state, limit, nullptr,
                                    FUTEX_BITSET_MATCH_ANY) == -ETIMEDOUT;
      if (late && waiter_.state.compare_exchange_strong(state, Waiter::kTimedOut)) {
        return queue_.leave(waiter_);
      }
    }
  }

 private:
  Queue& queue_;
  Deadline deadline_;
  Waiter waiter_;
};

}  // namespace
}  // namespace rcl::library

using namespace rcl::library;

int rcl_cond_init(rcl_cond_t* cond) noexcept {
  *cond = {};
  return 0;
}

int rcl_cond_destroy(rcl_cond_t* cond) noexcept { return queue_of(cond).drain() ? 0 : EBUSY; }

int rcl_cond_wait(rcl_cond_t* cond, rcl_lock_t* lock) noexcept {
  return Wait(queue_of(cond), {CLOCK_MONOTONIC, nullptr}).perform(engine_of(lock));
}

int rcl_cond_timedwait(rcl_cond_t* cond, rcl_lock_t* lock, clockid_t clock,
                       const timespec* deadline) noexcept {
  if (!rcl::Deadline{clock, deadline}.is_valid()) return EINVAL;
  const timespec time = *deadline;  // the lock may be all that guards the original
  return Wait(queue_of(cond), {clock, &time}).perform(engine_of(lock));
}

int rcl_cond_signal(rcl_cond_t* cond) noexcept {
  queue_of(cond).wake(1);
  return 0;
}

int rcl_cond_broadcast(rcl_cond_t* cond) noexcept {
  queue_of(cond).wake(SIZE_MAX);
  return 0;
}
