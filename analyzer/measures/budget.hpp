#pragma once

// Where the threads' time went.

#include <array>
#include <optional>
#include <string>

#include "profiler/store/profile.hpp"

namespace rclprof {

class JsonWriter;

/// The parts add up to `all_ns`. One that was not measured is absent, and its time is unknown.
struct TimeBudget {
  std::uint64_t all_ns = 0;
  std::optional<std::uint64_t> running_ns;
  std::uint64_t lock_wait_ns = 0;
  std::uint64_t idle_ns = 0;
  std::optional<std::uint64_t> io_ns;
  std::optional<std::uint64_t> no_cpu_ns;
  std::uint64_t unknown_ns = 0;

  struct Part {
    const char* key;    // in JSON
    const char* words;  // after a percentage
    std::optional<double> percent;
  };
  std::array<Part, 6> parts() const;

  /// Such as "48% running, 41% waiting for locks, 11% idle". Small parts are left out.
  std::string text() const;

  /// Writes the value of a `time_budget` key.
  void write(JsonWriter& json) const;
};

/// `parked_ns` is the waiting at mutexes that only park threads, which is idleness.
TimeBudget budget_of(const Profile& profile, std::uint64_t parked_ns);
TimeBudget budget_of(const Profile& profile);

}  // namespace rclprof
