#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace rclprof {

inline constexpr int kMachineVersion = 1;
inline constexpr const char* kDefaultMachine = "magnycours";

/// The shares of time in critical sections at which another lock algorithm pays on one machine.
struct Machine {
  /// RCL also pays, contended or not, for a lock that reaches both of these.
  struct Locality {
    double misses_per_cs = 0;
    double floor_percent = 0;
    std::string source;
    bool operator==(const Locality&) const = default;
  };

  std::string name;
  std::string description;
  std::string source;
  int threads = 1;           // that ran when the thresholds were measured
  double lower_percent = 0;  // from here the POSIX lock collapses
  double upper_percent = 0;  // from here RCL beats the other algorithms; never under the lower one
  std::optional<Locality> locality;
  bool operator==(const Machine&) const = default;
};

/// Throws Error, whose message starts with `source` and the line.
Machine parse_machine(std::string_view text, const std::string& source);

/// The file of the built-in machine of that name, in any case, or else that path. Throws Error.
std::filesystem::path machine_file(const std::string& name_or_file);

/// Reads machine_file(). Throws Error.
Machine find_machine(const std::string& name_or_file);

/// The machines installed with rclprof, by name. Throws Error.
std::vector<Machine> builtin_machines();

/// The table that `rclprof machines` prints.
std::string format_machines(const std::vector<Machine>& machines);

}  // namespace rclprof
