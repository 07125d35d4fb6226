#pragma once

// Choosing among candidates on one set of runs, and confirming the choice on another. The best of
// several looks better than it is, so the runs that chose it have no say in what is claimed.

#include <cstdint>
#include <functional>
#include <string>

#include "commands/tune/statistics.hpp"

namespace rclprof::tuner {

/// What one run gave.
struct Reading {
  std::optional<double> cost;  // positive, and lower is better; absent if it failed
  double seconds = 0;          // that it took from the budget
  bool timed_out = false;
  std::string remark;  // why it failed, or else what `apply` had to say
};

/// A candidate's index, or nothing for the bare program.
using Entrant = std::optional<std::size_t>;

struct Rules {
  std::size_t candidates = 0;  // the likeliest first
  double budget_seconds = 0;
  double run_seconds = 0;  // a guess at one run
  double timeout_seconds = 0;
  std::uint32_t seed = 0;
  std::function<Reading(Entrant, double limit_seconds)> run;
  /// Told of each stage, with its number of runs.
  std::function<void(const char* stage, Entrant, std::size_t runs)> announce = [](auto...) {};
};

struct Standing {
  std::vector<double> costs;  // of the runs that chose
  bool dropped = false;
  std::string remark;
};

struct Result {
  Standing bare;
  std::vector<Standing> candidates;
  Entrant finalist;          // absent if none looked better than the bare program
  std::optional<Gain> gain;  // absent if the budget ran out before it could be confirmed

  bool has_winner() const { return finalist && gain && gain->is_real(); }
};

/// The least budget in which a contest can come to a claim.
double least_budget(double run_seconds);

/// Throws Error if the bare program fails.
Result hold_contest(const Rules& rules);

}  // namespace rclprof::tuner
