#pragma once

// From where on one lock beats another, given noisy points on curves that need not be monotonic.

#include <vector>

#include "commands/calibrate/measurements.hpp"

namespace rclprof::calibration {

/// A challenger against the holder of the title, at one point.
struct Duel {
  double percent = 0;  // in critical sections
  double misses = 0;
  double gain = 1;     // the challenger's speed over the holder's
  bool clear = false;  // it won by 10%, and not by chance
};

/// From the times of their runs.
Duel duel_of(const Runs& holder_ns, const Runs& challenger_ns, double percent, double misses = 0);

/// The share from which choosing the challenger gains most. Where several do about as well it is
/// their weighted mean, so that noise cannot toss it from one to another. It is kNever unless the
/// challenger clearly wins two points from there on.
double crossover_percent(std::vector<Duel> duels);

/// The same in two dimensions: it wins where both figures of a step are reached.
std::vector<Machine::Locality::Step> locality_steps(std::vector<Duel> duels);

}  // namespace rclprof::calibration
