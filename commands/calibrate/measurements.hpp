#pragma once

// What a calibration measures, before anything is concluded from it.

#include <map>
#include <optional>
#include <string>
#include <tuple>
#include <vector>

#include "thresholds/machine.hpp"

namespace rclprof::calibration {

/// One point of the microbenchmark.
struct Setting {
  int threads = 2;
  int lines = 1;
  int delay_ticks = 0;
  bool operator==(const Setting&) const = default;
  bool operator<(const Setting& other) const {
    return std::tie(threads, lines, delay_ticks) <
           std::tie(other.threads, other.lines, other.delay_ticks);
  }
};
using Settings = std::vector<Setting>;

/// One figure for each run.
using Runs = std::vector<double>;

/// The points to measure. Their number does not depend on the number of CPUs.
struct Schedule {
  Schedule(int cpus, bool quick);

  int runs;
  int run_ms;
  int profile_ms;
  Settings sweep;     // at 1 and 5 lines, for every algorithm
  Settings trials;    // of a replacement: long sections, and more threads than CPUs
  Settings locality;  // many lines
  Setting alone;      // one thread
  Setting saturated;  // a thread on every CPU but a server's
};

struct Measurements {
  int cpus = 2;
  double ticks_per_ns = 1;
  /// By algorithm: the elapsed nanoseconds for each section that any thread completed.
  std::map<std::string, std::map<Setting, Runs>> pace;
  /// Under the profiler, with the POSIX lock. Misses are there only where they could be told.
  std::map<Setting, Runs> percent;
  std::map<Setting, Runs> misses;
  /// At the longest delay no thread waits, so each should have had a whole CPU.
  Runs cpu_shares;

  struct Distance {
    std::string name;
    int cpus = 2;
    std::pair<int, int> pair;
    Runs transfer_ns;
    Runs wake_ns;
  };
  std::vector<Distance> distances;
  Runs pair_ns;
  std::vector<std::string> warnings;
};

}  // namespace rclprof::calibration
