#pragma once

#include <cstdint>
#include <map>
#include <ostream>
#include <string>
#include <vector>

#include "tests/support/process.hpp"

namespace rclprof::test {

/// Something that ordinary programs do, and that tends to break preloaded tools.
struct Hazard {
  /// How the program is started.
  enum class Setting : std::uint8_t {
    kPlain,
    kShellScript,     // twice, by a script
    kFewDescriptors,  // under ulimit -n 64
    kOneCpu,
    kPathsWithSpaces,  // both the program's and rclprof's
    kJemallocPreloaded,
  };
  /// What `apply --all rcl` does with the lock's sections.
  enum class Delegation : std::uint8_t { kHappens, kImpossible, kOptional };

  std::string name;
  Args argv;                             // one of tests/programs, and its arguments
  long sections;                         // the sum of the "sections N" lines that it prints
  std::string lock = "counted_lock";     // the lock that is taken that often
  std::map<std::string, long> others{};  // the acquisitions of further locks, by name
  int status = 0;
  Setting setting = Setting::kPlain;
  Delegation delegation = Delegation::kHappens;
  std::string exemption{};  // if any, no other algorithm may stand in for the lock
};

inline void PrintTo(const Hazard& hazard, std::ostream* stream) { *stream << hazard.name; }

std::vector<Hazard> hazards();

}  // namespace rclprof::test
