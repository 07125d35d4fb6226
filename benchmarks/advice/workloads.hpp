#pragma once

// The programs on which advice is tried.

#include <functional>
#include <string>
#include <vector>

#include "benchmarks/profiler/benchmark.hpp"

namespace rclprof::benchmark {

inline const std::string kLoad = kBuild + "/benchmarks/advice_load";

struct Workload {
  std::string name;
  /// Runs it after the words of `launcher`, and returns its speed in a unit of its own. Throws if
  /// it fails. `seconds` is how long a program that can be told so works.
  std::function<double(const Args& launcher, double seconds)> run;
};

/// Settings of `advice_load`, at random. With `shifting`, each changes its pace halfway.
std::vector<Workload> drawn_workloads(unsigned seed, int count, bool shifting);

/// Each shape of `cure_load`, saturated with 2 and 8 threads, and with pauses.
std::vector<Workload> cure_workloads();

/// Those of db_bench, kccachetest, memcached, SQLite and MariaDB that are installed. They keep
/// their data in `dir`.
std::vector<Workload> real_workloads(const test::TempDir& dir);

/// From a file with a name and a shell command on each line. "{}" stands for the launcher.
std::vector<Workload> listed_workloads(const std::string& path);

}  // namespace rclprof::benchmark
