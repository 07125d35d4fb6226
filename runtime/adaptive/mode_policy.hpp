#pragma once

// How `auto` chooses one lock's mode, for librcl and the preloaded runtime alike. It is given one
// window of measurements at a time, and reads no clock. All-zero bytes are its first state.
//
// Now and then another mode gets a window on trial, between two of the chosen one, and must beat
// both. It takes over after several such wins in a row. Each loss puts its next trial further off.
//
// There is no floating point: this runs in the program's sections, whose flags must not change.

#include <algorithm>
#include <cstdint>
#include <iterator>

#include "in_target/system/clock.hpp"

namespace rcl::adaptive {

/// From the cheapest to the dearest, in fairness and CPUs given up.
enum class Mode : std::uint8_t { kPosix, kRestricted, kDelegated };
inline constexpr Mode kModes[] = {Mode::kPosix, Mode::kRestricted, Mode::kDelegated};

struct Window {
  std::uint64_t sections;
  Ticks ticks;
  // These three are known only in Mode::kPosix.
  std::uint64_t stirs;  // at most so many sections had to wait, or followed one on another CPU
  std::uint64_t waits;  // at most so many had to wait
  Ticks hold;           // the mean of a sample
  bool may_delegate;
};

class ModePolicy {
 public:
  static constexpr std::uint32_t kLongestPause = 4096;  // between a mode's trials, in windows

  /// For the next window.
  Mode mode() const { return on_trial() ? challenger_ : chosen_; }
  Mode chosen() const { return chosen_; }
  bool on_trial() const { return step_ == Step::kTrial; }

  /// Whether the lock is no longer worth measuring. If that changes, the policy may carry on.
  bool is_calm() const {
    return chosen_ == Mode::kPosix && step_ == Step::kSteady && calm_windows_ >= kCalmWindows;
  }

  /// Takes a window that was spent in mode().
  void observe(const Window& window) {
    ++now_;
    const Rate rate = window.sections * kRateUnit / std::max<Ticks>(window.ticks, 1);
    if (mode() == Mode::kPosix) assess(window);
    if (chosen_ == Mode::kDelegated && !window.may_delegate) return choose(Mode::kPosix);
    switch (step_) {
      case Step::kSteady:
        follow_phase(rate);
        before_ = rate;
        peak_ = std::max(rate, peak_ - peak_ / 8);
        return seek_challenger(window.may_delegate);
      case Step::kTrial:
        tried_ = rate;
        step_ = Step::kCheck;
        if (!leads_by(kLead, before_)) dismiss(before_);
        return;
      case Step::kCheck:
        return judge(rate);
    }
  }

  /// How many windows may now go unmeasured, which then count as past. Counting makes a section a
  /// few nanoseconds longer, and a short one that much more likely to send a rival to the kernel.
  std::uint64_t take_rest() {
    if (chosen_ != Mode::kPosix || step_ != Step::kSteady) return 0;
    if (calm_windows_ != 0 || heavy_windows_ != 0) return 0;
    std::uint64_t windows = 0;
    if (crowded_windows_ == 0) {
      windows = uncrowded_rest_;
      uncrowded_rest_ = std::min(2 * uncrowded_rest_ + 1, kLongestUncrowdedRest);
    } else if (strays_ == 0) {
      windows = std::min(elapsed(now_, plans_[index(Mode::kRestricted)].due), kLongestRest);
    }
    now_ += windows;
    return windows;
  }

  /// Changes mode without a trial.
  void choose(Mode mode) {
    plans_[index(chosen_)] = {now_ + kPauseAfterReign, kPauseAfterReign};
    chosen_ = mode;
    step_ = Step::kSteady;
    usual_ = 0;
    strays_ = 0;
    calm_windows_ = 0;
    phase_ = {};
  }

 private:
  using Rate = std::uint64_t;  // sections in kRateUnit ticks
  static constexpr Ticks kRateUnit = Ticks{1} << 32;

  enum class Step : std::uint8_t { kSteady, kTrial, kCheck };

  /// When something may next be done, in windows.
  struct Backoff {
    std::uint64_t due;
    std::uint32_t pause;

    void put_off(std::uint64_t now, std::uint32_t factor, std::uint32_t longest) {
      pause = std::clamp(pause * factor, kShortestPause, longest);
      due = now + pause;
    }
  };

  /// In percent. A mode's rate is divided by its price, and a challenger must then lead by kLead.
  /// So RCL comes in at 1.31 times glibc's throughput, and goes again below 1.19.
  static constexpr std::uint64_t kPrices[] = {100, 108, 125};
  static constexpr std::uint64_t kLead = 105;
  static constexpr std::uint64_t kClearLead = 140;  // counts as two wins
  static constexpr std::uint64_t kNearMiss = 80;
  static constexpr std::uint64_t kRout = 25;
  static constexpr std::uint8_t kWinsToRise = 3;
  static constexpr std::uint8_t kWinsToFall = 2;

  static constexpr std::uint32_t kShortestPause = 4;
  static constexpr std::uint32_t kPauseAfterReign = 16;
  static constexpr std::uint32_t kLongestPhasePause = 512;
  static constexpr std::uint64_t kLongestRest = 32;
  static constexpr std::uint64_t kLongestUncrowdedRest = 127;
  static constexpr int kStraysInAPhase = 4;

  static constexpr Ticks kCalmTicksPerStir = 800'000;
  static constexpr std::uint8_t kCalmWindows = 8;

  /// Restriction changes only what waiting threads do. Where few wait, as at one shard of a table,
  /// a trial would be decided by noise.
  static constexpr std::uint64_t kSectionsPerWait = 16;
  static constexpr Ticks kTicksPerWait = 200'000;  // since one wait may move much data
  static constexpr int kCrowdedWindows = 2;

  /// A trial of RCL starts a thread and drives others off a CPU. So it needs signs that it can win:
  /// sections that are long enough to hold a few misses, and further apart than a server's.
  static constexpr Ticks kHeavyHold = 600;
  static constexpr Ticks kServerTicks = 1000;
  static constexpr int kHeavyWindows = 2;

  static constexpr unsigned index(Mode mode) { return static_cast<unsigned>(mode); }

  void assess(const Window& window) {
    const bool calm = window.stirs * kCalmTicksPerStir < window.ticks;
    calm_windows_ = calm ? std::min(calm_windows_ + 1, int{kCalmWindows}) : 0;
    const bool crowded = window.waits * kSectionsPerWait >= window.sections ||
                         window.waits * kTicksPerWait >= window.ticks;
    crowded_windows_ = std::clamp(crowded_windows_ + (crowded ? 1 : -1), 0, 2 * kCrowdedWindows);
    if (crowded_windows_ >= kCrowdedWindows) uncrowded_rest_ = 0;
    const bool heavy =
        !calm && window.hold >= kHeavyHold && 3 * window.hold * window.sections >= window.ticks;
    heavy_windows_ = std::clamp(heavy_windows_ + (heavy ? 1 : -1), 0, 2 * kHeavyWindows);
  }

  /// A rate that stays well away from the usual one makes all earlier trials worthless. A bursty
  /// program seems to do that all the time, so this backs off too, until it leads to a switch.
  void follow_phase(Rate rate) {
    if (usual_ == 0) usual_ = rate;
    if (2 * rate > 3 * usual_) {
      strays_ = std::clamp(strays_ + 1, 1, kStraysInAPhase);
    } else if (3 * rate < 2 * usual_) {
      strays_ = std::clamp(strays_ - 1, -kStraysInAPhase, -1);
    } else {
      strays_ = 0;
    }
    if ((strays_ != kStraysInAPhase && strays_ != -kStraysInAPhase) || now_ < phase_.due) return;
    phase_.put_off(now_, 4, kLongestPhasePause);
    usual_ = rate;
    strays_ = 0;
    for (Backoff& plan : plans_) plan = {now_, std::min(plan.pause, phase_.pause)};
  }

  void seek_challenger(bool may_delegate) {
    if (chosen_ == Mode::kPosix && calm_windows_ != 0) return;
    const bool server_may_pay =
        may_delegate && heavy_windows_ >= kHeavyWindows && peak_ < kRateUnit / kServerTicks;
    const bool restriction_may_pay = chosen_ != Mode::kPosix || crowded_windows_ >= kCrowdedWindows;
    for (const Mode mode : kModes) {
      if (mode == chosen_ || now_ < plans_[index(mode)].due) continue;
      if (mode == Mode::kDelegated && !server_may_pay) continue;
      if (mode == Mode::kRestricted && !restriction_may_pay) continue;
      challenger_ = mode;
      wins_ = 0;
      step_ = Step::kTrial;
      return;
    }
  }

  bool leads_by(std::uint64_t percent, Rate rival) const {
    return 100 * tried_ * kPrices[index(chosen_)] > percent * rival * kPrices[index(challenger_)];
  }

  void judge(Rate after) {
    const Rate rival = std::max(before_, after);
    before_ = after;
    if (!leads_by(kLead, rival)) return dismiss(rival);
    wins_ += leads_by(kClearLead, rival) ? 2 : 1;
    step_ = Step::kTrial;
    if (wins_ < (challenger_ > chosen_ ? kWinsToRise : kWinsToFall)) return;
    choose(challenger_);
    usual_ = tried_;
  }

  void dismiss(Rate rival) {
    const std::uint32_t factor = leads_by(kNearMiss, rival) ? 2 : leads_by(kRout, rival) ? 4 : 16;
    Backoff& plan = plans_[index(challenger_)];
    if (challenger_ == Mode::kDelegated) plan.pause = std::max(plan.pause, kPauseAfterReign);
    plan.put_off(now_, factor, kLongestPause);
    step_ = Step::kSteady;
  }

  std::uint64_t now_;  // windows so far
  Backoff plans_[std::size(kModes)];
  Backoff phase_;
  std::uint64_t uncrowded_rest_;  // the next, in windows
  Rate usual_;                    // of the chosen mode, when this phase began
  Rate before_;                   // of the chosen mode, in its last window
  Rate peak_;                     // of the chosen mode, lately
  Rate tried_;                    // of the challenger, in its last
  int strays_;  // windows in a row far above the usual rate, or if negative, far below
  int calm_windows_;
  int crowded_windows_;
  int heavy_windows_;
  int wins_;
  Mode chosen_;
  Mode challenger_;
  Step step_;
};

}  // namespace rcl::adaptive
