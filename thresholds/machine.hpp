#pragma once

#include <cstdint>
#include <filesystem>
#include <limits>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "runtime/algorithm.hpp"

namespace rclprof {

inline constexpr int kMachineVersion = 1;
/// The name of the default without a calibration. It has no file: each profile gives its own.
inline constexpr const char* kProfiledMachine = "profiled";
/// Lends its costs to a machine file that has none.
inline constexpr const char* kReferenceMachine = "magnycours";

/// A threshold that nothing reaches. Files spell it "never".
inline constexpr double kNever = std::numeric_limits<double>::infinity();

/// The shares of time in critical sections at which another lock algorithm pays on one machine, and
/// what else is known of it. docs/reference/formats.md describes each field.
struct Machine {
  /// RCL also pays, contended or not, for a lock that reaches both figures of any one step.
  struct Locality {
    struct Step {
      double misses_per_cs = 0;
      double floor_percent = 0;
      bool operator==(const Step&) const = default;
    };
    std::vector<Step> steps;  // misses rise and floors fall; none means never
    std::string source;
    bool operator==(const Locality&) const = default;
  };

  /// What repeated runs gave. Either end may be kNever.
  struct Spread {
    double least = 0;
    double most = 0;
    bool operator==(const Spread&) const = default;
  };

  struct Calibration {
    std::string measured_at;  // ISO 8601, UTC
    std::string host;
    std::string cpu;
    std::string system;  // kernel and C library
    int runs = 1;        // of each point
    bool quick = false;
    bool noisy = false;
    std::optional<Spread> lower_percent;
    std::optional<Spread> upper_percent;
    std::optional<Spread> misses_per_cs;  // of the first locality step
    bool operator==(const Calibration&) const = default;
  };

  /// Between two hardware threads whose smallest common group is this one.
  struct Distance {
    std::string name;  // such as core, cache, package or machine
    int cpus = 2;      // hardware threads in one such group
    double transfer_ns = 0;
    std::optional<double> wake_ns;
    bool operator==(const Distance&) const = default;
  };

  /// A hand-off is what a saturated lock takes for each section, beyond the section's own work and
  /// the transfer of its data.
  struct Costs {
    double pair_ns = 0;  // an uncontended POSIX lock and unlock
    double handoff_ns = 0;
    double replacement_handoff_ns = 0;
    double rcl_round_trip_ns = 0;     // of an empty section, with the server otherwise idle
    double rcl_request_ns = 0;        // a saturated server's time for each empty section
    std::vector<Distance> distances;  // by rising `cpus`; at least one
    std::string source;
    bool operator==(const Costs&) const = default;
  };

  /// The parameters of section 3.4.3 of the SANL paper. Both percentages may be kNever.
  struct Sanl {
    double theta_l_percent = 0;
    double theta_f_percent = 0;
    int idle_scans = 0;  // Ls
    bool operator==(const Sanl&) const = default;
  };

  /// The microbenchmark under one algorithm, with sections that update `lines` cache lines.
  struct Curve {
    struct Point {
      double delay_ns = 0;    // between one thread's sections
      double section_ns = 0;  // the median of the runs
      double least_ns = 0;
      double most_ns = 0;
      std::optional<double> cs_percent;     // if this point was profiled
      std::optional<double> misses_per_cs;  // the same, over all sections
      bool operator==(const Point&) const = default;
    };
    std::string algorithm;  // in lower case
    int lines = 1;
    std::vector<Point> points;  // by rising delay
    bool operator==(const Curve&) const = default;
  };

  std::string name;
  std::string description;
  std::string source;
  int threads = 1;           // that ran when the thresholds were measured
  double lower_percent = 0;  // from here the POSIX lock collapses; may be kNever
  double upper_percent = 0;  // from here RCL beats the other algorithms; never under the lower one
  std::optional<Locality> locality;
  rcl::Algorithm replacement = rcl::Algorithm::kMcscr;  // what the verdict `replace` recommends
  std::string topology;                                 // in hwloc's synthetic form, or empty
  std::optional<Calibration> calibration;
  std::optional<Costs> costs;
  std::optional<Sanl> sanl;
  std::vector<Curve> curves;
  bool estimated = false;  // it is kProfiledMachine
  bool operator==(const Machine&) const = default;
};

/// Throws Error, whose message starts with `source` and the line.
Machine parse_machine(std::string_view text, const std::string& source);

/// Commented TOML that parse_machine() reads back as `machine`. Numbers keep every digit that they
/// need, so round what was measured first.
std::string format_machine(const Machine& machine);

/// "15%" or "never".
std::string threshold_text(double percent);

/// Where this user's calibration belongs, whether or not it exists. Absent without a home.
std::optional<std::filesystem::path> user_machine_file();

/// The user's calibration, if there is one. Throws Error.
std::optional<Machine> user_machine();

/// The file of the built-in or the user's machine of that name, in any case, or else that path.
/// Throws Error.
std::filesystem::path machine_file(const std::string& name_or_file);

/// Reads machine_file(). Throws Error.
Machine find_machine(const std::string& name_or_file);

/// The machines installed with rclprof, by name. Throws Error.
std::vector<Machine> builtin_machines();

/// The table that `rclprof machines` prints.
std::string format_machines(const std::vector<Machine>& builtin,
                            const std::optional<Machine>& own = std::nullopt);

}  // namespace rclprof
