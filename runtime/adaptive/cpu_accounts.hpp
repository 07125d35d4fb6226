#pragma once

// Divides a process's CPU time between the threads that use some locks, their servers included,
// and all the others. All-zero bytes are its first state.

#include <algorithm>
#include <atomic>
#include <cstdint>
#include <ctime>

#include <utility>
#include "in_target/system/kernel.hpp"

namespace rcl::adaptive {

class CpuAccounts {
 public:
  /// In thousandths of a CPU. 0 if unknown, as under a seccomp filter.
  struct Use {
    std::uint64_t all = 0;
    std::uint64_t others = 0;  // as before, if it could not be told in this period
  };

  std::uint32_t period() const { return period_.load(std::memory_order_relaxed); }

  /// From any thread. `tid` counts as a user from the next period on, for kRememberedPeriods.
  void enlist(int tid) {
    const std::uint32_t until = period() + kRememberedPeriods;
    for (const int sought : {tid, 0}) {
      for (User& user : users_) {
        int found = user.tid.load(std::memory_order_relaxed);
        if (found != sought) continue;
        user.until.store(until, std::memory_order_relaxed);
        if (found == tid || user.tid.compare_exchange_strong(found, tid)) return;
      }
    }
    overflows_until_.store(until, std::memory_order_relaxed);
  }

  /// Ends a period, and starts the next. Calls must not overlap.
  Use close_period() {
    const std::uint32_t period = period_.fetch_add(1, std::memory_order_relaxed);
    std::uint64_t began_ns = 0;
    advance(began_ns, CLOCK_MONOTONIC);
    bool knows_users = overflows_until_.load(std::memory_order_relaxed) <= period;
    std::uint64_t users_ns = 0;
    for (User& user : users_) {
      const int tid = user.tid.load(std::memory_order_relaxed);
      if (tid == 0) continue;
      const bool is_new = user.cpu_ns == 0;
      users_ns += advance(user.cpu_ns, clock_of_thread(tid));
      knows_users = knows_users && !is_new && user.cpu_ns != 0;
      if (user.cpu_ns == 0 || user.until.load(std::memory_order_relaxed) < period) {
        user.cpu_ns = 0;
        user.tid.store(0, std::memory_order_relaxed);
      }
    }
    // Reading a thread's clock brings it up to date. The others may lag by a tick of the scheduler.
    const std::uint64_t all_ns = advance(process_ns_, CLOCK_PROCESS_CPUTIME_ID);
    const std::uint64_t wall_ns = advance(wall_ns_, CLOCK_MONOTONIC);
    // It also makes the scheduler see that a slice is over, so the reader often loses its CPU
    // midway. What the users did meanwhile would pass for the others' work.
    const bool is_torn = wall_ns_ - began_ns > kLongestReadingNs;
    knows_users = !std::exchange(was_torn_, is_torn) && knows_users && !is_torn;
    if (wall_ns == 0) return {};
    if (knows_users) others_ = 1000 * (all_ns - std::min(users_ns, all_ns)) / wall_ns;
    return {1000 * all_ns / wall_ns, others_};
  }

 private:
  static constexpr std::uint32_t kRememberedPeriods = 64;
  static constexpr std::uint64_t kLongestReadingNs = 600'000;  // for 128 users, if undisturbed

  struct User {
    std::atomic<int> tid;  // 0 if the place is free
    std::atomic<std::uint32_t> until;
    std::uint64_t cpu_ns = 0;
  };

  /// The kernel's encoding: the id's complement, over three bits that ask for a thread's run time.
  static clockid_t clock_of_thread(int tid) { return ~tid * 8 + 6; }

  /// Reads `clock` into `last`. Returns how far it has gone, or 0 if either reading is missing.
  static std::uint64_t advance(std::uint64_t& last, clockid_t clock) {
    const std::uint64_t before = last;
    timespec time{};
    system_call(SYS_clock_gettime, clock, &time);
    last = static_cast<std::uint64_t>(time.tv_sec) * 1'000'000'000 + time.tv_nsec;
    return before != 0 && last > before ? last - before : 0;
  }

  std::atomic<std::uint32_t> period_;
  std::atomic<std::uint32_t> overflows_until_;
  std::uint64_t process_ns_ = 0;
  std::uint64_t wall_ns_ = 0;
  std::uint64_t others_ = 0;
  bool was_torn_ = false;
  User users_[128];
};

}  // namespace rcl::adaptive
