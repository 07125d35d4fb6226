#pragma once

// Mean value analysis of closed queueing networks, in the approximation of Bard and Schweitzer: a
// thread that arrives finds each other thread where that one spends its time on average.

#include <span>

#include "thresholds/machine.hpp"

namespace rclprof {

/// A lock as one of its threads meets it. All three are times for one section.
struct Station {
  double think = 0;  // until the thread asks again
  double alone = 0;  // at the lock, if nobody is ahead
  double crowd = 0;  // added if all the other threads are ahead

  /// Time at the lock, waiting included.
  double response() const;
  /// The same if a whole cycle is known to take `cycle`, which must exceed `crowd`.
  double response_within(double cycle) const { return alone / (1 - crowd / cycle); }
};

/// Cycles per unit of time of `clients` threads, whose cycle is one unit of their own work and
/// `demands[i]` units on server i.
double throughput(std::span<const double> demands, double clients);

/// The mean cost of moving a cache line between two of `threads` threads that are packed closely.
double mean_transfer_ns(const Machine::Costs& costs, double threads);
/// The same for waking one. Distances without a figure add nothing.
double mean_wake_ns(const Machine::Costs& costs, double threads);

/// Where `excess`, which must fall, crosses zero above `least`. It is never called with `least`.
template <class Function>
double root_above(double least, const Function& excess) {
  constexpr int kSteps = 48;
  double most = 2 * least + 1;
  for (int i = 0; i < kSteps && excess(most) > 0; ++i) most *= 2;
  for (int i = 0; i < kSteps; ++i) {
    const double middle = (least + most) / 2;
    (excess(middle) > 0 ? least : most) = middle;
  }
  return most;
}

}  // namespace rclprof
