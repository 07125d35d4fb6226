#pragma once

// A lock's global contention level: the votes of the threads that used it in this round of time or
// the one before. Votes lapse by themselves, so nothing need be done for a thread that sleeps, ends
// or is left behind by a fork. A wrong count costs speed for two rounds, and never safety.

#include <atomic>
#include <cstdint>

namespace rcl::algorithms::sanl {

struct Opinion {
  bool delegate;  // rather than run in place
  bool restrict;  // the server to clients of its own NUMA node
  bool operator==(const Opinion&) const = default;
};

/// What a thread last put in a ballot.
struct Vote {
  std::uint64_t round;
  Opinion opinion;
  bool counted;
};

/// All-zero bytes are an empty one.
class Ballot {
 public:
  static constexpr unsigned kCountBits = 9;
  /// Of one round. Later ones follow the majority without being part of it.
  static constexpr std::uint32_t kMostVoters = (1U << kCountBits) - 1;

  /// Puts `opinion` in the place of the thread's `vote`.
  void cast(Vote& vote, std::uint64_t round, Opinion opinion) {
    for (std::uint64_t seen = word_.load(std::memory_order_relaxed);;) {
      const std::uint64_t age = (round - (seen >> kRoundShift)) & kRoundMask;
      if (age == kRoundMask) return;  // the next round has begun
      Tally current = Tally::of(age == 0 ? seen : 0);
      Tally previous = Tally::of(age == 0 ? seen >> Tally::kBits : age == 1 ? seen : 0);
      if (vote.counted && vote.round == round) current.remove(vote.opinion);
      if (vote.counted && vote.round + 1 == round) previous.remove(vote.opinion);
      const bool counted = current.add(opinion);
      const std::uint64_t next =
          round << kRoundShift | previous.bits() << Tally::kBits | current.bits();
      if (word_.compare_exchange_weak(seen, next, std::memory_order_relaxed)) {
        vote = {round, opinion, counted};
        return;
      }
    }
  }

  /// What more than half want. A lone thread has nobody to contend with, however busy it is.
  Opinion majority() const {
    const std::uint64_t seen = word_.load(std::memory_order_relaxed);
    const Tally current = Tally::of(seen);
    const Tally previous = Tally::of(seen >> Tally::kBits);
    const std::uint64_t voters = current.voters + previous.voters;
    return {voters > 1 && 2 * (current.delegate + previous.delegate) > voters,
            voters > 1 && 2 * (current.restrict + previous.restrict) > voters};
  }

 private:
  struct Tally {
    static constexpr unsigned kBits = 3 * kCountBits;

    std::uint64_t voters;
    std::uint64_t delegate;  // neither is ever more than `voters`
    std::uint64_t restrict;

    static Tally of(std::uint64_t bits) {
      return {bits & kMostVoters, bits >> kCountBits & kMostVoters,
              bits >> 2 * kCountBits & kMostVoters};
    }
    std::uint64_t bits() const {
      return voters | delegate << kCountBits | restrict << 2 * kCountBits;
    }

    bool add(Opinion opinion) {
      if (voters == kMostVoters) return false;
      voters += 1;
      delegate += opinion.delegate ? 1 : 0;
      restrict += opinion.restrict ? 1 : 0;
      return true;
    }

    /// The vote may be missing, if a thread that was held up has cast one for a round long past.
    void remove(Opinion opinion) {
      if (voters == 0) return;
      voters -= 1;
      if (delegate > (opinion.delegate ? 0 : voters)) delegate -= 1;
      if (restrict > (opinion.restrict ? 0 : voters)) restrict -= 1;
    }
  };

  static constexpr unsigned kRoundShift = 2 * Tally::kBits;
  static constexpr std::uint64_t kRoundMask = ~std::uint64_t{0} >> kRoundShift;

  std::atomic<std::uint64_t> word_;  // from the top: the round, the previous tally, the current one
};

}  // namespace rcl::algorithms::sanl
