// Measures the profiler against the bare program. Run it with nothing else running.

#include <fmt/format.h>

#include <cstdlib>

#include "benchmarks/profiler/benchmark.hpp"

int main(int argc, char** argv) {
  using namespace rclprof::benchmark;
  const std::pair<std::string, void (*)(int)> parts[] = {{"calls", cost_of_calls},
                                                         {"start", cost_of_starting},
                                                         {"kccachetest", cost_on_kccachetest},
                                                         {"db_bench", cost_on_db_bench},
                                                         {"sysbench", cost_on_sysbench},
                                                         {"memcached", cost_on_memcached},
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
