#pragma once

// Compares all the guarded locks of one algorithm with glibc, and has a ModePolicy choose between
// the two. They go together, because the gain may be spread over many, and since a server stops
// only when none uses it. All-zero bytes are its first state, in which the plan is in force.

#include <utility>

#include "runtime/adaptive/cpu_accounts.hpp"
#include "runtime/adaptive/guard_record.hpp"
#include "runtime/adaptive/mode_policy.hpp"

namespace rcl::adaptive {

class Guard {
 public:
  /// One thread's sections that the guard has not been told of.
  struct Tally {
    std::uint32_t changes;  // of mode, when it began
    std::int32_t left;      // of `stride`
    std::int32_t stride;
    std::uint32_t enlisted;  // the period after the last in which it was
    Ticks last_look;

    /// Counts up to `most` sections before they happen, and returns how many.
    std::int32_t lend(std::int32_t most) {
      const std::int32_t lent = std::clamp(left - 1, 0, most);
      left -= lent;
      return lent;
    }
    void give_back(std::int32_t unused) { left += unused; }
  };

  struct Setting {
    Mode planned;
    std::uint32_t quota;  // in thousandths of a CPU, or 0
    GuardRecord& record;
    bool counts_in_batches = false;  // which a short window would miss
  };

  bool has_stepped_down() const { return changes_.load(std::memory_order_relaxed) % 2 != 0; }

  /// Counts a section. If it returns false it has not, and the thread should look(), which does.
  bool count_unless_due(Tally& tally) const {
    if (tally.left <= 1 || tally.changes != changes_.load(std::memory_order_relaxed)) return false;
    --tally.left;
    return true;
  }

  /// For a thread whose sections are counted elsewhere, and which comes by only at times. If this
  /// returns true it has taken `sections` over, and the thread should look().
  bool take_batch_if_due(Tally& tally, std::uint32_t sections) const {
    constexpr std::uint32_t kLargestBatch = INT32_MAX / 4;
    if (tally.changes == changes_.load(std::memory_order_relaxed) &&
        elapsed(tally.last_look, ticks()) < kWindow / kMostLooks)
      return false;
    tally.stride = static_cast<std::int32_t>(std::min(sections, kLargestBatch));
    return true;
  }

  /// For such a thread after a wait. True if the mode has changed, so that its batch starts afresh.
  bool restart_batch(Tally& tally) const {
    const std::uint32_t changes = changes_.load(std::memory_order_relaxed);
    return std::exchange(tally.changes, changes) != changes;
  }

  /// `enlist_servers(accounts)` is called before each window, and may name the servers' threads.
  template <class EnlistServers>
  void look(Tally& tally, const Setting& setting, const EnlistServers& enlist_servers) {
    const Ticks now = ticks();
    take_over(tally, now);
    if (now < due_.load(std::memory_order_relaxed) || taken_.exchange(true)) return;
    if (now >= due_.load(std::memory_order_relaxed)) {
      enlist_servers(accounts_);
      advance(now, setting);
    }
    taken_ = false;
  }

  /// The calling thread's CPU time is spent on these locks.
  void enlist(Tally& tally) {
    const std::uint32_t next = accounts_.period() + 1;
    if (std::exchange(tally.enlisted, next) != next) accounts_.enlist(kernel_tid());
  }

  void after_fork() { taken_ = false; }

 private:
  /// About 8 ms. A window must span some of the scheduler's slices, or it would miss what a
  /// preempted server or holder costs.
  static constexpr Ticks kWindow = 20'000'000;
  static constexpr std::uint64_t kLeastSections = 8;
  static constexpr std::uint64_t kFarBehind = 2;     // glibc is so many times as fast as the plan
  static constexpr std::uint64_t kBusyOthers = 250;  // whose CPU time takes two windows to tell

  static constexpr std::int32_t kLongestStride = 255;
  static constexpr Ticks kMostLooks = 64;  // by one thread, in a window
  static constexpr Ticks kFewestLooks = 16;

  void take_over(Tally& tally, Ticks now) {
    const std::uint32_t changes = changes_.load(std::memory_order_relaxed);
    const Ticks gap = elapsed(std::exchange(tally.last_look, now), now);
    if (std::exchange(tally.changes, changes) != changes) {
      tally.stride = 1;  // the new mode may be very slow
    } else {
      sections_.fetch_add(std::max(tally.stride, 1), std::memory_order_relaxed);
      if (gap < kWindow / kMostLooks) tally.stride = std::min(2 * tally.stride + 1, kLongestStride);
      if (gap > kWindow / kFewestLooks) tally.stride /= 2;
    }
    tally.left = tally.stride = std::max(tally.stride, 1);
    // A thread that comes seldom gets on with other things, as if it did not use the locks.
    if (tally.stride > 1) enlist(tally);
  }

  void advance(Ticks now, const Setting& setting) {
    if (began_ == 0) {
      policy_.guard(setting.planned);
      began_ = now;
      return settle(now, kWindow / 8);
    }
    if (!settling_ && !may_end_window(now)) return;
    const Ticks length = std::max<Ticks>(elapsed(std::exchange(began_, now), now), 1);
    (has_stepped_down() ? setting.record.glibc_ticks : setting.record.planned_ticks) += length;
    const std::uint64_t sections = sections_.exchange(0, std::memory_order_relaxed);
    const CpuAccounts::Use use = accounts_.close_period();
    const Mode was_in = policy_.mode();
    if (!std::exchange(settling_, false)) {
      judge(window_of(sections, length, use, setting), setting);
      last_length_ = length;
      last_was_glibc_ = has_stepped_down();
    }
    if (policy_.mode() == was_in)
      return due_.store(now + first_stretch(setting), std::memory_order_relaxed);
    changes_.fetch_add(1, std::memory_order_relaxed);
    // Threads that made way for a server share CPUs until the scheduler spreads them again.
    settle(ticks(), was_in == Mode::kDelegated ? kWindow : kWindow / 8);
  }

  void settle(Ticks now, Ticks length) {
    settling_ = true;
    due_.store(now + length, std::memory_order_relaxed);
  }

  /// After glibc, the plan gets only a short window to show that it is not far worse.
  Ticks first_stretch(const Setting& setting) const {
    return last_was_glibc_ && !has_stepped_down() && !setting.counts_in_batches ? kWindow / 4
                                                                                : wanted_length();
  }

  bool may_end_window(Ticks now) {
    const std::uint64_t sections = sections_.load(std::memory_order_relaxed);
    const Ticks age = elapsed(began_, now);
    if (age >= wanted_length()) return sections >= kLeastSections;
    if (last_.sections * age > kFarBehind * (sections + kLeastSections) * last_length_) return true;
    due_.store(now + std::min(kWindow / 4, wanted_length() - age), std::memory_order_relaxed);
    return false;
  }

  Ticks wanted_length() const { return last_.others >= kBusyOthers ? 2 * kWindow : kWindow; }

  /// A quota is enforced in bursts that are longer than a window. So under one, a window lasts as
  /// long as its CPU time takes to earn, and a stall in it is not held against its mode.
  Window window_of(std::uint64_t sections, Ticks length, CpuAccounts::Use use,
                   const Setting& setting) const {
    Window window{.sections = sections, .ticks = length, .may_delegate = true};
    if (setting.quota != 0 && use.all != 0) {
      window.ticks = std::max(length * use.all / setting.quota, std::min(length, wanted_length()));
    }
    window.others = use.others * length / window.ticks;
    return window;
  }

  void judge(const Window& window, const Setting& setting) {
    GuardRecord& record = setting.record;
    if (policy_.on_trial()) {
      const Window& planned = has_stepped_down() ? last_ : window;
      const Window& glibc = has_stepped_down() ? window : last_;
      const auto rate = [](const Window& one) {
        return one.sections * kWindow * 16 / one.ticks + 1;
      };
      record.trials += 1;
      record.speed = std::max<std::uint64_t>(1000 * rate(planned) / rate(glibc), 1);
      record.others = glibc.others >= kBusyOthers ? 1000 * planned.others / glibc.others + 1 : 0;
    }
    last_ = window;
    const Mode was_chosen = policy_.chosen();
    policy_.observe(window);
    if (policy_.chosen() != was_chosen) {
      (was_chosen == Mode::kPosix ? record.returns : record.step_downs) += 1;
    }
  }

  // Read for every section.
  alignas(2 * kCacheLine) std::atomic<std::uint32_t> changes_;  // of mode, so odd with glibc

  // Used at every look.
  alignas(2 * kCacheLine) std::atomic<std::uint64_t> sections_;
  std::atomic<Ticks> due_;
  std::atomic<bool> taken_;  // guards the rest. Nobody waits for it, so signal handlers are safe

  Ticks began_ = 0;  // the window, or the settling before it
  bool settling_ = false;
  Window last_{};
  Ticks last_length_ = 0;  // of that window, whatever the quota
  bool last_was_glibc_ = false;
  ModePolicy policy_{};
  CpuAccounts accounts_;
};

}  // namespace rcl::adaptive
