#pragma once

// Measures a busy lock for its ModePolicy. The holder looks at the clock about 16 times a window,
// and only then touches this. All-zero bytes are its first state.

#include "runtime/adaptive/mark.hpp"
#include "runtime/adaptive/mode_policy.hpp"
#include "runtime/algorithms/parts/parameters.hpp"

namespace rcl::adaptive {

/// The values of the parameter `switching`.
enum class Switching : std::uint32_t { kMeasured, kNever, kAlways };

inline Switching switching(const Parameters& parameters) {
  return Switching{parameters[Parameter::kSwitching]};
}

/// Whether a lock is measured from its first section on, rather than once it is stirred.
inline bool starts_at_once(const Parameters& parameters) {
  return parameters.has(Parameter::kFirstMode) || switching(parameters) != Switching::kMeasured;
}

/// What the holder sees at the end of a section whose Mark is due.
struct Look {
  Ticks now;
  Ticks held_since;  // 0 if this section was not timed
  bool gate_in_use;  // by threads that came in Mode::kRestricted
  bool may_delegate;
};

/// What came of a look.
struct Events {
  bool switched = false;
  bool began_trial = false;
  Ticks rest = 0;                // if not 0, the tuner is done, and start() is due after this long
  bool rests_in_loiter = false;  // and not in glibc
};

class Tuner {
 public:
  Mode mode() const { return policy_.mode(); }
  /// Whether the lock should go back to a path that measures nothing.
  bool is_done() const { return done_; }
  Ticks last_look() const { return last_look_; }

  /// Also after a quiet spell: what earlier trials showed still counts then.
  void start(Mark& mark, Ticks now) {
    done_ = false;
    last_look_ = now;
    change_over(now);
    mark.look_again_in(stride_);
  }

  /// For a new lock that starts_at_once(), before start().
  void take_first_mode(const Parameters& parameters, bool may_delegate) {
    const auto first = static_cast<Mode>(parameters[Parameter::kFirstMode]);
    if (first == Mode::kRestricted || (first == Mode::kDelegated && may_delegate)) {
      policy_.choose(first);
    }
  }

  Events look(Mark& mark, const Look& look, const Parameters& parameters) {
    const Ticks length = parameters[Parameter::kWindowTicks];
    if (mark.stirs() == Mark::kMany) huddled_ = false;
    gather(mark, look, length);
    const Ticks age = elapsed(began_, look.now);
    Events events;
    if (settling_) {
      if (has_settled(age, length, look)) open_window(look.now);
    } else if (age >= length && (sections_ >= kLeastSections || age >= kLongestWait * length)) {
      events = close_window(look, switching(parameters));
      if (switching(parameters) == Switching::kMeasured) events.rest = policy_.take_rest() * length;
      events.rests_in_loiter = events.rest != 0 && policy_.gain_may_be_spread();
      done_ = done_ || events.rest != 0;
    }
    mark.look_again_in(stride_);
    return events;
  }

 private:
  static constexpr std::uint64_t kLeastSections = 16;
  static constexpr Ticks kLongestWait = 4;  // in windows
  static constexpr Ticks kLongestHuddle = 16;
  static constexpr Ticks kLongestHold = 4;  // in mean times between sections
  static constexpr Ticks kMostLooks = 32;   // in a window
  static constexpr Ticks kFewestLooks = 8;

  void gather(const Mark& mark, const Look& look, Ticks length) {
    const Ticks gap = elapsed(last_look_, look.now);
    last_look_ = look.now;
    sections_ += stride_;
    const auto at_most = [&](std::uint32_t count) { return count < Mark::kMany ? count : stride_; };
    stirs_ += at_most(mark.stirs());
    waits_ += at_most(mark.waits());
    if (look.held_since != 0) {  // a holder that lost its CPU must not count for much
      held_ += std::min(elapsed(look.held_since, look.now), kLongestHold * gap / stride_);
      ++holds_;
    }
    if (gap < length / kMostLooks) stride_ = std::min(2 * stride_ + 1, Mark::kLongestStride);
    if (gap > length / kFewestLooks) stride_ = std::max(stride_ / 2, 1U);
  }

  /// A mode is not judged while a server wakes, or while the last mode still holds threads back.
  /// Nor while the threads that made way for a server may still be sharing a CPU, which flatters
  /// a mode in place until the scheduler spreads them again.
  bool has_settled(Ticks age, Ticks length, const Look& look) const {
    if (huddled_) return age >= kLongestHuddle * length;
    if (look.gate_in_use && mode() != Mode::kRestricted) return age >= kLongestWait * length;
    return age >= (mode() == Mode::kDelegated ? length : length / 4);
  }

  void open_window(Ticks now) {
    began_ = now;
    sections_ = stirs_ = waits_ = held_ = holds_ = 0;
    settling_ = huddled_ = false;
  }

  /// The new mode may be very slow, so the first looks come soon.
  void change_over(Ticks now) {
    began_ = now;
    settling_ = true;
    stride_ = 1;
  }

  Events close_window(const Look& look, Switching how) {
    const Mode was_in = mode();
    const Mode was_chosen = policy_.chosen();
    if (how == Switching::kMeasured) {
      policy_.observe({sections_, elapsed(began_, look.now), stirs_, waits_,
                       holds_ != 0 ? held_ / holds_ : 0, look.may_delegate});
      done_ = policy_.is_calm();
    } else if (how == Switching::kAlways) {
      const unsigned modes = look.may_delegate ? 3 : 2;
      policy_.choose(static_cast<Mode>((static_cast<unsigned>(was_in) + 1) % modes));
    }
    open_window(look.now);
    if (mode() != was_in) {
      change_over(look.now);
      huddled_ = was_in == Mode::kDelegated;
    }
    return {policy_.chosen() != was_chosen, policy_.on_trial()};
  }

  Ticks last_look_;
  Ticks began_;  // the window, or the settling before it
  std::uint64_t sections_;
  std::uint64_t stirs_;
  std::uint64_t waits_;
  Ticks held_;
  std::uint64_t holds_;
  std::uint32_t stride_;  // sections from the last look to the next
  bool settling_;
  bool huddled_;
  bool done_;
  ModePolicy policy_;
};

}  // namespace rcl::adaptive
