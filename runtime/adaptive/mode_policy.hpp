#pragma once

// How `auto` and the guard choose a mode, for librcl and the preloaded runtime alike. It is given
// one window of measurements at a time, and reads no clock. All-zero bytes are its first state.
//
// Now and then another mode gets a window on trial, between two of the chosen one. Trials follow
// each other until the Evidence decides the contest. Each loss puts the next one further off.
//
// There is no floating point: this runs in the program's sections, whose flags must not change.

#include <algorithm>
#include <cstdint>
#include <iterator>
#include <utility>

#include "in_target/system/clock.hpp"
#include "runtime/adaptive/evidence.hpp"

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
  std::uint64_t others;  // the CPUs, in thousandths, used by threads that do not use the lock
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

  /// Whether LOITER may gain where no trial on this lock could show it: at one of many shards,
  /// whose throughput the others decide, or in bursts that are rarer than the windows.
  bool gain_may_be_spread() const { return crowded_windows_ == 0 || !restriction_loses_; }

  /// For a new policy: start in `planned`, and compare that with glibc alone.
  void guard(Mode planned) {
    chosen_ = guarded_ = planned;
    phase_.pause = kShortestPause;
  }

  /// Takes a window that was spent in mode().
  void observe(const Window& window) {
    ++now_;
    const Rate rate = window.sections * kRateUnit / std::max<Ticks>(window.ticks, 1);
    const Result result{rate, window.others + kOthersAllowance};
    if (mode() == Mode::kPosix && !is_guard()) assess(window);
    if (chosen_ == Mode::kDelegated && !window.may_delegate) return choose(Mode::kPosix);
    switch (step_) {
      case Step::kSteady:
        follow_phase(rate);
        note_noise(result);
        before_ = result;
        peak_ = std::max(rate, peak_ - peak_ / 8);
        return seek_challenger(window.may_delegate);
      case Step::kTrial:
        tried_ = result;
        step_ = Step::kCheck;
        // A server that has lost its CPU stalls every client, so it gets no second window.
        if (const int lead = lead_of(rate, before_.rate);
            is_guard() && chosen_ == Mode::kDelegated && -lead < kRout)
          take_over(lead);
        return;
      case Step::kCheck:
        return judge(result);
    }
  }

  /// How many windows may now go unmeasured, which then count as past. Counting makes a section a
  /// few nanoseconds longer, and a short one that much more likely to send a rival to the kernel.
  std::uint64_t take_rest() {
    if (chosen_ != Mode::kPosix || step_ != Step::kSteady || is_calm()) return 0;
    std::uint64_t windows = 0;
    if (crowded_windows_ == 0) {
      windows = uncrowded_rest_;
      uncrowded_rest_ = std::min(2 * uncrowded_rest_ + 1, kLongestUncrowdedRest);
    } else if (strays_ == 0 && calm_windows_ == 0 && heavy_windows_ == 0) {
      windows = std::min(elapsed(now_, plans_[index(Mode::kRestricted)].due), kLongestRest);
    }
    now_ += windows;
    return windows;
  }

  /// Changes mode without a trial.
  void choose(Mode mode) {
    plans_[index(chosen_)] = {now_ + kPauseAfterReign, kPauseAfterReign};
    std::ranges::fill(cases_, Case{});
    cases_[index(chosen_)] = {Evidence::lost(), {}};
    chosen_ = mode;
    step_ = Step::kSteady;
    has_before_ = false;
    usual_ = 0;
    strays_ = 0;
    calm_windows_ = 0;
    phase_ = {};
  }

 private:
  using Rate = std::uint64_t;  // sections in kRateUnit ticks
  static constexpr Ticks kRateUnit = Ticks{1} << 32;

  struct Result {
    Rate rate;
    std::uint64_t others;  // as in Window, plus kOthersAllowance
  };

  /// For one challenger. glibc wins if either the lock or the other threads gain by it. Any other
  /// mode wins only if the lock gains, and the others do not lose.
  struct Case {
    Evidence rate;
    Evidence others;

    bool is_won_by(Mode challenger) const {
      if (challenger == Mode::kPosix) return rate.is_won() || others.is_won();
      return rate.is_won() && others.leans_to_challenger();
    }
    bool is_lost_by(Mode challenger) const {
      if (challenger == Mode::kPosix) return rate.is_lost() && others.is_lost();
      return rate.is_lost() || others.is_lost();
    }
    bool leans_to_challenger() const {
      return rate.leans_to_challenger() || others.leans_to_challenger();
    }
  };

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

  /// As a lead_of(). A challenger needs the difference between the prices, and kLead besides.
  /// So RCL comes in at 1.21 times glibc's throughput, and goes again below 1.16.
  static constexpr int kPrices[] = {0, 3, 17};
  /// A plan stays while it has 1.01 times glibc's throughput, and returns at 1.05.
  static constexpr int kGuardedPrice = 3;
  static constexpr int kLead = 2;
  static constexpr int kTie = -10;
  static constexpr int kNearMiss = -25;
  static constexpr int kRout = -120;
  /// Modes that take more trials than this are about as good as each other.
  static constexpr int kMostTrials = 12;

  /// Other threads' CPU time, as a lead_of(): what they must keep under a plan for it to return,
  /// and gain under glibc for that to win. Both sides are first given an eighth of a CPU, so that
  /// idle threads decide nothing.
  static constexpr int kOthersKeep = -7;
  static constexpr int kOthersLead = 9;
  static constexpr std::uint64_t kOthersAllowance = 125;

  /// A guard's windows are long, and its plan may turn bad at any time. So its pauses are short.
  static constexpr std::uint32_t kGuardPauseAfterNearMiss = 32;
  static constexpr std::uint32_t kGuardPause = 128;
  static constexpr std::uint32_t kPauseAfterBadServer = 256;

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

  bool is_guard() const { return guarded_ != Mode::kPosix; }
  int price(Mode mode) const {
    return is_guard() && mode == guarded_ ? kGuardedPrice : kPrices[index(mode)];
  }

  void assess(const Window& window) {
    const bool calm = window.stirs * kCalmTicksPerStir < window.ticks;
    calm_windows_ = calm ? std::min(calm_windows_ + 1, int{kCalmWindows}) : 0;
    dense_ = window.waits * kSectionsPerWait >= window.sections;
    const bool crowded = dense_ || window.waits * kTicksPerWait >= window.ticks;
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
    std::ranges::fill(cases_, Case{});
  }

  void seek_challenger(bool may_delegate) {
    if (chosen_ == Mode::kPosix && calm_windows_ != 0) return;
    const bool server_may_pay =
        may_delegate && heavy_windows_ >= kHeavyWindows && peak_ < kRateUnit / kServerTicks;
    const bool restriction_may_pay = chosen_ != Mode::kPosix || crowded_windows_ >= kCrowdedWindows;
    for (const Mode mode : kModes) {
      if (mode == chosen_ || now_ < plans_[index(mode)].due) continue;
      const bool may_pay = mode == Mode::kDelegated ? server_may_pay : restriction_may_pay;
      if (mode != Mode::kPosix && !(is_guard() ? mode == guarded_ : may_pay)) continue;
      challenger_ = mode;
      trials_ = leads_ = 0;
      step_ = Step::kTrial;
      return;
    }
  }

  void note_noise(Result next) {
    if (!std::exchange(has_before_, true)) return;
    rate_noise_.note(before_.rate, next.rate);
    others_noise_.note(before_.others, next.others);
  }

  /// A contest that stays open goes to the cheaper mode, if the evidence leans that way at all.
  void judge(Result after) {
    note_noise(after);
    const auto lead_in = [&](std::uint64_t Result::*figure) {
      return (lead_of(tried_.*figure, before_.*figure) + lead_of(tried_.*figure, after.*figure)) /
             2;
    };
    const int lead = lead_in(&Result::rate);
    const bool to_glibc = challenger_ == Mode::kPosix;
    Case& contest = cases_[index(challenger_)];
    contest.rate.add(lead - kLead - price(challenger_) + price(chosen_), rate_noise_);
    contest.others.add(lead_in(&Result::others) - (to_glibc ? kOthersLead : kOthersKeep),
                       others_noise_);
    const bool others_are_idle = tried_.others < 2 * kOthersAllowance;
    if (to_glibc && others_are_idle) contest.others = Evidence::lost();
    before_ = after;
    leads_ += lead;
    const int mean_lead = leads_ / ++trials_;
    if (contest.is_won_by(challenger_)) return take_over(mean_lead);
    if (contest.is_lost_by(challenger_)) return dismiss(mean_lead);
    step_ = Step::kTrial;
    if (trials_ < kMostTrials) return;
    const bool is_cheaper = index(challenger_) < index(chosen_);
    is_cheaper&& contest.leans_to_challenger() ? take_over(mean_lead) : dismiss(mean_lead);
  }

  void take_over(int lead) {
    if (chosen_ == Mode::kRestricted) restriction_loses_ = dense_ || -lead < kTie;
    choose(challenger_);
    usual_ = tried_.rate;
    // A trial of a bad server stalls every client, and upsets the scheduler's placement for some
    // windows after it. Any other plan is tried again soon, since it may have lost by chance.
    if (guarded_ == Mode::kDelegated && chosen_ == Mode::kPosix && -lead < kNearMiss)
      plans_[index(guarded_)] = phase_ = {now_ + kPauseAfterBadServer, kPauseAfterBadServer};
  }

  void dismiss(int lead) {
    const bool nearly = lead > kNearMiss;
    const std::uint32_t factor = nearly && is_guard() ? 2 : lead > kRout ? 4 : 16;
    if (challenger_ == Mode::kRestricted) restriction_loses_ = dense_ || lead < kTie;
    Backoff& plan = plans_[index(challenger_)];
    if (challenger_ == Mode::kDelegated) plan.pause = std::max(plan.pause, kPauseAfterReign);
    std::uint32_t longest = kLongestPause;
    if (is_guard()) {
      plan.pause = std::max(plan.pause, nearly ? kShortestPause : 2 * kShortestPause);
      longest =
          (nearly ? kGuardPauseAfterNearMiss : kGuardPause) * (challenger_ == guarded_ ? 2 : 1);
    }
    plan.put_off(now_, factor, longest);
    step_ = Step::kSteady;
  }

  std::uint64_t now_;  // windows so far
  Backoff plans_[std::size(kModes)];
  Case cases_[std::size(kModes)];
  Noise rate_noise_;
  Noise others_noise_;
  Backoff phase_;
  std::uint64_t uncrowded_rest_;  // the next, in windows
  Rate usual_;                    // of the chosen mode, when this phase began
  Result before_;                 // of the chosen mode, in its last window
  Rate peak_;                     // of the chosen mode, lately
  Result tried_;                  // of the challenger, in its last
  int strays_;  // windows in a row far above the usual rate, or if negative, far below
  int calm_windows_;
  int crowded_windows_;
  int heavy_windows_;
  int trials_;  // in this contest
  int leads_;   // their sum
  bool dense_;  // a large share of the sections waited, in the last window under glibc
  bool has_before_;
  bool restriction_loses_;
  Mode chosen_;
  Mode challenger_;
  Mode guarded_;  // the planned mode, or Mode::kPosix for `auto`
  Step step_;
};

}  // namespace rcl::adaptive
