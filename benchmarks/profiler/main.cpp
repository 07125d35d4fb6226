// Measures the profiler against the bare program. Run it with nothing else running.

#include <fmt/format.h>

#include <cstdlib>

#include "benchmarks/profiler/benchmark.hpp"

using namespace rclprof::benchmark;

template <auto kCost>
void of_run(int rounds) {
  kCost(profiled({}), rounds);
}

int main(int argc, char** argv) {
  const std::pair<std::string, void (*)(int)> parts[] = {
      {"calls", of_run<cost_of_calls>},
      {"hidden", of_run<cost_of_hidden_locks>},
      {"contention", of_run<cost_under_contention>},
      {"start", of_run<cost_of_starting>},
      {"kccachetest", of_run<cost_on_kccachetest>},
      {"db_bench", of_run<cost_on_db_bench>},
      {"sysbench", of_run<cost_on_sysbench>},
      {"memcached", of_run<cost_on_memcached>},
      {"memory", memory},
      {"report", report_speed},
      {"times", accuracy_of_times},
      {"misses", accuracy_of_misses}};
  const std::string wanted = argc > 1 ? argv[1] : "all";
  const int rounds = argc > 2 ? std::atoi(argv[2]) : 9;
  bool found = false;
  for (const auto& [name, measure] : parts) {
    if ((wanted != name && wanted != "all") || rounds < 1) continue;
    found = true;
    measure(rounds);
    std::fflush(stdout);
  }
  if (found) return 0;
  fmt::print(stderr, "usage: profiler_benchmark [PART [ROUNDS]], where PART is one of: all");
  for (const auto& part : parts) fmt::print(stderr, " {}", part.first);
  fmt::print(stderr, "\n");
  return 2;
}
