#pragma once

// How a thread measures its own contention level and votes on it (SANL paper, section 3.1).
// All-zero bytes are the first state of everything here.

#include <algorithm>
#include <cstdint>

#include "in_target/system/clock.hpp"
#include "runtime/algorithms/parts/parameters.hpp"
#include "runtime/algorithms/sanl/ballot.hpp"

namespace rcl::algorithms::sanl {

/// Thresholds that settle a question without a vote.
inline constexpr std::uint32_t kAlwaysPercent = 0;
inline constexpr std::uint32_t kNeverPercent = 100;

constexpr bool settle(std::uint32_t threshold, bool voted) {
  return threshold == kAlwaysPercent || (threshold != kNeverPercent && voted);
}

/// The share of a thread's time from asking for the lock until it is done with it. Each section
/// weighs as much as all those before it.
class Level {
 public:
  void add(Ticks section, Ticks period) {
    const Ticks share = section >= period ? kWhole : section * kWhole / period;
    share_ = static_cast<std::uint32_t>((share_ + share + 1) / 2);
  }
  bool reaches(std::uint32_t percent) const { return Ticks{share_} * 100 >= percent * kWhole; }

 private:
  static constexpr Ticks kWhole = 1 << 16;
  std::uint32_t share_;
};

/// A yes or no that changes only when the evidence against it leads by more than a margin.
class Leaning {
 public:
  void weigh(bool evidence, std::uint32_t margin) {
    if (evidence == yes_) {
      if (doubt_ > 0) --doubt_;
    } else if (++doubt_ > margin) {
      yes_ = evidence;
      doubt_ = 0;
    }
  }
  bool yes() const { return yes_; }

 private:
  std::uint16_t doubt_;
  bool yes_;
};

/// How one section is to run.
struct Choice {
  bool delegates;
  bool presses;  // the thread's own level is high enough for a restrictive server to turn it away
};

/// One thread's part in one lock's ballot.
class Voter {
 public:
  /// A second call before end(), as for a recursive mutex, belongs to the same section.
  Opinion begin(Ballot& ballot, const Parameters& parameters, Ticks now) {
    const std::uint32_t margin = parameters[Parameter::kVoteMargin];
    if (!inside_) {
      if (began_ != 0) observe(parameters, now);
      if (samples_ <= margin && began_ != 0) ++samples_;
      began_ = now;
      inside_ = true;
    }
    // Until it could have changed its mind it has no say, and leaves the ballot's line alone.
    if (samples_ <= margin) return {};
    if (now >= lapses_ || opinion() != vote_.opinion) {
      const Ticks length = parameters[Parameter::kVoteTicks];
      ballot.cast(vote_, now / length, opinion());
      lapses_ = (vote_.round + 1) * length;
    }
    return ballot.majority();
  }

  /// At the end of the section, or at its first condition wait.
  void end(Ticks now) {
    if (inside_) length_ = elapsed(began_, now);
    inside_ = false;
  }

  Opinion opinion() const { return {delegate_.yes(), restrict_.yes()}; }

 private:
  void observe(const Parameters& parameters, Ticks now) {
    const std::uint32_t margin = parameters[Parameter::kVoteMargin];
    level_.add(length_, elapsed(began_, now));
    delegate_.weigh(level_.reaches(parameters[Parameter::kThetaL]), margin);
    restrict_.weigh(level_.reaches(parameters[Parameter::kThetaF]), margin);
  }

  Ticks began_;
  Ticks length_;
  Ticks lapses_;  // when the round of `vote_` ends
  Vote vote_;
  Level level_;
  Leaning delegate_;
  Leaning restrict_;
  std::uint16_t samples_;
  bool inside_;
};

/// A thread's voters, for the locks that it uses most. Locks are known by address alone, and never
/// read, so one may be freed at any time.
class Voters {
 public:
  static constexpr std::uint32_t kSeats = 8;

  Choice begin(const void* lock, Ballot& ballot, const Parameters& parameters, Ticks now) {
    Voter* voter = seat(lock);
    const Opinion majority = voter != nullptr ? voter->begin(ballot, parameters, now) : Opinion{};
    return {settle(parameters[Parameter::kThetaL], majority.delegate),
            settle(parameters[Parameter::kThetaF], voter != nullptr && voter->opinion().restrict)};
  }

  /// `clock()` is read only if the lock has a voter.
  template <class Clock>
  void end(const void* lock, const Clock& clock) {
    if (const std::uint32_t index = find(lock); index < kSeats) voters_[index].end(clock());
  }

 private:
  static constexpr std::uint8_t kMostCredit = 16;

  std::uint32_t find(const void* lock) const {
    return static_cast<std::uint32_t>(std::find(locks_, locks_ + kSeats, lock) - locks_);
  }

  /// Each use earns a seat credit, and each lock without one takes some from the next seat in turn.
  /// So a stream of locks that are used once does not unseat a busy one.
  Voter* seat(const void* lock) {
    std::uint32_t index = find(lock);
    if (index == kSeats) {
      index = hand_++ % kSeats;
      if (credits_[index] > 0) {
        --credits_[index];
        return nullptr;
      }
      locks_[index] = lock;
      voters_[index] = {};
    }
    if (credits_[index] < kMostCredit) ++credits_[index];
    return &voters_[index];
  }

  const void* locks_[kSeats];
  std::uint8_t credits_[kSeats];
  std::uint32_t hand_;
  Voter voters_[kSeats];
};

}  // namespace rcl::algorithms::sanl
