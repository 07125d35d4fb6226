#pragma once

#include "commands/calibrate/measurements.hpp"
#include "launcher/supervisor.hpp"

namespace rclprof::calibration {

/// Takes measurements, one run at a time. Every call throws Error if the user has interrupted.
class Probe {
 public:
  Probe(Supervisor& supervisor, const Schedule& schedule, Measurements& measured);

  /// As a user gets the algorithm: under `rclprof apply` if that can give it, or else from librcl.
  /// One that fails is dropped for good, with a warning; but for posix this throws Error.
  void time(const std::string& algorithm, const Settings& settings);
  /// The POSIX lock under `rclprof run`.
  void profile(const Setting& setting);
  /// Transfers, wake-ups and the uncontended pair. It takes a few milliseconds for each distance.
  void sample_costs();

 private:
  std::vector<std::string> command(const Settings& settings, int milliseconds) const;
  Runs time_program(const std::string& algorithm, const Settings& settings);
  Runs time_library(const std::string& algorithm, const Settings& settings);

  Supervisor& supervisor_;
  const Schedule& schedule_;
  Measurements& measured_;
  std::vector<std::string> dropped_;
};

}  // namespace rclprof::calibration
