#pragma once

// SANL's parameters, as section 3.4.3 of its paper finds them: each threshold is the contention at
// which the modes on its two sides do equally well.

#include "commands/calibrate/measurements.hpp"

namespace rclprof::calibration {

class SanlTrial {
 public:
  SanlTrial(const Schedule& schedule, int numa_nodes);

  /// SANL held in each of its modes, to be timed at settings().
  std::vector<std::string> choices() const;
  const Settings& settings() const { return settings_; }

  /// Absent unless all the choices were timed.
  std::optional<Machine::Sanl> conclude(const Measurements& measured) const;

  static std::string in_place();
  static std::string delegating(int idle_scans);
  static std::string keeping_to_a_node();

 private:
  Settings settings_;
  bool numa_;
};

}  // namespace rclprof::calibration
